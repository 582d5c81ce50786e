"""A city's demand and its roads, in the forms in which a user's own planner gets them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Request:
    """One trip of the rehearsal that may be steered.

    Attributes:
        vehicle: Its id, which is the same on each replayed day.
        depart_s: When it is due, in seconds since the day began.
        origin, destination: The ids of its first and last edge.
        destinations: All edges on which it may end. There are several where it names only a junction or a zone.
        waypoints: The edges that it must pass in order, such as its stops.
        vehicle_class, emission_class: SUMO's.
        nox_factor: Its NOx over that of the reference car.
        factor: The same for the pollutant that is planned for, in which prices are given.
        path: The route that SUMO gave it.
    """

    vehicle: str
    depart_s: float
    origin: str
    destination: str
    destinations: tuple[str, ...]
    waypoints: tuple[str, ...]
    vehicle_class: str
    emission_class: str
    nox_factor: float
    path: tuple[str, ...]
    factor: float = 1.0


def journey_of(request: Request) -> Journey:
    return Journey(
        request.vehicle_class, request.emission_class, request.origin, request.waypoints, request.destinations
    )


def as_networkx(
    network: Network, vehicle_class: str, prices_s: Mapping[str, float]
) -> "networkx.DiGraph[str]":
    """The graph that `Problem.graph` describes."""
    import networkx

    from policies.routing.times import arc_edges, free_flow_s

    roads = road_graph(network, vehicle_class)
    graph: networkx.DiGraph[str] = networkx.DiGraph()
    by_edge = {
        "length_m": network.length_m,
        "time_s": free_flow_s(network),
        "price_s": np.array([prices_s.get(edge, 0.0) for edge in network.edge_ids]),
    }
    for edge in np.flatnonzero(roads.lanes).tolist():
        attributes = {name: float(values[edge]) for name, values in by_edge.items()}
        lanes = int(roads.lanes[edge])
        graph.add_node(network.edge_ids[edge], lanes=lanes, street=network.street_names[edge], **attributes)
    by_arc = {name: (arc_edges(roads) @ values).tolist() for name, values in by_edge.items()}
    for arc, (tail, head) in enumerate(zip(network.ids(roads.tails), network.ids(roads.heads), strict=True)):
        attributes = {name: values[arc] for name, values in by_arc.items()}
        graph.add_edge(tail, head, **attributes)
    return graph
