"""An invented town with homes and a rush hour: a high street through flats, quiet streets, and a ring road."""

import re
import xml.etree.ElementTree as ET
from itertools import product
from pathlib import Path

import numpy as np

from scenarios.sumo_files.binaries import run_program

SIZE = 7
BLOCK_M = 200.0
MIDDLE = SIZE // 2
RIM = (0, SIZE - 1)
TRIPS = 700
RUSH_S = 1800.0
THROUGH_SHARE = 0.6
DIESEL_SHARE = 0.3
_ROW_NAMES = (
    "Ring Road",
    "Meadow Lane",
    "Mill Street",
    "High Street",
    "Church Street",
    "Orchard Lane",
    "Ring Road",
)
_COLUMN_NAMES = (
    "Ring Road",
    "Birch Way",
    "School Street",
    "Station Road",
    "Market Street",
    "Willow Way",
    "Ring Road",
)
_GATES = {"west": (-1, MIDDLE), "east": (SIZE, MIDDLE), "south": (MIDDLE, -1), "north": (MIDDLE, SIZE)}
# In the North Sea, so that it has longitudes and latitudes, and is nobody's town.
_LOCATION = {
    "netOffset": "-500000,-6200000",
    "convBoundary": "0,0,1,1",
    "origBoundary": "3,55.9,3.1,56",
    "projParameter": "+proj=utm +zone=31 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
}

Corner = tuple[int, int]


def write_town(folder: Path) -> None:
    """town.sumocfg and its files."""
    corners = list(product(range(SIZE), range(SIZE)))
    roads = [
        ((x, y), (x + dx, y + dy))
        for x, y in corners
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < SIZE
    ]
    roads += [
        (gate, (min(max(gate[0], 0), SIZE - 1), min(max(gate[1], 0), SIZE - 1))) for gate in _GATES.values()
    ]
    _write_network(folder, [*corners, *_GATES.values()], roads)
    _write(folder / "homes.add.xml", "additional", _homes(roads))
    _write(folder / "trips.rou.xml", "routes", _trips(roads))
    files = {"net-file": "town.net.xml", "route-files": "trips.rou.xml", "additional-files": "homes.add.xml"}
    _write(
        folder / "town.sumocfg",
        "configuration",
        [ET.Element(name, value=file) for name, file in files.items()],
    )


def _name(corner: Corner) -> str:
    return next(
        (name for name, gate in _GATES.items() if gate == corner), f"{chr(65 + corner[0])}{corner[1]}"
    )


def _edge(start: Corner, end: Corner) -> str:
    return f"{_name(start)}{_name(end)}"


def _line_of(road: tuple[Corner, Corner]) -> tuple[int, str]:
    """Its row or column, and its name."""
    (x, y), (_, other_y) = road
    return (y, _ROW_NAMES[y]) if y == other_y else (x, _COLUMN_NAMES[x])


def _write_network(folder: Path, corners: list[Corner], roads: list[tuple[Corner, Corner]]) -> None:
    nodes = [ET.Element("location", _LOCATION)]
    edges = []
    for x, y in corners:
        has_signal = MIDDLE in (x, y) and abs(x - y) <= 1
        kind = "traffic_light" if has_signal else "priority"
        nodes.append(ET.Element("node", id=_name((x, y)), x=str(x * BLOCK_M), y=str(y * BLOCK_M), type=kind))
    for road in roads:
        line, street = _line_of(road)
        kind = "primary" if line in RIM else "secondary" if line == MIDDLE else "residential"
        for start, end in (road, road[::-1]):
            ends = {"from": _name(start), "to": _name(end)}
            edges.append(ET.Element("edge", ends, id=_edge(start, end), name=street, type=f"highway.{kind}"))
    types = [
        ET.Element("type", id=f"highway.{kind}", speed=str(km_h / 3.6), priority=str(km_h), numLanes="1")
        for kind, km_h in (("primary", 70), ("secondary", 50), ("residential", 30))
    ]
    for name, elements in (("nodes", nodes), ("edges", edges), ("types", types)):
        _write(folder / f"{name}.xml", name, elements)
    options = [
        "-n",
        "nodes.xml",
        "-e",
        "edges.xml",
        "-t",
        "types.xml",
        "--tls.cycle.time",
        "60",
        "--no-turnarounds",
    ]
    run_program("netconvert", *options, "--offset.disable-normalization", "-o", "town.net.xml", cwd=folder)
    # netconvert's comment holds the time, and a resumed run would take that for a changed network.
    net = folder / "town.net.xml"
    net.write_text(
        re.sub(r"<!--.*?-->", "", net.read_text(encoding="utf-8"), flags=re.DOTALL), encoding="utf-8"
    )


def _homes(roads: list[tuple[Corner, Corner]]) -> list[ET.Element]:
    """Flats along the middle of the two main streets, and houses along the quiet ones."""
    homes: list[ET.Element] = []
    for road in roads:
        line = _line_of(road)[0]
        (start, end) = BLOCK_M * np.array(road)
        if line in RIM or any(x in (-1, *RIM, SIZE) or y in (-1, *RIM, SIZE) for x, y in road):
            continue
        along = (end - start) / BLOCK_M
        use = "apartments" if line == MIDDLE else "house"
        half_m = 11 if line == MIDDLE else 6
        for at_m, side in product((45, 82, 118, 155), (-1, 1)):
            middle = start + at_m * along + side * (9 + half_m) * along[::-1]
            corners = middle + half_m * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
            shape = " ".join(f"{x:g},{y:g}" for x, y in corners)
            homes.append(
                ET.Element(
                    "poly", id=str(len(homes)), type=f"building.{use}", color="grey", fill="1", shape=shape
                )
            )
    return homes


def _trips(roads: list[tuple[Corner, Corner]]) -> list[ET.Element]:
    # Unlike a Generator's, RandomState's draws are fixed for ever, so the town is the same on every install.
    rng = np.random.RandomState(1)
    gates = [road for road in roads if road[0] in _GATES.values()]
    quiet = [road for road in roads if _line_of(road)[0] not in (*RIM, MIDDLE)]
    elements = [
        ET.Element("vType", id="petrol", emissionClass="HBEFA4/PC_petrol_Euro-4"),
        ET.Element("vType", id="diesel", emissionClass="HBEFA4/PC_diesel_Euro-4"),
    ]
    for number, depart_s in enumerate(np.sort(rng.uniform(0, RUSH_S, TRIPS))):
        first, last = (gates[at] for at in rng.choice(len(gates), 2, replace=False))
        if rng.rand() > THROUGH_SHARE:
            first = quiet[rng.randint(len(quiet))]
        trip = {
            "id": str(number),
            "type": "diesel" if rng.rand() < DIESEL_SHARE else "petrol",
            "depart": f"{depart_s:.0f}",
        }
        elements.append(
            ET.Element("trip", trip | {"from": _edge(*first), "to": _edge(*last[::-1]), "departSpeed": "max"})
        )
    return elements


def _write(path: Path, tag: str, elements: list[ET.Element]) -> None:
    root = ET.Element(tag)
    root.extend(elements)
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="UTF-8")
