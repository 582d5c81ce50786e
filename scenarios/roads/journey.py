"""Where on the network a vehicle has to go."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Journey(NamedTuple):
    """The properties of a trip that decide which paths can serve it, and at what price."""

    vehicle_class: str
    emission_class: str
    origin: str
    waypoints: tuple[str, ...]  # The edges that it must pass, in order: its stops and via edges, for example.
    destinations: tuple[str, ...]  # The path may end on any one of these.
    barred: frozenset[str] = frozenset()  # Edges that it must not enter, beyond those closed to its class.

    def lies_in(self, edges: Container[str]) -> bool:
        return all(edge in edges for edge in (self.origin, *self.waypoints, *self.destinations))

    def is_served_by(self, path: Sequence[str]) -> bool:
        remaining = iter(path)  # Each search for a waypoint goes on from the one before.
        return (
            bool(path)
            and path[0] == self.origin
            and path[-1] in self.destinations
            and all(waypoint in remaining for waypoint in self.waypoints)
            and (not self.barred or self.barred.isdisjoint(path[1:]))
        )


@dataclass
class Zone:
    """The edges on which trips from a traffic zone start, and those on which trips to it end."""

    sources: list[str] = field(default_factory=list)
    sinks: list[str] = field(default_factory=list)
