"""Keep an OpenStreetMap extract's buildings and schools beside the network that is made from it."""

import gzip
import json
import xml.etree.ElementTree as ET
from pathlib import Path

from scenarios.people.buildings import Shape
from scenarios.people.residents import middle_of
from scenarios.support.files import replacing, write_text


def write_buildings(buildings: list[Shape], path: Path) -> None:
    """As SUMO polygons, which sumo-gui can show too."""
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


def write_schools(schools: list[Shape], path: Path) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"name": school.tags.get("name") or f"{school.tags['amenity']} {school.id}"},
            "geometry": {"type": "Point", "coordinates": middle_of(school.outline).round(7).tolist()},
        }
        for school in schools
    ]
    write_text(
        path, json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, indent=1)
    )
