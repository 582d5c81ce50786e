"""Keep an OpenStreetMap extract's buildings and schools beside the network that is made from it."""

import gzip
import json
import xml.etree.ElementTree as ET
from pathlib import Path

from scenarios.people.buildings import Extract, Shape, in_metres, lived_in
from scenarios.people.placing import on_the_map
from scenarios.people.residents import middle_of
from scenarios.roads.network import Network
from scenarios.support.files import replacing, write_text


def keep_shapes(
    extract: Extract, network: Network, buildings_file: Path, schools_file: Path
) -> dict[str, Path]:
    """Write the shapes near the roads. Returns the files that were worth writing, by the setting that names each."""
    is_on_map = on_the_map(network)

    def near_roads(shapes: list[Shape]) -> list[Shape]:
        return [shape for shape in shapes if is_on_map(in_metres(shape, network).outline).all()]

    buildings = near_roads(extract.buildings)
    schools = near_roads(extract.schools)
    written = {}
    if any(lived_in(in_metres(building, network)).people for building in buildings):
        _write_buildings(buildings, buildings_file)
        written["people"] = buildings_file
    if schools:
        _write_schools(schools, schools_file)
        written["sites"] = schools_file
    return written


def _write_buildings(buildings: list[Shape], path: Path) -> None:
    """Write them as SUMO polygons, which sumo-gui can show too."""
    root = ET.Element("additional")
    for building in buildings:
        shape = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in building.outline.tolist())
        kind = f"building.{building.tags['building']}"
        polygon = ET.SubElement(
            root, "poly", id=building.id, type=kind, color="grey", fill="1", geo="1", shape=shape
        )
        for key in sorted(building.tags.keys() & {"building:levels", "height", "amenity"}):
            ET.SubElement(polygon, "param", key=key, value=building.tags[key])
    with replacing(path) as partial:
        partial.write_bytes(gzip.compress(ET.tostring(root, "UTF-8"), mtime=0))


def _write_schools(schools: list[Shape], path: Path) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"name": school.tags.get("name") or f"{school.tags['amenity']} {school.id}"},
            "geometry": {"type": "Point", "coordinates": middle_of(school.outline).round(7).tolist()},
        }
        for school in schools
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_text(path, json.dumps(collection, ensure_ascii=False, indent=1))
