"""A town's trips as SUMO's files, and SUMO's programs at work on them."""

import gzip
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from controller.starter.town.trips import LORRY, VAN, Trip
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.demand import MADE_UP
from scenarios.sumo_files.file_lists import for_sumo, joined
from scenarios.support.files import replacing, write_text

# As SUMO advises for a network that was imported and never edited, whose junctions would otherwise lock.
_OPTIONS = {
    "ignore-junction-blocker": "20",
    "time-to-impatience": "60",
    "routing-algorithm": "astar",
    "device.rerouting.adaptation-interval": "10",
}
_VEHICLE_CLASSES = {VAN: "delivery", LORRY: "trailer"}


def write_trips(file: Path, network: Network, trips: Sequence[Trip], made_up: str = "") -> None:
    """Each has its position as its id. `made_up` tells any run of them where they came from."""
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
    """The two files are named as seen from its folder."""
    values = {"net-file": joined([net]), "route-files": joined([routes])}
    values |= {"begin": str(span_s[0]), "end": str(span_s[1]), **_OPTIONS}
    root = ET.Element("configuration")
    for name, value in values.items():
        ET.SubElement(root, name, value=value)
    ET.indent(root)
    write_text(file, ET.tostring(root, "unicode") + "\n")


def routed(net: Path, network: Network, trips: Sequence[Trip], scratch: Path, *options: str) -> list[Trip]:
    """With duarouter's fastest routes, and without the trips that have none."""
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
