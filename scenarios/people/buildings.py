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

FLOOR_M2_PER_RESIDENT = 80.0  # Gross, and allowing for the buildings of unknown use that are not homes.
STOREY_M = 3.0
MAX_STOREYS = 100.0
# A building of unknown use is taken for a shed if it is smaller than this, and for a hall if it is larger.
MIN_UNKNOWN_USE_M2 = 40.0
MAX_UNKNOWN_USE_M2 = 1000.0
MAX_TAG_NUMBER = 1e7
_UNKNOWN_USE = "yes"  # As in OpenStreetMap's building=yes.
_STOREYS_BY_USE = {
    **dict.fromkeys((_UNKNOWN_USE, "house", "detached", "semidetached_house", "terrace", "farm"), 2.0),
    **dict.fromkeys(("bungalow", "static_caravan", "houseboat"), 1.0),
    "residential": 3.0,
    "apartments": 4.0,
    "dormitory": 4.0,
}
_SCHOOLS = ("school", "kindergarten", "childcare")
_OSM_KEYS = ("building", "building:levels", "height", "amenity", "name")


class Shape(NamedTuple):
    id: str
    outline: Floats
    tags: Mapping[str, str]  # As OpenStreetMap names them.


class Extract(NamedTuple):
    """What is kept of an OpenStreetMap extract. Its outlines are longitudes and latitudes."""

    buildings: list[Shape]
    schools: list[Shape]


def read_polygons(path: Path, network: Network) -> list[Shape]:
    """The polygons that are buildings, or that have a `population` parameter, in the network's metres."""
    polygons: list[tuple[Attributes, dict[str, str]]] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "poly":
            kind, _, use = values.get("type", "").lower().partition(".")
            tags = {"building": use or _UNKNOWN_USE} if kind == "building" else {}
            polygons.append((values, tags))
        elif tag == "param" and around[-1:] == ["poly"]:
            _, tags = polygons[-1]
            tags[values["key"]] = values.get("value", "")

    scan_with_includes(path, visit)
    shapes = []
    for values, tags in polygons:
        if "building" in tags or "population" in tags:
            with suppress(ValueError):  # SUMO names a faulty shape when it loads the file.
                shapes.append(Shape(values.get("id", ""), _polygon_outline(values, network), tags))
    return shapes


def _polygon_outline(polygon: Attributes, network: Network) -> Floats:
    """A polygon's corners in the network's metres. Raises ValueError if its shape is faulty."""
    corners = [point.split(",")[:2] for point in polygon.get("shape", "").split()]
    outline = np.array(corners, float)
    if outline.shape[1:] != (2,):
        raise ValueError("its shape is no list of points")
    is_geo = polygon.get("geo", "").lower() in ("1", "true")
    return from_lon_lat(network, outline) if is_geo else outline


def read_extract(path: Path) -> Extract:
    elements = _OsmElements()
    scan_xml(path, elements.visit)
    extract = Extract([], [])
    for (kind, osm_id), tags in elements.tags.items():
        shape = Shape(f"{kind}{osm_id}", elements.outline(kind, osm_id), tags)
        is_building = tags.get("building", "no") != "no"
        is_school = tags.get("amenity") in _SCHOOLS
        if is_building and len(shape.outline) > 2:
            extract.buildings.append(shape)
        if is_school and len(shape.outline):
            extract.schools.append(shape)
    return extract


class _OsmElements:
    """Collects an extract's nodes, ways and relations, with those of their tags that we use."""

    def __init__(self) -> None:
        self.tags: dict[tuple[str, str], dict[str, str]] = {}  # By the element's kind and id.
        self._lon_lat_of_node: dict[str, tuple[float, float]] = {}
        self._nodes_of_way: dict[str, list[str]] = {}
        self._outer_ways_of_relation: dict[str, list[str]] = {}
        self._current_kind = ""
        self._current_id = ""

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        if tag in ("node", "way", "relation"):
            self._current_kind = tag
            self._current_id = values["id"]
            if tag == "node" and "lon" in values:
                self._lon_lat_of_node[self._current_id] = float(values["lon"]), float(values["lat"])
        elif tag == "nd" and "ref" in values:
            self._nodes_of_way.setdefault(self._current_id, []).append(values["ref"])
        elif tag == "member" and values.get("role") == "outer":
            self._outer_ways_of_relation.setdefault(self._current_id, []).append(values["ref"])
        elif tag == "tag" and values.get("k") in _OSM_KEYS:
            self.tags.setdefault((self._current_kind, self._current_id), {})[values["k"]] = values["v"]

    def outline(self, kind: str, osm_id: str) -> Floats:
        """An element's corners as longitudes and latitudes, without those that the extract lacks."""
        if kind == "node":
            nodes = [osm_id]
        else:
            ways = [osm_id] if kind == "way" else self._outer_ways_of_relation.get(osm_id, [])
            nodes = [node for way in ways for node in self._nodes_of_way.get(way, ())]
        return np.array([self._lon_lat_of_node[node] for node in nodes if node in self._lon_lat_of_node])


def in_metres(shape: Shape, network: Network) -> Shape:
    """A shape of an extract, with its outline in the network's metres."""
    return shape._replace(outline=from_lon_lat(network, shape.outline))


def lived_in(building: Shape) -> Area:
    """The building, whose outline is in metres, with its residents: its `population`, or else an estimate."""
    tags = building.tags
    ground_m2 = area_m2(building.outline)
    if "population" in tags:
        return Area(building.outline, _number(tags["population"]))
    if not _is_home(tags, ground_m2):
        return Area(building.outline, 0.0)
    return Area(building.outline, ground_m2 * _storeys(tags) / FLOOR_M2_PER_RESIDENT)


def _is_home(tags: Mapping[str, str], ground_m2: float) -> bool:
    use = tags["building"]
    if use not in _STOREYS_BY_USE or "amenity" in tags:
        return False
    return use != _UNKNOWN_USE or MIN_UNKNOWN_USE_M2 <= ground_m2 <= MAX_UNKNOWN_USE_M2


def _storeys(tags: Mapping[str, str]) -> float:
    """A home's storeys: as it states them, else by its height, else as is usual for its use."""
    storeys = (
        _number(tags.get("building:levels", ""))
        or _number(tags.get("height", "")) / STOREY_M
        or _STOREYS_BY_USE[tags["building"]]
    )
    return max(min(storeys, MAX_STOREYS), 1)


def _number(text: str) -> float:
    """The number in a map tag. Tags are free text, so what is no number counts as unknown, and gives zero."""
    try:
        value = float(text.removesuffix("m").replace(",", "."))
    except ValueError:
        return 0.0
    return value if 0 < value < MAX_TAG_NUMBER else 0.0
