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
HALF_LENGTH_M = 1500.0  # Long enough to have alternatives, and short enough for a quick first run.
TRIES_A_DIRECTION = 3
_DIRECTIONS = {
    "west-east": (1, 0),
    "north-south": (0, -1),
    "southwest-northeast": (1, 1),
    "northwest-southeast": (1, -1),
}


class Proposal(NamedTuple):
    name: str
    source: int  # Junctions.
    sink: int
    flow: list[EdgePath]
    freedom: float  # How much of its flow two days need not share, from 0 to 1.
    vehicles: int = 0


def propose(scenario: Scenario) -> list[Proposal]:
    return _from_demand(scenario) or _from_map(scenario.network)


def _from_demand(scenario: Scenario) -> list[Proposal]:
    found: list[Proposal] = []
    for (source, sink), vehicles in _trip_ends(scenario).most_common(10 * PROPOSALS):
        proposal = _evaluate(scenario.network, f"busiest-{len(found) + 1}", source, sink)
        if proposal and proposal.freedom > 0:
            found.append(proposal._replace(vehicles=vehicles))
        if len(found) == PROPOSALS:
            break
    return found


def _trip_ends(scenario: Scenario) -> Counter[tuple[int, int]]:
    """Vehicles by the junctions at which they start and end."""
    network = scenario.network
    ends = Counter[tuple[int, int]]()

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        edges = (
            values.get("edges", "").split()
            if tag == "route"
            else [values.get("from", ""), values.get("to", "")]
        )
        if tag in ("route", "trip", "flow") and edges:
            first, last = (
                network.edge_index.get(edge, network.normal_count) for edge in (edges[0], edges[-1])
            )
            if max(first, last) < network.normal_count:
                ends[int(network.edge_from[first]), int(network.edge_to[last])] += int(
                    float(values.get("number", 1))
                )

    for file in files_of(scenario.options, "route-files"):
        scan_with_includes(file, visit)
    return ends


def _from_map(network: Network) -> list[Proposal]:
    best = []
    for name, direction in _DIRECTIONS.items():
        tried = [_evaluate(network, name, *ends) for ends in _ends_along(network, np.array(direction, float))]
        best += sorted(filter(None, tried), key=_worth)[-1:]
    distinct = {(proposal.source, proposal.sink): proposal for proposal in reversed(best)}
    return sorted(distinct.values(), key=_worth, reverse=True)[:PROPOSALS]


def _worth(proposal: Proposal) -> float:
    """Room to rotate counts most; beyond four paths, more flow only jams."""
    return (proposal.freedom + 0.01) ** 2 * min(len(proposal.flow), 4)


def _ends_along(network: Network, direction: Floats) -> Iterator[tuple[int, int]]:
    graph = road_graph(network)
    roads = np.flatnonzero(graph.lanes)
    if not len(roads):
        return
    starts = network.edge_from[roads]
    ends = network.edge_to[roads]
    xy = network.junction_xy
    direction = direction / np.hypot(*direction)
    centre = xy[starts[np.argmin(np.hypot(*(xy[starts] - np.median(xy[starts], axis=0)).T))]]
    extent_m = float(np.ptp(xy[starts] @ direction))
    block_m = float(np.median(network.length_m[roads]))
    half_m = min(0.35 * extent_m, max(HALF_LENGTH_M, 5 * block_m))

    def near(point: Floats, junctions: Ints) -> Ints:
        """Those nearest first, with a junction of many edges counted as nearer."""
        candidates, edges = np.unique(junctions, return_counts=True)
        return candidates[
            np.argsort((np.hypot(*(xy[candidates] - point).T) + half_m / 4) / np.minimum(edges, 4))
        ]

    for rank, source in enumerate(near(centre - half_m * direction, starts)[:TRIES_A_DIRECTION]):
        reached = graph.reached_from(roads[starts == source])[roads] & (ends != source)
        for sink in near(centre + half_m * direction, ends[reached])[: rank + 1][-1:]:
            yield int(source), int(sink)


def _evaluate(network: Network, name: str, source: int, sink: int) -> Proposal | None:
    terminals = [Named(network.junction_ids[source])], [Named(network.junction_ids[sink])]
    try:
        graph = corridor_graph(network, Corridor(name, *resolve_terminals(network, {}, CAR, terminals, name)))
    except InputError:
        return None
    flow = graph.edge_paths(paths_of(graph, cheapest_max_flow(graph, graph.arc_length_m)))
    forced = lower_bound(graph, days=3, both_ways=0).k
    return Proposal(
        name, source, sink, flow, max(0.0, 1 - forced / len({edge for path in flow for edge in path}))
    )
