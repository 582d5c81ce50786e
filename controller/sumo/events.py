"""SUMO's lists of what has happened to vehicles and persons since the last call that stepped it."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class EventList(NamedTuple):
    ids_getter: str  # In the simulation domain.
    number_getter: str
    constant: str  # The stem of its names among TraCI's constants.


def _event_list(name: str, constant: str) -> EventList:
    return EventList(f"get{name}IDList", f"get{name}Number", constant)


LOADED = _event_list("Loaded", "LOADED_VEHICLES")
DEPARTED = _event_list("Departed", "DEPARTED_VEHICLES")
ARRIVED = _event_list("Arrived", "ARRIVED_VEHICLES")
COLLIDING = _event_list("CollidingVehicles", "COLLIDING_VEHICLES")
STARTING_TELEPORT = _event_list("StartingTeleport", "TELEPORT_STARTING_VEHICLES")
STOP_ENDING = _event_list("StopEndingVehicles", "STOP_ENDING_VEHICLES")
USED_BY_THE_LOOP = (LOADED, DEPARTED, ARRIVED, COLLIDING, STARTING_TELEPORT, STOP_ENDING)
EVENT_LISTS = (
    *USED_BY_THE_LOOP,
    _event_list("EndingTeleport", "TELEPORT_ENDING_VEHICLES"),
    _event_list("StopStartingVehicles", "STOP_STARTING_VEHICLES"),
    _event_list("ParkingStartingVehicles", "PARKING_STARTING_VEHICLES"),
    _event_list("ParkingEndingVehicles", "PARKING_ENDING_VEHICLES"),
    _event_list("EmergencyStoppingVehicles", "EMERGENCYSTOPPING_VEHICLES"),
    _event_list("DepartedPerson", "DEPARTED_PERSONS"),
    _event_list("ArrivedPerson", "ARRIVED_PERSONS"),
)

Events = dict[EventList, tuple[str, ...]]


def read_events(api: Any, lists: Iterable[EventList]) -> Events:
    return {each: tuple(getattr(api.simulation, each.ids_getter)()) for each in lists}


def joined(earlier: Events, later: Events) -> Events:
    return {each: earlier.get(each, ()) + ids for each, ids in later.items()}
