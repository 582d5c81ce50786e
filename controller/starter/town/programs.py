"""Write a town's trips as SUMO's files, route them with duarouter, and try their morning peak in SUMO."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from sumolib.xml import parse_fast_nested

from controller.starter.town.survey import MORNING_PEAK_S
from controller.starter.town.trips import LORRY, VAN, Trip
from scenarios.file_formats.xml_stream import write_xml
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.demand import MADE_UP
from scenarios.sumo_files.file_lists import for_sumo, joined
from scenarios.support.files import write_text
from scenarios.support.progress import task

# As SUMO advises for a network that was imported and never edited, whose junctions would otherwise lock.
_OPTIONS = {
    "ignore-junction-blocker": "20",
    "time-to-impatience": "60",
    "routing-algorithm": "astar",
    "device.rerouting.adaptation-interval": "10",
}
_VEHICLE_CLASSES = {VAN: "delivery", LORRY: "trailer"}
MAX_TELEPORT_SHARE = 0.003  # Well under the 1% at which a run counts as jammed, as days differ.
MAX_WAITING_SHARE = 0.02  # The vehicles that may still wait to depart when the trial ends.
DRAIN_S = 600


def write_trips(file: Path, network: Network, trips: Sequence[Trip], made_up: str = "") -> None:
    """A trip's id is its position. `made_up` tells any run of the trips where they came from."""
    root = ET.Element("routes")
    classes = sorted({trip.emission_class for trip in trips})
    type_ids = {name: re.sub(r"[^\w-]", "", name.partition("/")[2]) for name in classes}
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
    write_xml(file, root)


def write_sumocfg(file: Path, net: str, routes: str, span_s: tuple[int, int]) -> None:
    """`net` and `routes` are relative to the folder of the configuration."""
    values = {"net-file": joined([net]), "route-files": joined([routes])}
    values |= {"begin": str(span_s[0]), "end": str(span_s[1]), **_OPTIONS}
    root = ET.Element("configuration")
    for name, value in values.items():
        ET.SubElement(root, name, value=value)
    ET.indent(root)
    write_text(file, ET.tostring(root, "unicode") + "\n")


def routed(net: Path, network: Network, trips: Sequence[Trip], scratch: Path) -> list[Trip]:
    """The trips with duarouter's fastest routes. Those that have no route are left out."""
    write_trips(scratch / "unrouted.xml", network, trips)
    files = ["-n", for_sumo(joined([net.resolve()])), "-r", "unrouted.xml", "-o", "routed.xml"]
    quiet = ["--alternatives-output", "NUL", "--ignore-errors", "--no-warnings", "--xml-validation", "never"]
    run_program("duarouter", *files, *quiet, "--routing-algorithm", "CHWrapper", cwd=scratch)
    return [trips[int(number)]._replace(route=route) for number, route in routes_in(scratch / "routed.xml")]


def routes_in(file: Path) -> list[tuple[str, tuple[str, ...]]]:
    """Each vehicle's id and edges."""
    vehicles = parse_fast_nested(str(file), "vehicle", ["id"], "route", ["edges"])
    return [(vehicle.id, tuple(route.edges.split())) for vehicle, route in vehicles]


def in_the_peak(trips: Sequence[Trip]) -> list[Trip]:
    return [trip for trip in trips if MORNING_PEAK_S[0] <= trip.depart_s < MORNING_PEAK_S[1]]


def flows_freely(net: Path, network: Network, trips: Sequence[Trip], scratch: Path) -> bool:
    """Whether SUMO drives the morning peak of these trips without a jam."""
    peak = in_the_peak(trips)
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
