"""Keep an OpenStreetMap extract's buildings and schools beside the network that is made from it."""

import json
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import shapely

from scenarios.file_formats.geojson import LON_LAT
from scenarios.file_formats.osm import Extract
from scenarios.file_formats.table import plain_name
from scenarios.file_formats.xml_stream import write_xml
from scenarios.people.buildings import TAG_KEYS, Tags, estimated_residents, is_building
from scenarios.people.map_area import MapArea
from scenarios.people.readers import HOLES
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats
from scenarios.support.files import write_text
from scenarios.support.shapes import Shape, points_inside, rings_of, valid_parts

SCHOOLS = ("school", "kindergarten", "childcare")


class Part(NamedTuple):
    """A single point or polygon of an OpenStreetMap element."""

    id: str
    shape: Shape  # In the network's metres, as is its middle.
    middle_xy: Floats
    tags: Tags


def keep_shapes(
    parts: list[Part], network: Network, buildings_file: Path, schools_file: Path
) -> dict[str, Path]:
    """Write the buildings and the schools. Returns the files worth writing, by the setting that names each."""
    buildings = [part for part in parts if is_building(part.tags) and shapely.area(part.shape)]
    schools = [part for part in parts if part.tags.get("amenity") in SCHOOLS]
    written = {}
    if any(estimated_residents(plain_tags(part.tags), shapely.area(part.shape)) for part in buildings):
        _write_buildings(buildings, network, buildings_file)
        written["people"] = buildings_file
    if schools:
        _write_schools(schools, network, schools_file)
        written["sites"] = schools_file
    return written


def parts_near_roads(extract: Extract, network: Network) -> list[Part]:
    area = MapArea(network)
    shapes, elements = valid_parts(area.near_shapes(extract.shapes, LON_LAT))
    middles = points_inside(shapes)
    parts = []
    for part in area.holds(middles).nonzero()[0]:
        element = elements[part]
        rank = part - elements.searchsorted(element)
        name = extract.ids[element] + (f"#{rank}" if rank else "")
        parts.append(Part(name, shapes[part], middles[part], extract.tags[element]))
    return parts


def plain_tags(tags: Tags) -> Tags:
    return {plain_name(key): value.lower() for key, value in tags.items()}


def _write_buildings(buildings: list[Part], network: Network, path: Path) -> None:
    """Write the buildings as SUMO polygons, which sumo-gui can show too."""

    def as_shape(ring: Floats) -> str:
        return " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in to_lon_lat(network, ring).tolist())

    root = ET.Element("additional")
    for building in buildings:
        outline, *holes = map(as_shape, rings_of(building.shape))
        kind = f"building.{building.tags['building']}"
        polygon = ET.SubElement(
            root, "poly", id=building.id, type=kind, color="grey", fill="1", geo="1", shape=outline
        )
        for key, value in sorted(building.tags.items()):
            if key != "building" and plain_name(key) in TAG_KEYS:
                ET.SubElement(polygon, "param", key=key, value=value)
        if holes:
            ET.SubElement(polygon, "param", key=HOLES, value=";".join(holes))
    write_xml(path, root)


def _write_schools(schools: list[Part], network: Network, path: Path) -> None:
    features = []
    for school in schools:
        name = school.tags.get("name") or f"{school.tags['amenity']} {school.id}"
        (lon_lat,) = to_lon_lat(network, school.middle_xy[None]).round(7).tolist()
        geometry = {"type": "Point", "coordinates": lon_lat}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    write_text(path, json.dumps(collection, ensure_ascii=False, indent=1))
