"""The part of a road graph between a corridor's sources and sinks."""

from dataclasses import dataclass

import numpy as np

from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, road_graph
from scenarios.support.arrays import Floats, Ints, offsets_of

UNLIMITED = 1 << 20
VIRTUAL = -1


@dataclass(frozen=True, eq=False)
class CorridorGraph:
    """Nodes are the usable edges, followed by virtual ones that join all terminals, as in the paper.

    Every path runs: start, the entry to a source junction, real edges, the exit from a sink junction, end.
    """

    network: Network
    edges: Ints  # Each node's edge, or VIRTUAL.
    capacity: Ints
    from_junction: Ints  # The two virtual junctions follow the network's.
    to_junction: Ints
    offsets: Ints
    tails: Ints
    heads: Ints
    road_arcs: Ints  # Each arc in the road graph, or VIRTUAL.

    @property
    def start(self) -> int:
        return len(self.edges) - 2

    @property
    def end(self) -> int:
        return len(self.edges) - 1

    def of_edges(self, values: Floats) -> Floats:
        """Values by network edge, as values by node."""
        return np.where(self.edges == VIRTUAL, 0.0, values[self.edges])

    @property
    def arc_length_m(self) -> Floats:
        return self.of_edges(self.network.length_m)[self.heads]

    def real_edges(self, path: Ints) -> Ints:
        return self.edges[path[2:-2]]

    def edge_paths(self, paths: list[Ints]) -> list[EdgePath]:
        return sorted(self.network.ids(self.real_edges(path)) for path in paths)


def corridor_graph(network: Network, corridor: Corridor) -> CorridorGraph:
    roads = road_graph(network, corridor.vehicle_class)
    usable = roads.reached_from(corridor.sources) & roads.reached_from(corridor.sinks, backwards=True)
    edges = np.flatnonzero(usable)
    node_of = np.cumsum(usable) - 1
    sources = corridor.sources[usable[corridor.sources]]
    sinks = corridor.sinks[usable[corridor.sinks]]
    # A path through a second source or sink could start or end there, so no capacity is lost.
    through = np.isin(roads.heads, sources) | np.isin(roads.tails, sinks)
    arcs = np.flatnonzero(usable[roads.tails] & usable[roads.heads] & ~through)

    entry_junctions, entry_of = np.unique(network.edge_from[sources], return_inverse=True)
    exit_junctions, exit_of = np.unique(network.edge_to[sinks], return_inverse=True)
    entries = len(edges) + np.arange(len(entry_junctions))
    exits = entries[-1] + 1 + np.arange(len(exit_junctions))
    start = exits[-1] + 1
    end = exits[-1] + 2
    tails = np.concatenate(
        [node_of[roads.tails[arcs]], np.full_like(entries, start), entries[entry_of], node_of[sinks], exits]
    )
    heads = np.concatenate(
        [node_of[roads.heads[arcs]], entries, node_of[sources], exits[exit_of], np.full_like(exits, end)]
    )
    order = np.lexsort((heads, tails))
    source = len(network.junction_ids)
    sink = len(network.junction_ids) + 1

    def padded(values: Ints, size: int, filler: int) -> Ints:
        return np.concatenate([values, np.full(size - len(values), filler)])

    return CorridorGraph(
        network=network,
        edges=padded(edges, end + 1, VIRTUAL),
        capacity=padded(roads.lanes[edges], end + 1, UNLIMITED),
        from_junction=np.concatenate(
            [network.edge_from[edges], np.full_like(entries, source), exit_junctions, [source, sink]]
        ),
        to_junction=np.concatenate(
            [network.edge_to[edges], entry_junctions, np.full_like(exits, sink), [source, sink]]
        ),
        offsets=offsets_of(np.bincount(tails, minlength=end + 1)),
        tails=tails[order],
        heads=heads[order],
        road_arcs=padded(arcs, len(tails), VIRTUAL)[order],
    )
