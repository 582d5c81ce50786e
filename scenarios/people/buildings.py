"""Buildings from SUMO polygons or OpenStreetMap, and a guess at how many live in each."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import Attributes, scan_xml
from scenarios.people.residents import Area, area_m2
from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.network import Network
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.support.arrays import Floats

FLOOR_M2_A_RESIDENT = 80.0  # Gross, and allowing for the buildings of unknown use that are not homes.
STOREY_M = 3.0
MAX_STOREYS = 100.0
UNKNOWN_USE_M2 = (40.0, 1000.0)  # Smaller is taken for a shed, and larger for a hall.
_STOREYS_BY_USE = {
    **dict.fromkeys(("yes", "house", "detached", "semidetached_house", "terrace", "farm"), 2.0),
    **dict.fromkeys(("bungalow", "static_caravan", "houseboat"), 1.0),
    **{"residential": 3.0, "apartments": 4.0, "dormitory": 4.0},
}
_SCHOOLS = ("school", "kindergarten", "childcare")


class Shape(NamedTuple):
    id: str
    outline: Floats
    tags: Mapping[str, str]  # As OpenStreetMap names them.


class Extract(NamedTuple):
    """Outlines are longitudes and latitudes."""

    buildings: list[Shape]
    schools: list[Shape]


def read_polygons(path: Path, network: Network) -> list[Shape]:
    """The polygons that are buildings, or that have a `population` parameter, in the network's metres."""
    found: list[tuple[Attributes, dict[str, str]]] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "poly":
            kind, _, use = values.get("type", "").lower().partition(".")
            found.append((values, {"building": use or "yes"} if kind == "building" else {}))
        elif tag == "param" and around[-1:] == ["poly"]:
            found[-1][1][values["key"]] = values.get("value", "")

    scan_with_includes(path, visit)
    shapes = []
    for values, tags in found:
        if tags.keys() & {"building", "population"}:
            with suppress(ValueError):  # SUMO names a faulty shape when it loads the file.
                outline = np.array([point.split(",")[:2] for point in values.get("shape", "").split()], float)
                if outline.shape[1:] == (2,):
                    is_geo = values.get("geo", "").lower() in ("1", "true")
                    shapes.append(
                        Shape(
                            values.get("id", ""), from_lon_lat(network, outline) if is_geo else outline, tags
                        )
                    )
    return shapes


def read_extract(path: Path) -> Extract:
    nodes = dict[str, tuple[float, float]]()
    ways = dict[str, list[str]]()
    tagged = dict[tuple[str, str], dict[str, str]]()
    outer_ways = dict[str, list[str]]()
    latest = ("", "")

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        nonlocal latest
        if tag in ("node", "way", "relation"):
            latest = tag, values["id"]
            if tag == "node" and "lon" in values:
                nodes[values["id"]] = float(values["lon"]), float(values["lat"])
        elif tag == "nd" and "ref" in values:
            ways.setdefault(latest[1], []).append(values["ref"])
        elif tag == "member" and values.get("role") == "outer":
            outer_ways.setdefault(latest[1], []).append(values["ref"])
        elif tag == "tag" and values.get("k") in ("building", "building:levels", "height", "amenity", "name"):
            tagged.setdefault(latest, {})[values["k"]] = values["v"]

    scan_xml(path, visit)
    extract = Extract([], [])
    for (kind, name), tags in tagged.items():
        is_building = tags.get("building", "no") != "no"
        is_school = tags.get("amenity") in _SCHOOLS
        parts = [name] if kind == "way" else outer_ways.get(name, [])
        corners = [name] if kind == "node" else [node for way in parts for node in ways.get(way, ())]
        outline = np.array([nodes[node] for node in corners if node in nodes])
        if is_building and len(outline) > 2:
            extract.buildings.append(Shape(f"{kind}{name}", outline, tags))
        if is_school and len(outline):
            extract.schools.append(Shape(f"{kind}{name}", outline, tags))
    return extract


def lived_in(building: Shape) -> Area:
    """Its outline is in metres. A `population` is taken as it stands."""
    tags = building.tags
    ground_m2 = area_m2(building.outline)
    if "population" in tags:
        return Area(building.outline, _number(tags["population"]))
    use = tags["building"]
    is_home = use in _STOREYS_BY_USE and "amenity" not in tags
    if not is_home or (use == "yes" and not UNKNOWN_USE_M2[0] <= ground_m2 <= UNKNOWN_USE_M2[1]):
        return Area(building.outline, 0.0)
    storeys = _number(tags.get("building:levels", "")) or _number(tags.get("height", "")) / STOREY_M
    storeys = min(storeys or _STOREYS_BY_USE[use], MAX_STOREYS)
    return Area(building.outline, ground_m2 * max(storeys, 1) / FLOOR_M2_A_RESIDENT)


def _number(text: str) -> float:
    """Map tags are free text, so what is no number counts as unknown."""
    with suppress(ValueError):
        if 0 < (value := float(text.removesuffix("m").replace(",", "."))) < 1e7:
            return value
    return 0.0
