"""The side of the road that a map's traffic keeps to."""

from pathlib import Path

from scenarios.file_formats.osm import Bounds, RoadMap
from scenarios.support.errors import InputError

# The first region that holds a place decides. None is for one that has countries of both kinds.
_KEEPS_LEFT: dict[str, tuple[Bounds, bool | None]] = {
    "Britain and Ireland": ((-11, 51.1, 2, 61), True),
    "the south of England": ((-7, 49.9, 1.45, 51.1), True),
    "the Channel Islands": ((-2.8, 49.1, -2, 49.8), True),
    "Malta": ((14, 35.7, 14.7, 36.2), True),
    "Cyprus": ((32, 34.4, 34.7, 35.8), True),
    "Japan": ((129.55, 30, 146, 42), True),
    "Hokkaido": ((139, 42, 146, 45.6), True),
    "Australia and New Zealand": ((112, -48, 179, -23), True),
    "the islands south of Japan": ((122.5, 24, 143, 34.7), None),
    "South Asia": ((60, -1, 98, 37), None),
    "South-East Asia and Oceania": ((92, -23, 180, 22.7), None),
    "Polynesia": ((-180, -45, -150, 5), None),
    "southern and eastern Africa": ((11, -35, 64, 5.1), None),
    "the Caribbean and the Guianas": ((-82, 1, -53.9, 20), None),
    "the Bahamas and Bermuda": ((-79.5, 20, -64, 33), None),
    "the South Atlantic": ((-62, -55, -5, -50), None),
}


def keeps_left(source: Path, roads: RoadMap) -> bool:
    lon, lat, _ = sorted(roads.nodes.values(), key=lambda node: node[:2])[len(roads.nodes) // 2]
    for region, ((west, south, east, north), is_left) in _KEEPS_LEFT.items():
        if west <= lon <= east and south <= lat <= north:
            if is_left is None:
                raise InputError(
                    f"{source}: lies in or near {region}, where traffic may keep to either side. "
                    "Add --left-hand or --right-hand."
                )
            return is_left
    return False
