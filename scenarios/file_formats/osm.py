"""The roads, buildings, shops and amenities of an OpenStreetMap extract. osmium reads it, in a process of its own."""

import mmap
import re
import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import numpy as np
import shapely

from scenarios.file_formats.xml_stream import read_tree, readable_chunks, scan_xml, write_xml
from scenarios.support import limits
from scenarios.support.confined import read_confined
from scenarios.support.errors import InputError
from scenarios.support.files import first_bytes
from scenarios.support.shapes import Shape, Shapes, as_shapes, refuse_tangles, shape_of_rings

Bounds = tuple[float, float, float, float]  # West, south, east and north.
WORLD: Bounds = (-180.0, -90.0, 180.0, 90.0)

OFF_GROUND_KEYS = ("bridge", "tunnel", "layer")
_KEYS = ("building", "amenity", "shop", "office")
_PBF_MARK = b"OSMHeader"
_ROOT_WITHOUT_VERSION = re.compile(rb"<osm(?=[\s>])(?![^>]*\sversion\s*=)")
_NEEDS_TIDYING = re.compile(rb"""action=["']delete|visible=["']false|<nd [^>]*lat=|<remark|<center""")
_FIRST_UNNAMED_ID = 10**12

_Read = TypeVar("_Read")
_Corners = list[tuple[float, float]]
Tags = dict[str, str]


class Extract(NamedTuple):
    """An entry for each element with a `building`, `amenity`, `shop` or `office` tag."""

    ids: list[str]
    shapes: Shapes  # In longitude and latitude. None where the extract lacks too much of the outline.
    tags: list[Tags]


class Node(NamedTuple):
    lon: float
    lat: float
    tags: Tags


class Way(NamedTuple):
    nodes: list[int]
    tags: Tags


class Restriction(NamedTuple):
    members: defaultdict[tuple[str, str], list[int]]  # By role, and by `n` for nodes or `w` for ways.
    tags: Tags


class RoadMap(NamedTuple):
    nodes: dict[int, Node]
    ways: dict[int, Way]  # Those with a `highway` tag.
    restrictions: list[Restriction]


class _Relation(NamedTuple):
    tags: Tags
    ways: dict[int, str]  # Each member way's role.


def leaves_the_ground(key: str, value: str) -> bool:
    """Whether a road with this tag runs above or below the street level."""
    return key in OFF_GROUND_KEYS and value.strip().lower() not in ("", "no", "false", "0")


def is_pbf(path: Path) -> bool:
    return first_bytes(path)[6:].startswith(_PBF_MARK)


def read_extract(path: Path, bounds: Bounds = WORLD) -> Extract:
    """The elements that begin within these bounds."""
    extract = _read_with(path, partial(_read, bounds=bounds))
    return extract._replace(shapes=shapely.from_wkb(extract.shapes))


def read_roads(path: Path) -> RoadMap:
    return _read_with(path, _read_roads)


def _read_with(path: Path, read: Callable[[str, str], _Read]) -> _Read:
    with TemporaryDirectory(prefix="flowrota-") as scratch:
        source = _checked_pbf(path) if is_pbf(path) else _plain_copy(path, Path(scratch, "map.osm"))
        form = "pbf" if is_pbf(path) else "osm"
        return read_confined(path, source.stat().st_size, partial(read, str(source), form))


def _checked_pbf(path: Path) -> Path:
    """The path in full, as osmium would fetch a name that looks like an address."""
    if path.stat().st_size > limits.PBF_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {limits.PBF_BYTES // limits.MEGABYTE} MB. Cut out the town."
        )
    return path.absolute()


def _plain_copy(path: Path, copy: Path) -> Path:
    """The XML unpacked within our limits, and with the version that osmium insists on."""
    chunks = readable_chunks(path)
    with copy.open("wb") as stream:
        stream.write(_ROOT_WITHOUT_VERSION.sub(b'<osm version="0.6"', next(chunks), count=1))
        stream.writelines(chunks)
    with copy.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as text:
        needs_tidying = bool(_NEEDS_TIDYING.search(text))
    if needs_tidying:
        write_xml(copy, _tidied(path))
    return copy


def _tidied(path: Path) -> ET.Element:
    """The map without what an editor has deleted, and with elements for the geometry that Overpass writes inline."""
    scan_xml(path, lambda *_: None)
    root = read_tree(path)
    if "error" in (remark := root.findtext("remark", "").strip()):
        raise InputError(
            f'{path}: Overpass did not finish: "{remark:.200}". Download it again, or a smaller area.'
        )
    kept = [each for each in root if each.get("action") != "delete" and each.get("visible") != "false"]
    known = {(each.tag, each.get("id")) for each in kept}
    unnamed: dict[tuple[str, str], str] = {}
    for element in kept:  # It grows, so that a new way gets its nodes in turn.
        for child in list(element):
            if child.tag == "center":
                element.remove(child)
            place = child.get("lon", ""), child.get("lat", "")
            if all(place) and "ref" not in child.attrib:
                child.set("ref", unnamed.setdefault(place, str(_FIRST_UNNAMED_ID + len(unnamed))))
            kind, ref = child.get("type", "node"), child.get("ref", "")
            if child.tag in ("nd", "member") and (all(place) or len(child)) and (kind, ref) not in known:
                known.add((kind, ref))
                kept.append(
                    ET.Element(kind, {"lon": place[0], "lat": place[1]} if all(place) else {}, id=ref)
                )
                kept[-1].extend(child)
            del child[:]
    tidy = ET.Element("osm", version="0.6")
    tidy.extend(kept)
    return tidy


def _read_roads(source: str, form: str) -> RoadMap:
    """Ways are read before nodes, whatever their order in the file. Of an element that stands twice, the tags count."""
    import osmium

    file = osmium.io.File(source, form)
    roads = RoadMap({}, {}, [])
    element: Any
    ways_and_relations = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION)
    for element in ways_and_relations.with_filter(osmium.filter.KeyFilter("highway", "type")):
        if element.is_way() and "highway" in element.tags:
            roads.ways[element.id] = Way([node.ref for node in element.nodes], dict(element.tags))
        elif element.is_relation() and element.tags.get("type", "").startswith("restriction"):
            roads.restrictions.append(Restriction(defaultdict(list), dict(element.tags)))
            for member in element.members:
                roads.restrictions[-1].members[member.role, member.type].append(member.ref)
    used = {node for way in roads.ways.values() for node in way.nodes}
    for element in osmium.FileProcessor(file, osmium.osm.NODE):
        if (
            element.id in used
            and element.location.valid()
            and (element.tags or element.id not in roads.nodes)
        ):
            roads.nodes[element.id] = Node(element.lon, element.lat, dict(element.tags))
    for way in roads.ways.values():
        way.nodes[:] = [node for node in way.nodes if node in roads.nodes]
    return roads._replace(ways={number: way for number, way in roads.ways.items() if len(way.nodes) > 1})


def _read(source: str, form: str, bounds: Bounds) -> Extract:
    reader = _Reader(source, form, bounds)
    found: dict[str, tuple[Shape | None, Tags]] = {}
    for name, shape, tags in reader.elements():
        found[name] = shape, tags
        if len(found) > limits.FEATURES:
            raise InputError(f"has more buildings than the limit of {limits.FEATURES:,}. Cut out the town.")
    # Well-known binary passes between processes faster than shapes do.
    packed: Any = shapely.to_wkb(as_shapes([shape for shape, _ in found.values()]))
    return Extract(list(found), packed, [tags for _, tags in found.values()])


class _Reader:
    """Reads nodes and relations in one pass and ways in another, so that their order in the file does not matter."""

    def __init__(self, source: str, form: str, bounds: Bounds) -> None:
        import osmium

        self._file = osmium.io.File(source, form)
        self._bounds = bounds
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()

    def elements(self) -> Iterator[tuple[str, Shape | None, Tags]]:
        import osmium

        relations: dict[int, _Relation] = {}
        is_tagged = osmium.filter.KeyFilter(*_KEYS)
        first_pass = osmium.FileProcessor(self._file, osmium.osm.NODE | osmium.osm.RELATION)
        element: Any
        for element in first_pass.with_filter(self._locations).with_filter(is_tagged):
            if element.is_relation():
                # A relation of the type `building` only groups an outline, itself a building, with its parts.
                if element.tags.get("type", "multipolygon") == "multipolygon":
                    ways = {member.ref: member.role for member in element.members if member.type == "w"}
                    relations[element.id] = _Relation(dict(element.tags), ways)
            elif element.location.valid() and self._is_within(element.lon, element.lat):
                yield f"node{element.id}", shapely.Point(element.lon, element.lat), dict(element.tags)

        uses = Counter(ref for relation in relations.values() for ref in relation.ways)
        if max(uses.values(), default=0) > limits.RELATIONS_OF_A_WAY:
            raise InputError(
                f"way {uses.most_common(1)[0][0]} outlines more than the limit of "
                f"{limits.RELATIONS_OF_A_WAY} buildings. Download the extract again."
            )
        # Older maps tag a building's outer way as well as its relation.
        outer_ways = {
            way
            for relation in relations.values()
            if "building" in relation.tags
            for way, role in relation.ways.items()
            if role != "inner"
        }
        members: dict[int, _Corners] = {}
        way: Any
        for way in osmium.FileProcessor(self._file, osmium.osm.WAY).with_filter(self._locations):
            way_id = way.id
            tags = way.tags
            if way_id in uses:
                members[way_id] = self._corners(way)
            if way_id not in outer_ways and any(key in tags for key in _KEYS) and self._may_be_within(way):
                corners = self._corners(way)
                shape = shape_of_rings(np.array(corners)) if len(set(corners)) > 2 else None
                yield f"way{way_id}", shape, dict(tags)
        for relation_id, relation in relations.items():
            lines = [members[way] for way in relation.ways if len(members.get(way, ())) > 1]
            if not lines or self._is_within(*lines[0][0]):
                yield f"relation{relation_id}", _area_within(lines), relation.tags

    def _is_within(self, lon: float, lat: float) -> bool:
        west, south, east, north = self._bounds
        return west <= lon <= east and south <= lat <= north

    def _may_be_within(self, way: Any) -> bool:
        if not len(way.nodes):
            return False
        first = way.nodes[0].location
        return not first.valid() or self._is_within(first.lon, first.lat)

    def _corners(self, way: Any) -> _Corners:
        """A way's corners, without those that the extract lacks."""
        corners = []
        for node in way.nodes:
            location = node.location
            if location.valid():
                corners.append((location.lon, location.lat))
            elif node.ref < 0 and (corner := self._new_nodes.get(node.ref)):
                corners.append(corner)
        return corners

    @cached_property
    def _new_nodes(self) -> dict[int, tuple[float, float]]:
        """An editor gives negative ids to what was not yet uploaded, and osmium keeps no location for those."""
        import osmium

        nodes: Any = osmium.FileProcessor(self._file, osmium.osm.NODE)
        return {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}


def _area_within(ways: Sequence[_Corners]) -> Shape | None:
    """What these ways enclose, whatever their order and direction. A ring within a ring is a hole."""
    lines = shapely.MultiLineString(ways)
    refuse_tangles(as_shapes([lines]))
    area = shapely.build_area(shapely.node(lines))
    return None if area.is_empty else area
