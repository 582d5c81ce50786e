"""Corridors: named sources and sinks, resolved to the edges on which paths start and end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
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
WAVE_TYPE = "flowrota.wave"  # The ids of the waves' vehicle types begin with this.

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
    emission_class: str | None = None  # None for a real fleet of the corridor's vehicle class.


@dataclass(frozen=True, eq=False)
class Corridor:
    name: str
    edges_by_source: Sequence[Ints]  # The edges that leave each named source.
    edges_by_sink: Sequence[Ints]
    vehicle_class: str = CAR
    waves: Waves | None = None

    @cached_property
    def sources(self) -> Ints:
        return np.unique(np.concatenate(self.edges_by_source))

    @cached_property
    def sinks(self) -> Ints:
        return np.unique(np.concatenate(self.edges_by_sink))

    def between(self, ends: "Ends") -> "Corridor":
        return replace(
            self,
            edges_by_source=[self.edges_by_source[ends.source]],
            edges_by_sink=[self.edges_by_sink[ends.sink]],
        )

    def ends_of(self, path: Ints) -> "Ends":
        return Ends(
            next(source for source, edges in enumerate(self.edges_by_source) if path[0] in edges),
            next(sink for sink, edges in enumerate(self.edges_by_sink) if path[-1] in edges),
        )


class Ends(NamedTuple):
    """A source and a sink, by their positions in their corridor."""

    source: int
    sink: int


def resolve_terminals(
    network: Network,
    zones: Mapping[str, Zone],
    vehicle_class: str,
    terminals: tuple[Sequence[Terminal], Sequence[Terminal]],
    where: str,
) -> tuple[list[Ints], list[Ints]]:
    """The edges of each source, and of each sink. Every fault is reported, each starting with `where`."""
    graph = road_graph(network, vehicle_class)
    sources, sinks = terminals
    source_edges, source_faults = _resolve_side(graph, zones, sources, f"{where}.sources", leaving=True)
    sink_edges, sink_faults = _resolve_side(graph, zones, sinks, f"{where}.sinks", leaving=False)
    overlap_faults = [
        f"{where}: {source} is both a source and a sink. Remove it from one."
        for source in sources
        if source in sinks
    ]
    refuse(source_faults + sink_faults + overlap_faults)

    remedy = "One-way streets, turn bans or lane permissions cut it off; choose another place."
    is_reached = graph.reached_from(np.unique(np.concatenate(source_edges)))
    cut_off = compress(sinks, (not is_reached[edges].any() for edges in sink_edges))
    refuse([f"{where}.sinks: {sink} is unreachable from every source. {remedy}" for sink in cut_off])
    reaches_a_sink = graph.reached_from(np.unique(np.concatenate(sink_edges)), backwards=True)
    cut_off = compress(sources, (not reaches_a_sink[edges].any() for edges in source_edges))
    refuse([f"{where}.sources: every sink is unreachable from {source}. {remedy}" for source in cut_off])
    return _disjoint(source_edges), _disjoint(sink_edges)


def _disjoint(edges_by_terminal: list[Ints]) -> list[Ints]:
    """Give an edge that several terminals share to the first of them, and drop terminals that are left without any."""
    kept: list[Ints] = []
    for edges in edges_by_terminal:
        if len(own := np.setdiff1d(edges, np.concatenate([edges[:0], *kept]))):
            kept.append(own)
    return kept


def edges_within(network: Network, zones: Mapping[str, Zone], vehicle_class: str, terminal: Terminal) -> Ints:
    """The edges in and at the rim of a wide place: a circle, a street or a zone. A single junction or edge has none."""
    junctions = np.zeros(0, int)
    if isinstance(terminal, Around):
        if terminal.radius_m:
            junctions = _junctions_around(road_graph(network, vehicle_class), terminal, leaving=True)
    elif (kind := _kind_of(network, zones, terminal)) == "zone":
        edges = [*zones[terminal.name].sources, *zones[terminal.name].sinks]
        return network.indices([edge for edge in edges if edge in network.edge_index])
    elif kind == "street":
        junctions = _junctions_on_street(network, terminal.name)
    ends = [network.edge_from, network.edge_to[: network.normal_count]]
    return np.flatnonzero(np.isin(ends, junctions).any(axis=0))


def _resolve_side(
    graph: RoadGraph, zones: Mapping[str, Zone], terminals: Sequence[Terminal], where: str, *, leaving: bool
) -> tuple[list[Ints], list[str]]:
    """The edges of each terminal that has some, and the fault of each that has none."""
    edges = []
    faults = []
    for terminal in terminals:
        try:
            edges.append(_open_edges(graph, zones, terminal, leaving=leaving))
        except InputError as error:
            faults.append(f"{where}: {error}")
    return edges, faults


def _open_edges(graph: RoadGraph, zones: Mapping[str, Zone], terminal: Terminal, *, leaving: bool) -> Ints:
    """The edges open to the vehicle class that leave, or enter, a terminal."""
    if isinstance(terminal, Around):
        edges = _edges_at(graph.network, _junctions_around(graph, terminal, leaving), leaving)
    else:
        edges = _named_edges(graph.network, zones, terminal, leaving)
    edges = edges[graph.lanes[edges] > 0]
    if not len(edges):
        verb = "leaves" if leaving else "enters"
        raise InputError(
            f"{terminal} is unreachable: no edge open to the vehicle class {verb} it. Choose another place."
        )
    return edges


def _kind_of(network: Network, zones: Mapping[str, Zone], terminal: Named) -> TerminalKind | None:
    """The kind of thing that the terminal names, or None if the network has nothing of that name."""
    name = terminal.name
    has_it: dict[TerminalKind, bool] = {
        "junction": name in network.junction_index,
        "edge": network.edge_index.get(name, network.normal_count) < network.normal_count,
        "zone": name in zones,
        "street": bool(name) and len(_junctions_on_street(network, name)) > 0,
    }
    return next((kind for kind, has in has_it.items() if has and terminal.kind in (None, kind)), None)


def _named_edges(network: Network, zones: Mapping[str, Zone], terminal: Named, leaving: bool) -> Ints:
    name = terminal.name
    match _kind_of(network, zones, terminal):
        case "junction":
            return _edges_at(network, np.array([network.junction_index[name]]), leaving)
        case "edge":
            return network.indices([name])
        case "zone":
            edges = zones[name].sources if leaving else zones[name].sinks
            return network.indices([edge for edge in edges if edge in network.edge_index])
        case "street":
            return _edges_at(network, _junctions_on_street(network, name), leaving)

    names_by_kind = {
        "junction": network.junction_ids,
        "edge": network.edge_ids[: network.normal_count],
        "zone": zones,
        "street": network.street_names,
    }
    kinds = [terminal.kind] if terminal.kind else list(names_by_kind)
    known_names = {known for kind in kinds for known in names_by_kind[kind]}
    hint = did_you_mean(name, known_names) or " `flowrota init` proposes corridors."
    kinds_text = terminal.kind or "junction, edge, zone or street"
    raise InputError(f"no {kinds_text} {terminal} in the network.{hint}")


def _junctions_on_street(network: Network, name: str) -> Ints:
    edges = [edge for edge, street in enumerate(network.street_names) if street.casefold() == name.casefold()]
    return np.union1d(network.edge_from[edges], network.edge_to[edges])


def _junctions_around(graph: RoadGraph, terminal: Around, leaving: bool) -> Ints:
    network = graph.network
    ends = network.edge_from if leaving else network.edge_to[: network.normal_count]
    junctions = np.unique(ends[graph.lanes > 0])
    centre = from_lon_lat(network, np.array([[terminal.lon, terminal.lat]]))
    distance_m = np.hypot(*(network.junction_xy[junctions] - centre).T)
    nearest_m = distance_m.min(initial=np.inf)
    radius_m = terminal.radius_m or MAX_JUNCTION_DISTANCE_M
    if not nearest_m <= radius_m:  # Also if the distance is NaN.
        raise InputError(
            f"no junction within {radius_m:,.0f} m of {terminal}; the nearest is {nearest_m:,.0f} m away. "
            "Check that lon and lat are not swapped, or give a larger radius."
        )
    included_m = terminal.radius_m or nearest_m
    return np.compress(distance_m <= included_m, junctions)


def _edges_at(network: Network, junctions: Ints, leaving: bool) -> Ints:
    """The edges that leave, or enter, a group of junctions."""
    starts_inside = np.isin(network.edge_from, junctions)
    ends_inside = np.isin(network.edge_to[: network.normal_count], junctions)
    if leaving:
        return np.flatnonzero(starts_inside & ~ends_inside)
    return np.flatnonzero(ends_inside & ~starts_inside)
