"""SUMO's lists of what has happened to vehicles and persons since the last call that stepped it."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class EventList(NamedTuple):
    name: str  # In the simulation domain's get{name}IDList and get{name}Number.
    constant: str  # The stem of its names among TraCI's constants.

    def read(self, api: Any) -> tuple[str, ...]:
        return tuple(getattr(api.simulation, f"get{self.name}IDList")())


LOADED = EventList("Loaded", "LOADED_VEHICLES")
DEPARTED = EventList("Departed", "DEPARTED_VEHICLES")
ARRIVED = EventList("Arrived", "ARRIVED_VEHICLES")  # SUMO lists the vehicles that it removed too.
COLLIDING = EventList("CollidingVehicles", "COLLIDING_VEHICLES")
STARTING_TELEPORT = EventList("StartingTeleport", "TELEPORT_STARTING_VEHICLES")  # Or a planned jump.
STOP_ENDING = EventList("StopEndingVehicles", "STOP_ENDING_VEHICLES")
USED_BY_THE_LOOP = (LOADED, DEPARTED, ARRIVED, COLLIDING, STARTING_TELEPORT, STOP_ENDING)
EVENT_LISTS = (
    *USED_BY_THE_LOOP,
    EventList("EndingTeleport", "TELEPORT_ENDING_VEHICLES"),
    EventList("StopStartingVehicles", "STOP_STARTING_VEHICLES"),
    EventList("ParkingStartingVehicles", "PARKING_STARTING_VEHICLES"),
    EventList("ParkingEndingVehicles", "PARKING_ENDING_VEHICLES"),
    EventList("EmergencyStoppingVehicles", "EMERGENCYSTOPPING_VEHICLES"),
    EventList("DepartedPerson", "DEPARTED_PERSONS"),
    EventList("ArrivedPerson", "ARRIVED_PERSONS"),
)

Events = dict[EventList, tuple[str, ...]]


def read_events(api: Any, lists: Iterable[EventList]) -> Events:
    return {each: each.read(api) for each in lists}


def joined(earlier: Events, later: Events) -> Events:
    return {each: earlier.get(each, ()) + ids for each, ids in later.items()}
