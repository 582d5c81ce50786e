"""Mend what SUMO 1.28 gets wrong in a saved state: it would strand passengers for good, and keep dead routes."""

import gzip
import re
import xml.etree.ElementTree as ET
import zlib
from pathlib import Path
from typing import NamedTuple

from scenarios.file_formats.xml_stream import read_tree
from scenarios.support.files import write_text

_NOT_DEPARTED = "9223372036854774807"
_MS_PER_S = 1000
_OWN_ROUTE = re.compile(r"!(.+)!var#\d+")  # With the vehicle's id.
# Places in the words of a `state` attribute.
_VEHICLE_DEPARTURE = 1
_STAGE_BEGIN_MS = 2


class SavedState(NamedTuple):
    file: Path
    time_s: float
    # The taxis that have all that they stopped for. SUMO makes each wait for a passenger again.
    leaving_taxis: tuple[str, ...] = ()


def is_whole(state: Path) -> bool:
    try:
        return bool(gzip.decompress(state.read_bytes()))
    except (OSError, EOFError, zlib.error):
        return False


def mended(state: SavedState, copy: Path) -> SavedState:
    """The state, in `copy` if its file has to be changed."""
    root = read_tree(state.file)
    vehicles = root.findall("vehicle")
    leaving_taxis = tuple(vehicle.attrib["id"] for vehicle in vehicles if _is_leaving_taxi(vehicle))
    state = state._replace(leaving_taxis=leaving_taxis)
    boarded = [
        (vehicle, since_s) for vehicle in vehicles if (since_s := _boarded_since_s(root, vehicle)) is not None
    ]
    dead = dead_routes(root)
    if not boarded and not dead:
        return state
    root[:] = [element for element in root if element not in dead]
    # SUMO would wait for somebody to get in again, and never insert them.
    for vehicle, since_s in boarded:
        vehicle.set("depart", str(since_s))
    write_text(copy, ET.tostring(root, encoding="unicode"))
    return state._replace(file=copy)


def dead_routes(state: ET.Element) -> set[ET.Element]:
    """The own routes of vehicles that have left. SUMO frees none of them while the vehicle's flow goes on."""
    vehicles = {vehicle.get("id") for vehicle in state.iter("vehicle")}
    in_use = {element.get("route") for element in state.iter()}
    return {
        route
        for route in state.findall("route")
        if (own := _OWN_ROUTE.fullmatch(route.get("id", "")))
        and own[1] not in vehicles
        and own[0] not in in_use
    }


def _is_leaving_taxi(vehicle: ET.Element) -> bool:
    is_taxi = any(device.get("id", "").startswith("taxi_") for device in vehicle.iter("device"))
    stops = [stop for stop in vehicle.iter("stop") if "ended" not in stop.attrib]
    return is_taxi and len(stops) > 1 and "started" in stops[0].attrib and "triggered" not in stops[0].attrib


def _boarded_since_s(root: ET.Element, vehicle: ET.Element) -> float | None:
    """When a vehicle that departs with its passenger got one, if it has yet to find room on the road."""
    waits_for_a_load = vehicle.get("depart") in ("triggered", "containerTriggered")
    if not waits_for_a_load or vehicle.attrib["state"].split()[_VEHICLE_DEPARTURE] != _NOT_DEPARTED:
        return None
    for traveller in root.iterfind("transportables/*"):
        words = traveller.get("state", "").split()
        if vehicle.get("id") in words[_STAGE_BEGIN_MS + 1 :][-2:-1]:
            return float(words[_STAGE_BEGIN_MS]) / _MS_PER_S
    return None
