"""Write a town's trips as SUMO's files, route them with duarouter, and try their morning peak in SUMO."""

import gzip
import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from controller.starter.town.survey import MORNING_PEAK_S
from controller.starter.town.trips import LORRY, VAN, Trip
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.demand import MADE_UP
from scenarios.sumo_files.file_lists import for_sumo, joined
from scenarios.support.files import replacing, write_text
from scenarios.support.progress import task

# As SUMO advises for a network that was imported and never edited, whose junctions would otherwise lock.
_OPTIONS = {
    "ignore-junction-blocker": "20",
    "time-to-impatience": "60",
    "routing-algorithm": "astar",
    "device.rerouting.adaptation-interval": "10",
}
_VEHICLE_CLASSES = {VAN: "delivery", LORRY: "trailer"}
MAX_PEAK_TRIPS = 5000  # So that a morning is driven in about two minutes.
MAX_TELEPORT_SHARE = 0.003  # Well under the 1% at which a run counts as jammed, as days differ.
MAX_WAITING_SHARE = 0.02  # The vehicles that may still wait to depart when the trial ends.
DRAIN_S = 600
THINNING = 0.7
MAX_TRIALS = 6


def write_trips(file: Path, network: Network, trips: Sequence[Trip], made_up: str = "") -> None:
    """A trip's id is its position. `made_up` tells any run of the trips where they came from."""
    root = ET.Element("routes")
    type_ids = {name: _type_id(name) for name in sorted({trip.emission_class for trip in trips})}
    for name, type_id in type_ids.items():
        ET.SubElement(
            root, "vType", id=type_id, vClass=_VEHICLE_CLASSES.get(name, "passenger"), emissionClass=name
        )
    if made_up:
        ET.SubElement(root[0], "param", key=MADE_UP, value=made_up)
    for number, trip in enumerate(trips):
        values = {"id": str(number), "type": type_ids[trip.emission_class], "depart": f"{trip.depart_s:.0f}"}
        values |= {"departLane": "best", "departSpeed": "avg"}
        if trip.route:
            ET.SubElement(ET.SubElement(root, "vehicle", values), "route", edges=" ".join(trip.route))
        else:
            ends = {"from": network.edge_ids[trip.origin], "to": network.edge_ids[trip.destination]}
            ET.SubElement(root, "trip", values | ends)
    ET.indent(root)
    text = ET.tostring(root, "UTF-8")
    with replacing(file) as partial:
        partial.write_bytes(gzip.compress(text, compresslevel=6, mtime=0) if file.suffix == ".gz" else text)


def _type_id(emission_class: str) -> str:
    return re.sub(r"[^\w-]", "", emission_class.partition("/")[2])


def write_sumocfg(file: Path, net: str, routes: str, span_s: tuple[int, int]) -> None:
    """`net` and `routes` are relative to the folder of the configuration."""
    values = {"net-file": joined([net]), "route-files": joined([routes])}
    values |= {"begin": str(span_s[0]), "end": str(span_s[1]), **_OPTIONS}
    root = ET.Element("configuration")
    for name, value in values.items():
        ET.SubElement(root, name, value=value)
    ET.indent(root)
    write_text(file, ET.tostring(root, "unicode") + "\n")


def routed(net: Path, network: Network, trips: Sequence[Trip], scratch: Path, *options: str) -> list[Trip]:
    """The trips with duarouter's fastest routes. Those that have no route are left out."""
    write_trips(scratch / "unrouted.xml", network, trips)
    files = ["-n", for_sumo(joined([net.resolve()])), "-r", "unrouted.xml", "-o", "routed.xml"]
    quiet = ["--alternatives-output", "NUL", "--ignore-errors", "--no-warnings", "--xml-validation", "never"]
    run_program("duarouter", *files, *quiet, *(options or ["--routing-algorithm", "CHWrapper"]), cwd=scratch)
    return [trips[int(number)]._replace(route=route) for number, route in routes_in(scratch / "routed.xml")]


def routes_in(file: Path) -> list[tuple[str, tuple[str, ...]]]:
    """Each vehicle's id and edges."""
    found = []
    for _, element in ET.iterparse(file):
        if element.tag == "vehicle":
            found.append((element.attrib["id"], tuple(element[0].attrib["edges"].split())))
            element.clear()
    return found


class Carried(NamedTuple):
    """The share of the morning peak that the map's roads carry."""

    share: float
    has_jammed: bool  # A larger share jammed, rather than being too slow to run.
    flows: bool  # This share does not jam.


def in_the_peak(trips: Sequence[Trip]) -> list[Trip]:
    return [trip for trip in trips if MORNING_PEAK_S[0] <= trip.depart_s < MORNING_PEAK_S[1]]


def share_carried(net: Path, network: Network, trips: Sequence[Trip], scratch: Path) -> Carried:
    peak = in_the_peak(trips)
    share = min(MAX_PEAK_TRIPS / max(len(peak), 1), 1)
    for trial in range(MAX_TRIALS):
        if trial:
            share *= THINNING
        if flows_freely(net, network, [trip for trip in peak if trip.rank < share], scratch):
            return Carried(share, has_jammed=trial > 0, flows=True)
    return Carried(share, has_jammed=True, flows=False)


def flows_freely(net: Path, network: Network, peak: Sequence[Trip], scratch: Path) -> bool:
    write_trips(scratch / "trial.xml", network, peak)
    span_s = MORNING_PEAK_S[0], MORNING_PEAK_S[1] + DRAIN_S
    write_sumocfg(scratch / "trial.sumocfg", str(net.resolve()), "trial.xml", span_s)
    max_teleports = math.ceil(MAX_TELEPORT_SHARE * len(peak))
    options = ["--max-num-teleports", str(max_teleports), "--statistic-output", "counts.xml"]
    with task(f"Trying a morning of {len(peak):,} trips in SUMO"):
        run_program("sumo", "-c", "trial.sumocfg", *options, "--no-step-log", "--no-warnings", cwd=scratch)
    counts = {element.tag: element.attrib for element in ET.parse(scratch / "counts.xml").getroot()}
    has_room = int(counts["vehicles"]["waiting"]) <= MAX_WAITING_SHARE * len(peak)
    return has_room and int(counts["teleports"]["total"]) <= max_teleports
