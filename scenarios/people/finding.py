"""The residents of a scenario: from the user's file, else its buildings, else its residential streets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scenarios.file_formats.xml_stream import root_of
from scenarios.people.buildings import Shape, lived_in, read_extract, read_polygons
from scenarios.people.census import read_census
from scenarios.people.geojson import read_geojson
from scenarios.people.placing import LARGEST_BUILDING_M2, REACH_M, homes_in, on_the_map
from scenarios.people.residents import Area, Homes, Residents, area_m2
from scenarios.people.streets import homes_along_streets
from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import read_chunks, read_text

NOBODY = (
    "There are no exposure figures, as the scenario has neither buildings nor residential streets. "
    "Name a file of residents as `people`."
)
NOTABLE_SHARE_OFF = 0.01
_UNREADABLE = {
    ".pbf": "osmium cat",
    ".shp": "ogr2ogr",
    ".gpkg": "ogr2ogr",
    ".xlsx": "Save As",
    ".xls": "Save As",
    ".zip": "unzip",
}


def estimate_residents(network: Network, polygon_files: Sequence[Path]) -> Residents | None:
    buildings = [lived_in(shape) for file in polygon_files for shape in read_polygons(file, network)]
    if buildings:
        homes = homes_in(buildings, lambda: Homes.joined([]))
        if (kept := on_the_map(network)(homes.xy)).any():
            outlines = [building.outline_xy for building in buildings]
            return Residents(homes.xy[kept], homes.people[kept], "the scenario's buildings", True, outlines)
    homes = homes_along_streets(network)
    return Residents(*homes, "the residential streets", True) if homes.people.sum() > 0 else None


def read_residents(
    path: Path,
    network: Network,
    polygon_files: Sequence[Path],
    crs: str | None = None,
    column: str | None = None,
) -> Residents:
    kind = _kind_of(path)
    elsewhere = 0.0
    is_estimate = False
    try:
        if kind == "table":
            areas, elsewhere = read_census(path, network, crs, column)
        elif kind == "geojson":
            areas = read_geojson(path, network, crs, column)
        else:
            shapes = _osm_buildings(path, network) if kind == "osm" else read_polygons(path, network)
            areas = list(map(lived_in, shapes))
            is_estimate = not all("population" in each.tags for each in shapes)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None

    def likely_homes() -> Homes:
        estimate = estimate_residents(network, polygon_files)
        return Homes(estimate.xy, estimate.people) if estimate else Homes.joined([])

    homes = homes_in(areas, likely_homes)
    everybody = homes.people.sum() + elsewhere
    if not everybody:
        raise InputError(
            f"{path}: nobody lives in it: it has no homes, or no population above 0. Give another file."
        )
    kept = on_the_map(network)(homes.xy)
    far = f"more than {REACH_M:,.0f} m from the network's roads"
    if not kept.any():
        raise InputError(
            f"{path}: all of its people live {far}. {_likely_cause(path, kind, network, crs, column)}"
        )
    off = everybody - homes.people[kept].sum()
    warning = ""
    if off > NOTABLE_SHARE_OFF * everybody:
        warning = f"{off:,.0f} of the {everybody:,.0f} people in {path.name} live {far}, and are left out. "
        warning += "The file probably covers more than the map."
    outlines = [] if kind == "table" else [area.outline_xy for area in areas if _is_building(area)]
    return Residents(homes.xy[kept], homes.people[kept], path.name, is_estimate, outlines, warning)


def _kind_of(path: Path) -> str:
    if tool := _UNREADABLE.get(path.suffix.lower()):
        raise InputError(
            f"{path}: cannot be read as it is. Convert it to GeoJSON, CSV or OpenStreetMap XML with {tool}."
        )
    start = (
        next(read_chunks(path, limits.XML_BYTES), b"")[:4096]
        .translate(None, b"\0\xef\xbb\xbf\xff\xfe")
        .lstrip()
    )
    if start.startswith(b"<"):
        return "osm" if root_of(path)[0] == "osm" else "polygons"
    if not start and not read_text(path, limits.JSON_BYTES).strip():
        raise InputError(
            f"{path}: is empty. Give GeoJSON, a CSV grid, SUMO polygons or an OpenStreetMap extract."
        )
    return (
        "geojson" if start.startswith((b"{", b"[")) or "json" in "".join(path.suffixes).lower() else "table"
    )


def _osm_buildings(path: Path, network: Network) -> list[Shape]:
    return [
        each._replace(outline=from_lon_lat(network, each.outline)) for each in read_extract(path).buildings
    ]


def _is_building(area: Area) -> bool:
    return len(area.outline_xy) > 2 and area_m2(area.outline_xy) <= LARGEST_BUILDING_M2


def _likely_cause(path: Path, kind: str, network: Network, crs: str | None, column: str | None) -> str:
    if kind == "geojson":
        swapped = read_geojson(path, network, crs, column, is_swapped=True)
        if on_the_map(network)(np.array([area.outline_xy[0] for area in swapped])).any():
            return "Its longitudes and latitudes are swapped: GeoJSON gives longitude first."
    if kind in ("geojson", "table"):
        return "It is of another town, has x and y swapped, or is in another projection, which people_crs can name."
    return "It is of another town, or was converted for another network. Give a file of this place."
