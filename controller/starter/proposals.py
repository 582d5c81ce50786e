"""Propose corridors: where the demand is heaviest, or else across the middle of the map."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from policies.paper.bound import lower_bound
from policies.paper.corridor_graph import corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from scenarios.corridors import Corridor, Named, resolve_terminals
from scenarios.file_formats.xml_stream import Attributes
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.scenario import Scenario
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.sumo_files.sumo_options import files_of
from scenarios.support.arrays import Floats, Ints
from scenarios.support.errors import InputError

PROPOSALS = 3
BUSIEST_PAIRS_TRIED = 10 * PROPOSALS
TRIES_PER_DIRECTION = 3
HALF_LENGTH_M = 1500.0  # Long enough to have alternatives, and short enough for a quick first run.
MIN_HALF_LENGTH_BLOCKS = 5
MAX_HALF_LENGTH_SHARE = 0.35  # A share of the map's extent in the corridor's direction.
MAX_USEFUL_PATHS = 4  # Beyond these, more flow only jams.
MAX_USEFUL_EDGES = 4  # A junction with more is no better as a source or a sink.
_DIRECTIONS = {
    "west-east": (1, 0),
    "north-south": (0, -1),
    "southwest-northeast": (1, 1),
    "northwest-southeast": (1, -1),
}


class Proposal(NamedTuple):
    name: str
    source: int  # A junction, as is the sink.
    sink: int
    flow: list[EdgePath]
    freedom: float  # How much of its flow two days need not share, from 0 to 1.
    vehicles: int = 0


def propose(scenario: Scenario) -> list[Proposal]:
    found: list[Proposal] = []
    for (source, sink), vehicles in _trip_ends(scenario).most_common(BUSIEST_PAIRS_TRIED):
        proposal = _evaluate(scenario.network, f"busiest-{len(found) + 1}", source, sink)
        if proposal and proposal.freedom > 0:
            found.append(proposal._replace(vehicles=vehicles))
        if len(found) == PROPOSALS:
            break
    return found or _from_map(scenario.network)


def _trip_ends(scenario: Scenario) -> Counter[tuple[int, int]]:
    """Vehicles by the junctions at which they start and end."""
    network = scenario.network
    ends = Counter[tuple[int, int]]()

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        edges = values.get("edges", "").split() if tag == "route" else []
        if tag in ("trip", "flow"):
            edges = [values.get("from", ""), values.get("to", "")]
        if not edges:
            return
        # An unknown edge is passed over, like one inside a junction.
        first = network.edge_index.get(edges[0], network.normal_count)
        last = network.edge_index.get(edges[-1], network.normal_count)
        if max(first, last) < network.normal_count:
            source = int(network.edge_from[first])
            sink = int(network.edge_to[last])
            ends[source, sink] += int(float(values.get("number", 1)))

    for file in files_of(scenario.options, "route-files"):
        scan_with_includes(file, visit)
    return ends


def _from_map(network: Network) -> list[Proposal]:
    """The best corridor in each direction across the map, the best of them first."""
    best = []
    for name, direction in _DIRECTIONS.items():
        ends = _ends_along(network, np.array(direction, float))
        tried = [_evaluate(network, name, source, sink) for source, sink in ends]
        best += sorted(filter(None, tried), key=_score)[-1:]
    # Where two directions found the same ends, the earlier is kept.
    distinct = {(proposal.source, proposal.sink): proposal for proposal in reversed(best)}
    return sorted(distinct.values(), key=_score, reverse=True)[:PROPOSALS]


def _score(proposal: Proposal) -> float:
    """How good a corridor is. Room to rotate counts most, and then its max flow."""
    return (proposal.freedom + 0.01) ** 2 * min(len(proposal.flow), MAX_USEFUL_PATHS)


def _ends_along(network: Network, direction: Floats) -> Iterator[tuple[int, int]]:
    """Sources and sinks to try: junctions on either side of the map's middle, in this direction."""
    graph = road_graph(network)
    edges = np.flatnonzero(graph.lanes)
    if not len(edges):
        return
    starts = network.edge_from[edges]
    ends = network.edge_to[edges]
    start_xy = network.junction_xy[starts]
    direction = direction / np.hypot(*direction)
    off_median_m = np.hypot(*(start_xy - np.median(start_xy, axis=0)).T)
    centre = start_xy[np.argmin(off_median_m)]
    extent_m = float(np.ptp(start_xy @ direction))
    block_m = float(np.median(network.length_m[edges]))
    half_m = min(MAX_HALF_LENGTH_SHARE * extent_m, max(HALF_LENGTH_M, MIN_HALF_LENGTH_BLOCKS * block_m))

    def nearest_first(point: Floats, junctions: Ints) -> Ints:
        """Sort junctions by their distance from the point, with one of many edges counted as nearer."""
        candidates, edge_counts = np.unique(junctions, return_counts=True)
        distance_m = np.hypot(*(network.junction_xy[candidates] - point).T)
        weighted_m = (distance_m + half_m / 4) / np.minimum(edge_counts, MAX_USEFUL_EDGES)
        return candidates[np.argsort(weighted_m)]

    sources = nearest_first(centre - half_m * direction, starts)[:TRIES_PER_DIRECTION]
    for rank, source in enumerate(sources):
        is_reached = graph.reached_from(edges[starts == source])[edges] & (ends != source)
        sinks = nearest_first(centre + half_m * direction, ends[is_reached])
        if len(sinks):
            # The second source is tried with the second sink, and so on while there are enough.
            yield int(source), int(sinks[min(rank, len(sinks) - 1)])


def _evaluate(network: Network, name: str, source: int, sink: int) -> Proposal | None:
    """The corridor between two junctions, with its max flow. None if they make no corridor."""
    terminals = [Named(network.junction_ids[source])], [Named(network.junction_ids[sink])]
    try:
        corridor = Corridor(name, *resolve_terminals(network, {}, CAR, terminals, name))
        graph = corridor_graph(network, corridor)
    except InputError:
        return None
    flow = graph.edge_paths(paths_of(graph, cheapest_max_flow(graph, graph.arc_length_m)))
    must_share = lower_bound(graph, days=3, both_ways=0).k
    edge_count = len({edge for path in flow for edge in path})
    return Proposal(name, source, sink, flow, freedom=max(0.0, 1 - must_share / edge_count))
