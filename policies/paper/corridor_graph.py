"""The part of a road graph between a corridor's sources and sinks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, RoadGraph, road_graph
from scenarios.support.arrays import Bools, Floats, Ints, offsets_of

UNLIMITED = 1 << 20  # The capacity of a virtual node.
VIRTUAL = -1
ABSENT = -1  # Stands where there is no node, arc, road or position.
VIRTUAL_NODES_PER_END = 2  # A path begins with the start and an entry, and ends with an exit and the end.

NodePaths = list[Ints]  # A max flow, as one path of nodes for each of its units.


@dataclass(frozen=True, eq=False)
class CorridorGraph:
    """Nodes are the usable edges, followed by virtual ones that join all terminals, as in the paper.

    Every path runs: start, the entry to a source junction, real edges, the exit from a sink junction, end.
    """

    network: Network
    edges: Ints  # Each node's edge, or VIRTUAL.
    capacity: Ints  # Each node's lanes.
    from_junction: Ints  # The two virtual junctions follow the network's.
    to_junction: Ints
    offsets: Ints  # Where each node's arcs begin.
    tails: Ints  # The node that each arc leaves.
    heads: Ints  # The node to which it leads.
    road_arcs: Ints  # Each arc in the road graph, or VIRTUAL.

    @property
    def start(self) -> int:
        return len(self.edges) - 2

    @property
    def end(self) -> int:
        return len(self.edges) - 1

    def successors(self, node: int) -> Ints:
        return self.heads[self.offsets[node] : self.offsets[node + 1]]

    def by_node(self, values: Floats) -> Floats:
        """Turn values by network edge into values by node, with 0 for the virtual nodes."""
        return np.where(self.edges == VIRTUAL, 0.0, values[self.edges])

    @cached_property
    def node_length_m(self) -> Floats:
        return self.by_node(self.network.length_m)

    @property
    def arc_length_m(self) -> Floats:
        """The length of the edge to which each arc leads."""
        return self.node_length_m[self.heads]

    def as_matrix(self, arc_cost: Floats) -> csr_array:
        return csr_array((arc_cost, self.heads, self.offsets), shape=(len(self.edges), len(self.edges)))

    @cached_property
    def directed_roads(self) -> Ints:
        """Twice each node's road plus its direction, with roads numbered within the corridor; ABSENT if virtual."""
        is_real = self.edges != VIRTUAL
        _, road = np.unique(self.network.edge_road[self.edges[is_real]], return_inverse=True)
        directed_roads = np.full(len(self.edges), ABSENT)
        directed_roads[is_real] = 2 * road + (self.from_junction > self.to_junction)[is_real]
        return directed_roads

    def roads_driven_both_ways(self, flow: NodePaths) -> int:
        directed_roads = np.unique(self.directed_roads[np.concatenate([real_nodes(path) for path in flow])])
        return len(directed_roads) - len(np.unique(directed_roads // 2))

    def flow_length_m(self, flow: NodePaths) -> float:
        """The paper's |x|: the sum of the lengths of a flow's paths."""
        return float(self.node_length_m[np.concatenate(flow)].sum())

    def real_edges(self, path: Ints) -> Ints:
        """The network's edges that a path of nodes drives."""
        return self.edges[real_nodes(path)]

    def edge_paths(self, paths: NodePaths) -> list[EdgePath]:
        """A flow as edge ids, with its paths sorted."""
        return sorted(self.network.ids(self.real_edges(path)) for path in paths)


def real_nodes(path: Ints) -> Ints:
    return path[VIRTUAL_NODES_PER_END:-VIRTUAL_NODES_PER_END]


def corridor_graph(network: Network, corridor: Corridor) -> CorridorGraph:
    roads = road_graph(network, corridor.vehicle_class)
    is_usable = roads.reached_from(corridor.sources) & roads.reached_from(corridor.sinks, backwards=True)
    edges = np.flatnonzero(is_usable)
    node_of_edge = np.cumsum(is_usable) - 1
    sources = corridor.sources[is_usable[corridor.sources]]
    sinks = corridor.sinks[is_usable[corridor.sinks]]
    road_arcs = _usable_arcs(roads, is_usable, sources, sinks)

    # The virtual nodes: an entry to each source junction, an exit from each sink junction, the start and the end.
    entry_junctions, entry_of_source = np.unique(network.edge_from[sources], return_inverse=True)
    exit_junctions, exit_of_sink = np.unique(network.edge_to[sinks], return_inverse=True)
    entries = len(edges) + np.arange(len(entry_junctions))
    exits = entries[-1] + 1 + np.arange(len(exit_junctions))
    start = exits[-1] + 1
    end = exits[-1] + 2
    node_count = end + 1

    tails_and_heads = [
        (node_of_edge[roads.tails[road_arcs]], node_of_edge[roads.heads[road_arcs]]),
        (np.full_like(entries, start), entries),
        (entries[entry_of_source], node_of_edge[sources]),
        (node_of_edge[sinks], exits[exit_of_sink]),
        (exits, np.full_like(exits, end)),
    ]
    tails = np.concatenate([tails for tails, _ in tails_and_heads])
    heads = np.concatenate([heads for _, heads in tails_and_heads])
    arc_order = np.lexsort((heads, tails))

    virtual_source = len(network.junction_ids)
    virtual_sink = virtual_source + 1
    from_and_to_junctions = [
        (network.edge_from[edges], network.edge_to[edges]),
        (np.full_like(entries, virtual_source), entry_junctions),
        (exit_junctions, np.full_like(exits, virtual_sink)),
        (np.array([virtual_source]), np.array([virtual_source])),
        (np.array([virtual_sink]), np.array([virtual_sink])),
    ]
    return CorridorGraph(
        network=network,
        edges=_padded(edges, node_count, VIRTUAL),
        capacity=_padded(roads.lanes[edges], node_count, UNLIMITED),
        from_junction=np.concatenate([junctions for junctions, _ in from_and_to_junctions]),
        to_junction=np.concatenate([junctions for _, junctions in from_and_to_junctions]),
        offsets=offsets_of(np.bincount(tails, minlength=node_count)),
        tails=tails[arc_order],
        heads=heads[arc_order],
        road_arcs=_padded(road_arcs, len(tails), VIRTUAL)[arc_order],
    )


def _usable_arcs(roads: RoadGraph, is_usable: Bools, sources: Ints, sinks: Ints) -> Ints:
    """The turns between usable edges, without those into a source or out of a sink."""
    # A path through a second source or sink could start or end there, so no capacity is lost.
    passes_a_terminal = np.isin(roads.heads, sources) | np.isin(roads.tails, sinks)
    return np.flatnonzero(is_usable[roads.tails] & is_usable[roads.heads] & ~passes_a_terminal)


def _padded(values: Ints, size: int, filler: int) -> Ints:
    return np.concatenate([values, np.full(size - len(values), filler)])
