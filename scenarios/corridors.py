"""Corridors: named sources and sinks, resolved to the edges on which paths start and end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.journey import Zone
from scenarios.roads.network import Network
from scenarios.roads.road_graph import RoadGraph, road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Ints
from scenarios.support.errors import InputError, did_you_mean, refuse

MAX_JUNCTION_DISTANCE_M = 500.0

TerminalKind = Literal["junction", "edge", "zone", "street"]


class Named(NamedTuple):
    """A terminal given by name. Without a kind it is the first kind that has the name."""

    name: str
    kind: TerminalKind | None = None

    def __str__(self) -> str:
        return f'"{self.name}"'


class Around(NamedTuple):
    """The junctions within a radius of a position, or without one the nearest junction."""

    lon: float
    lat: float
    radius_m: float | None = None

    def __str__(self) -> str:
        return f"lon {self.lon}, lat {self.lat}"


Terminal = Named | Around


class Waves(NamedTuple):
    every_s: float
    emission_class: str


@dataclass(frozen=True, eq=False)
class Corridor:
    name: str
    sources: Ints
    sinks: Ints
    vehicle_class: str = CAR
    waves: Waves | None = None


def resolve_terminals(
    network: Network,
    zones: Mapping[str, Zone],
    vehicle_class: str,
    terminals: tuple[Sequence[Terminal], Sequence[Terminal]],
    where: str,
) -> tuple[Ints, Ints]:
    """The source and sink edges. Every fault is reported, each starting with `where`."""
    graph = road_graph(network, vehicle_class)
    faults: list[str] = []
    sides: list[list[Ints]] = [[], []]
    for side, key in enumerate(("sources", "sinks")):
        for terminal in terminals[side]:
            try:
                sides[side].append(_open_edges(graph, zones, terminal, leaving=side == 0))
            except InputError as error:
                faults.append(f"{where}.{key}: {error}")
    for terminal in terminals[0]:
        if terminal in terminals[1]:
            faults.append(f"{where}: {terminal} is both a source and a sink. Remove it from one.")
    refuse(faults)

    sources, sinks = (np.unique(np.concatenate(edges)) for edges in sides)
    reached = graph.reached_from(sources)
    reaching = graph.reached_from(sinks, backwards=True)
    remedy = "One-way streets, turn bans or lane permissions cut it off; choose another place."
    for terminal, edges in zip(terminals[1], sides[1], strict=True):
        if not reached[edges].any():
            faults.append(f"{where}.sinks: {terminal} is unreachable from every source. {remedy}")
    if not faults:
        for terminal, edges in zip(terminals[0], sides[0], strict=True):
            if not reaching[edges].any():
                faults.append(f"{where}.sources: every sink is unreachable from {terminal}. {remedy}")
    refuse(faults)
    return sources, sinks


def _open_edges(graph: RoadGraph, zones: Mapping[str, Zone], terminal: Terminal, *, leaving: bool) -> Ints:
    if isinstance(terminal, Around):
        edges = _edges_at(graph.network, _junctions_around(graph, terminal, leaving), leaving)
    else:
        edges = _named_edges(graph.network, zones, terminal, leaving)
    edges = edges[graph.lanes[edges] > 0]
    if not len(edges):
        way = "leaves" if leaving else "enters"
        raise InputError(
            f"{terminal} is unreachable: no edge open to the vehicle class {way} it. Choose another place."
        )
    return edges


def _named_edges(network: Network, zones: Mapping[str, Zone], terminal: Named, leaving: bool) -> Ints:
    name = terminal.name
    normal_ids = network.edge_ids[: network.normal_count]
    names = {
        "junction": network.junction_ids,
        "edge": normal_ids,
        "zone": zones,
        "street": network.street_names,
    }
    kinds = [terminal.kind] if terminal.kind else list(names)
    if "junction" in kinds and name in network.junction_index:
        return _edges_at(network, np.array([network.junction_index[name]]), leaving)
    if "edge" in kinds and name in normal_ids:
        return network.indices([name])
    if "zone" in kinds and name in zones:
        edges = zones[name].sources if leaving else zones[name].sinks
        return network.indices([edge for edge in edges if edge in network.edge_index])
    street = [edge for edge, known in enumerate(network.street_names) if known.casefold() == name.casefold()]
    if "street" in kinds and name and street:
        return _edges_at(network, np.union1d(network.edge_from[street], network.edge_to[street]), leaving)
    hint = did_you_mean(name, {known for kind in kinds for known in names[kind]})
    what = terminal.kind or "junction, edge, zone or street"
    raise InputError(f"no {what} {terminal} in the network.{hint or ' `flowrota init` proposes corridors.'}")


def _junctions_around(graph: RoadGraph, terminal: Around, leaving: bool) -> Ints:
    network = graph.network
    ends = network.edge_from if leaving else network.edge_to[: network.normal_count]
    junctions = np.unique(ends[graph.lanes > 0])
    centre = from_lon_lat(network, np.array([[terminal.lon, terminal.lat]]))
    distance_m = np.hypot(*(network.junction_xy[junctions] - centre).T)
    nearest_m = distance_m.min(initial=np.inf)
    radius_m = terminal.radius_m or MAX_JUNCTION_DISTANCE_M
    if not nearest_m <= radius_m:
        raise InputError(
            f"no junction within {radius_m:,.0f} m of {terminal}; the nearest is {nearest_m:,.0f} m away. "
            "Check that lon and lat are not swapped, or give a larger radius."
        )
    return np.compress(distance_m <= (terminal.radius_m or nearest_m), junctions)


def _edges_at(network: Network, junctions: Ints, leaving: bool) -> Ints:
    """The edges that leave, or enter, a group of junctions."""
    starts = np.isin(network.edge_from, junctions)
    ends = np.isin(network.edge_to[: network.normal_count], junctions)
    return np.flatnonzero(starts & ~ends if leaving else ends & ~starts)
