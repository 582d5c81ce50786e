"""A SUMO network as flat arrays."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.roads.vehicle_classes import class_bit
from scenarios.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Network:
    """Normal edges come first, then the edges inside junctions. Arrays follow that order."""

    edge_ids: list[str]
    length_m: Floats
    speed_m_s: Floats
    shape_offsets: Ints
    shape_xy: Floats  # Each edge's first lane.
    edge_to: Ints  # For an internal edge, the junction that it lies in.

    # Normal edges only.
    edge_from: Ints
    street_names: list[str]
    road_types: list[str]  # Such as highway.residential, or empty.
    roundabout_edges: list[str]
    off_ground_edges: list[str]  # Bridges and tunnels, as far as the file tells.
    tunnel_edges: list[str]
    lane_edge: Ints
    lane_permissions: Ints
    lane_changes: (
        Ints  # The classes that may change from each lane to the one before it, and the one after it.
    )

    # One entry for each lane-to-lane connection between normal edges.
    turn_from: Ints
    turn_to: Ints
    turn_permissions: Ints
    turn_via: Ints  # Up to two internal edges, padded with -1.
    turn_lanes: Ints  # The numbers of the two lanes that it joins, or -1 if those are unknown.
    turn_signalled: Bools
    turn_lights: list[str]  # Empty for a turn without a signal.
    turn_links: list[int]
    turn_green: Floats  # The share of its signal's cycle in which it may go; 1 without a signal.
    turn_added_green: Floats  # What an actuated signal adds to that if no other turn has traffic.
    turn_gives_way: Bools
    turn_straight: Bools

    junction_ids: list[str]
    junction_xy: Floats
    offset_xy: Floats
    projection: str  # A PROJ string, or empty.
    limits: dict[str, dict[str, float]]  # By parameter, and then by edge id.
    class_speeds_m_s: dict[str, dict[str, float]]  # By road type, and then by vehicle class.
    outputs: list[str]  # The files that its signals' detectors write.
    is_left_hand: bool  # Whether traffic keeps to the left.

    @property
    def normal_count(self) -> int:
        return len(self.edge_from)

    @cached_property
    def edge_index(self) -> dict[str, int]:
        return {name: edge for edge, name in enumerate(self.edge_ids)}

    @cached_property
    def junction_index(self) -> dict[str, int]:
        return {name: junction for junction, name in enumerate(self.junction_ids)}

    @cached_property
    def edge_road(self) -> Ints:
        """The road of each normal edge: its pair of junctions, whichever way it is driven."""
        ends = [self.edge_from, self.edge_to[: self.normal_count]]
        lower, higher = np.sort(ends, axis=0).astype(np.int64)
        _, road = np.unique(lower * len(self.junction_ids) + higher, return_inverse=True)
        return road

    @cached_property
    def turn_yields(self) -> Bools:
        """The turns that wait for gaps in other traffic, with no signal to give them a turn."""
        return self.turn_gives_way & ~self.turn_signalled

    @cached_property
    def may_emit(self) -> Bools:
        """The edges that a motor vehicle may drive, junction interiors included."""
        is_open = np.zeros(len(self.edge_ids), bool)
        is_open[self.lane_edge[self.lane_permissions > 0]] = True
        interiors = self.turn_via[self.turn_permissions > 0]
        is_open[interiors[interiors >= 0]] = True
        return is_open

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that a policy depends on. Comments, compression and street names do not count."""
        digest = hashlib.sha256("\n".join(self.edge_ids).encode())
        for array in (
            np.round(self.length_m * 100),
            self.lane_edge,
            self.lane_permissions,
            self.turn_from,
            self.turn_to,
            self.turn_permissions,
        ):
            digest.update(array.astype("<i8").tobytes())
        return digest.hexdigest()[:32]

    @cached_property
    def is_from_openstreetmap(self) -> bool:
        """netconvert keeps OpenStreetMap's kinds of road, and names most edges by the numbers of its ways."""
        numbered = sum(edge.lstrip("-")[:1].isdecimal() for edge in self.edge_ids[: self.normal_count])
        return (
            any(kind.startswith("highway.") for kind in self.road_types) and 2 * numbered > self.normal_count
        )

    def lanes(self, vehicle_class: str) -> Ints:
        """How many lanes of each normal edge are open to the class."""
        is_open = (self.lane_permissions & class_bit(vehicle_class)) > 0
        return np.bincount(self.lane_edge[is_open], minlength=self.normal_count)

    def indices(self, edge_ids: tuple[str, ...] | list[str]) -> Ints:
        return np.fromiter(map(self.edge_index.__getitem__, edge_ids), np.int64, len(edge_ids))

    def ids(self, edges: Ints) -> tuple[str, ...]:
        return tuple(map(self.edge_ids.__getitem__, edges.tolist()))

    def shape(self, edge: int) -> Floats:
        return self.shape_xy[self.shape_offsets[edge] : self.shape_offsets[edge + 1]]

    def label(self, edge: int) -> str:
        """What to call an edge in front of a person."""
        if edge >= self.normal_count:
            return f"junction {self.junction_ids[self.edge_to[edge]]}"
        return self.street_names[edge] or f"edge {self.edge_ids[edge]}"
