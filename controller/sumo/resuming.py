"""Prepare SUMO's files for a resume: mend its saved state, and cut the user's own outputs back to the checkpoint.

Unmended, a state of SUMO 1.28 would strand passengers for good, and keep dead routes.
"""

import gzip
import re
import xml.etree.ElementTree as ET
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from controller.store.written import with_affixes
from scenarios.file_formats.xml_stream import read_tree
from scenarios.scenario import Scenario
from scenarios.sumo_files.sumo_options import files_of, output_options
from scenarios.support.durations import sumo_seconds
from scenarios.support.files import replacing, write_text

_NOT_DEPARTED = "9223372036854774807"
_MS_PER_S = 1000
_OWN_ROUTE = re.compile(r"!(.+)!var#\d+")  # The group is the vehicle's id.
# Places in the words of a `state` attribute.
_VEHICLE_DEPARTURE = 1
_STAGE_BEGIN_MS = 2
_CHUNK_BYTES = 1 << 16
_EVENT_TIMES = ("arrival", "ended", "time")  # A record is written at the latest of these, or at its `end`.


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


def cut_outputs_back(scenario: Scenario, folder: Path, tag: str, time_s: float) -> None:
    """Cut the user's outputs back to this time, so that they are whole XML and nothing stands twice.

    `folder` is SUMO's working folder. Each restart begins files of its own, whose names tell from when.
    """
    options = scenario.options
    named = [file for option in output_options(options) for file in files_of(options, option)]
    for references in scenario.references.values():
        named += [Path(scenario.output_names.get(file, file)) for file in references.outputs]
    for output in set(named):
        name = with_affixes(re.escape(output.name), options)
        pattern = re.compile(rf"{re.escape(tag)}(?:from-(\d+)\.)?{name}")
        parts = {
            int(found[1] or -1): file
            for file in (folder / output.parent).glob("*")
            if (found := pattern.fullmatch(file.name))
        }
        last_before = max((begin_s for begin_s in parts if begin_s <= time_s), default=-1)
        for begin_s, file in parts.items():
            if begin_s > last_before:
                file.unlink()
            elif begin_s == last_before and file.is_file() and not file.is_symlink():  # Such as /dev/stdout.
                _cut(file, time_s)


def _cut(file: Path, time_s: float) -> None:
    root, length = _whole_records(file, time_s)
    if root is None:  # It is no XML, or SUMO had yet to write any of it.
        if not any(_chunks(file)):
            file.unlink()
        return
    with replacing(file) as partial, (gzip.open if file.suffix == ".gz" else open)(partial, "wb") as copy:
        for chunk in _chunks(file):
            copy.write(chunk[: max(length, 0)])
            length -= len(chunk)
        copy.write(f"</{root}>\n".encode())


def _chunks(file: Path) -> Iterator[bytes]:
    """As much as can be read of a file that may end anywhere."""
    with (
        suppress(EOFError, zlib.error, gzip.BadGzipFile),
        (gzip.open if file.suffix == ".gz" else open)(file, "rb") as stream,
    ):
        while chunk := stream.read1(_CHUNK_BYTES):
            yield chunk


def _whole_records(file: Path, time_s: float) -> tuple[str | None, int]:
    """The root's tag, and the bytes up to the end of the last record that is whole and from before this time."""
    parser = expat.ParserCreate()
    open_tags: list[str] = []
    root = None
    length = 0
    is_late = False

    def between_records(*_: object) -> None:
        nonlocal length
        if len(open_tags) == 1 and not is_late:
            length = parser.CurrentByteIndex

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal root, is_late
        between_records()
        root = root or tag
        is_late = is_late or (bool(open_tags) and _is_late(values, time_s, is_record=len(open_tags) == 1))
        open_tags.append(tag)

    def end(tag: str) -> None:
        between_records()
        open_tags.pop()

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = between_records
    with suppress(expat.ExpatError):
        for chunk in _chunks(file):
            parser.Parse(chunk)
    return (root, length) if length else (None, 0)


def _is_late(values: dict[str, str], time_s: float, *, is_record: bool) -> bool:
    """Whether an element is from this time on. At a stop SUMO may write unfinished trips, with a negative arrival."""
    with suppress(ValueError):
        times_s = [sumo_seconds(values[name]) for name in _EVENT_TIMES if name in values]
        ends_late = is_record and "end" in values and sumo_seconds(values["end"]) > time_s
        return ends_late or any(each >= time_s or (is_record and each < 0) for each in times_s)
    return False
