"""An invented town with homes and a rush hour: a high street through flats, quiet streets, and a ring road."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from scenarios.emissions.fleets import FLEETS
from scenarios.sumo_files.binaries import run_program

SIZE = 7  # The rows of the grid, and its columns.
BLOCK_M = 200.0
MIDDLE = SIZE // 2
RIM = (0, SIZE - 1)
TRIPS = 700
RUSH_S = 1800.0
THROUGH_SHARE = 0.6  # Of the trips. The others start on a residential street.
DIESEL_SHARE = 0.3
SIGNAL_CYCLE_S = 60
SPEED_LIMITS_KM_H = {"primary": 70, "secondary": 50, "residential": 30}
HOMES_ALONG_BLOCK_M = (45, 82, 118, 155)
SETBACK_M = 9  # From the middle of a street to the front of a home.
FLATS_HALF_WIDTH_M = 11
HOUSE_HALF_WIDTH_M = 6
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
# In the North Sea, so that it has longitudes and latitudes, and is nobody's town.
_LOCATION = {
    "netOffset": "-500000,-6200000",
    "convBoundary": "0,0,1,1",
    "origBoundary": "3,55.9,3.1,56",
    "projParameter": "+proj=utm +zone=31 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
}


class _Junction(NamedTuple):
    column: int
    row: int

    @property
    def id(self) -> str:
        if self in _GATES:
            return _GATES[self]
        return f"{ascii_uppercase[self.column]}{self.row}"

    @property
    def is_inside_ring_road(self) -> bool:
        return 0 < self.column < SIZE - 1 and 0 < self.row < SIZE - 1

    @property
    def has_signal(self) -> bool:
        """True at the centre and at its four neighbours."""
        return abs(self.column - MIDDLE) + abs(self.row - MIDDLE) <= 1


# Where traffic enters and leaves the town, one block outside the ring road.
_GATES = {
    _Junction(-1, MIDDLE): "west",
    _Junction(SIZE, MIDDLE): "east",
    _Junction(MIDDLE, -1): "south",
    _Junction(MIDDLE, SIZE): "north",
}


class _Road(NamedTuple):
    start: _Junction
    end: _Junction

    @property
    def edge_id(self) -> str:
        """The id of its edge from start to end."""
        return f"{self.start.id}{self.end.id}"

    @property
    def is_along_row(self) -> bool:
        return self.start.row == self.end.row

    @property
    def street_name(self) -> str:
        return _ROW_NAMES[self.start.row] if self.is_along_row else _COLUMN_NAMES[self.start.column]

    @property
    def highway_class(self) -> str:
        grid_line = self.start.row if self.is_along_row else self.start.column
        if grid_line in RIM:
            return "primary"
        return "secondary" if grid_line == MIDDLE else "residential"

    def reversed(self) -> "_Road":
        return _Road(self.end, self.start)


def write_town(folder: Path) -> None:
    """Write town.sumocfg and the files that it names."""
    grid = [_Junction(column, row) for column, row in product(range(SIZE), range(SIZE))]
    roads = _grid_roads(grid) + _gate_roads()
    _write_network(folder, [*grid, *_GATES], roads)
    _write(folder / "homes.add.xml", "additional", _homes(roads))
    _write(folder / "trips.rou.xml", "routes", _trips(roads))
    files = {"net-file": "town.net.xml", "route-files": "trips.rou.xml", "additional-files": "homes.add.xml"}
    options = [ET.Element(option, value=file) for option, file in files.items()]
    _write(folder / "town.sumocfg", "configuration", options)


def _grid_roads(grid: list[_Junction]) -> list[_Road]:
    roads = []
    for start in grid:
        east = _Junction(start.column + 1, start.row)
        north = _Junction(start.column, start.row + 1)
        roads += [_Road(start, end) for end in (east, north) if end in grid]
    return roads


def _gate_roads() -> list[_Road]:
    """The road from each gate to the nearest junction of the grid."""

    def clamped(index: int) -> int:
        return min(max(index, 0), SIZE - 1)

    return [_Road(gate, _Junction(clamped(gate.column), clamped(gate.row))) for gate in _GATES]


def _write_network(folder: Path, junctions: list[_Junction], roads: list[_Road]) -> None:
    nodes = [_node_element(junction) for junction in junctions]
    edges = [_edge_element(direction) for road in roads for direction in (road, road.reversed())]
    types = [
        ET.Element("type", id=f"highway.{name}", speed=str(km_h / 3.6), priority=str(km_h), numLanes="1")
        for name, km_h in SPEED_LIMITS_KM_H.items()
    ]
    _write(folder / "nodes.xml", "nodes", [ET.Element("location", _LOCATION), *nodes])
    _write(folder / "edges.xml", "edges", edges)
    _write(folder / "types.xml", "types", types)

    inputs = ["-n", "nodes.xml", "-e", "edges.xml", "-t", "types.xml"]
    options = ["--tls.cycle.time", str(SIGNAL_CYCLE_S), "--no-turnarounds", "--offset.disable-normalization"]
    run_program("netconvert", *inputs, *options, "-o", "town.net.xml", cwd=folder)
    # netconvert's comment holds the time, and a resumed run would take that for a changed network.
    net_file = folder / "town.net.xml"
    without_comments = re.sub(r"<!--.*?-->", "", net_file.read_text(encoding="utf-8"), flags=re.DOTALL)
    net_file.write_text(without_comments, encoding="utf-8")


def _node_element(junction: _Junction) -> ET.Element:
    return ET.Element(
        "node",
        id=junction.id,
        x=str(junction.column * BLOCK_M),
        y=str(junction.row * BLOCK_M),
        type="traffic_light" if junction.has_signal else "priority",
    )


def _edge_element(road: _Road) -> ET.Element:
    attributes = {
        "from": road.start.id,
        "to": road.end.id,
        "id": road.edge_id,
        "name": road.street_name,
        "type": f"highway.{road.highway_class}",
    }
    return ET.Element("edge", attributes)


def _homes(roads: list[_Road]) -> list[ET.Element]:
    """Flats along the middle of the two main streets, and houses along the quiet ones."""
    homes: list[ET.Element] = []
    for road in roads:
        if not (road.start.is_inside_ring_road and road.end.is_inside_ring_road):
            continue
        has_flats = road.highway_class == "secondary"
        use = "building.apartments" if has_flats else "building.house"
        half_width_m = FLATS_HALF_WIDTH_M if has_flats else HOUSE_HALF_WIDTH_M
        for shape in _home_shapes(road, half_width_m):
            home = ET.Element("poly", id=str(len(homes)), type=use, color="grey", fill="1", shape=shape)
            homes.append(home)
    return homes


def _home_shapes(road: _Road, half_width_m: float) -> Iterator[str]:
    """The square outlines on both sides of a road, as SUMO writes shapes."""
    start_xy, end_xy = BLOCK_M * np.array(road)
    along = (end_xy - start_xy) / BLOCK_M
    across = along[::-1]
    for distance_m, side in product(HOMES_ALONG_BLOCK_M, (-1, 1)):
        centre_xy = start_xy + distance_m * along + side * (SETBACK_M + half_width_m) * across
        corners = centre_xy + half_width_m * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        yield " ".join(f"{x:g},{y:g}" for x, y in corners)


def _trips(roads: list[_Road]) -> list[ET.Element]:
    # Unlike a Generator's, RandomState's draws are fixed for ever, so the town is the same on every install.
    rng = np.random.RandomState(1)
    gate_roads = [road for road in roads if road.start in _GATES]
    quiet_roads = [road for road in roads if road.highway_class == "residential"]
    fleet = {name.partition("/PC_")[2]: share for name, share in FLEETS["cars-2022"].items()}
    elements = [ET.Element("vType", id=_type_id(name), emissionClass=f"HBEFA4/PC_{name}") for name in fleet]
    shares_by_fuel = {
        "diesel": {name: share for name, share in fleet.items() if name.startswith("diesel")},
        "petrol": {name: share for name, share in fleet.items() if not name.startswith("diesel")},
    }
    for fuel, shares in shares_by_fuel.items():  # So that `fleet.types` can name all cars of one fuel.
        elements.append(ET.Element("vTypeDistribution", id=fuel, vTypes=" ".join(map(_type_id, shares))))
    class_rng = np.random.RandomState(2)
    for number, depart_s in enumerate(np.sort(rng.uniform(0, RUSH_S, TRIPS))):
        entry_gate, exit_gate = rng.choice(len(gate_roads), 2, replace=False)
        origin = gate_roads[entry_gate]
        destination = gate_roads[exit_gate].reversed()
        if rng.rand() > THROUGH_SHARE:
            origin = quiet_roads[rng.randint(len(quiet_roads))]
        shares = shares_by_fuel["diesel" if rng.rand() < DIESEL_SHARE else "petrol"]
        emission_class = class_rng.choice(
            list(shares), p=np.array(list(shares.values())) / sum(shares.values())
        )
        trip = {
            "id": str(number),
            "type": _type_id(emission_class),
            "depart": f"{depart_s:.0f}",
            "from": origin.edge_id,
            "to": destination.edge_id,
            "departSpeed": "max",
        }
        elements.append(ET.Element("trip", trip))
    return elements


def _type_id(emission_class: str) -> str:
    return re.sub(r"[()]", "", emission_class)


def _write(path: Path, tag: str, elements: list[ET.Element]) -> None:
    root = ET.Element(tag)
    root.extend(elements)
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="UTF-8")
