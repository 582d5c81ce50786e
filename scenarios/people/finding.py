"""The residents of a scenario: from the user's file, else its buildings, else its residential streets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import root_of
from scenarios.people.buildings import Shape, in_metres, lived_in, read_extract, read_polygons
from scenarios.people.census import read_census
from scenarios.people.geojson import read_geojson
from scenarios.people.placing import LARGEST_BUILDING_M2, REACH_M, homes_in, on_the_map
from scenarios.people.residents import Area, Homes, Residents, area_m2
from scenarios.people.streets import homes_along_streets
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import read_chunks, read_text
from scenarios.support.reading import Reading

NO_RESIDENTS_MESSAGE = (
    "There are no exposure figures, as the scenario has neither buildings nor residential streets. "
    "Name a file of residents as `people`."
)
NOTABLE_SHARE_LEFT_OUT = 0.01
_OFF_THE_MAP = f"more than {REACH_M:,.0f} m from the network's roads"
_SNIFFED_BYTES = 4096
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xff\xfe"  # Byte-order marks, and the zeros of UTF-16.
_CONVERTER_BY_SUFFIX = {
    ".pbf": "osmium cat",
    ".shp": "ogr2ogr",
    ".gpkg": "ogr2ogr",
    ".xlsx": "Save As",
    ".xls": "Save As",
    ".zip": "unzip",
}

_Kind = Literal["table", "geojson", "osm", "polygons"]


class _Contents(NamedTuple):
    areas: list[Area]
    people_elsewhere: float = 0.0  # In a census's cells that lie far from the map, and so are not in `areas`.
    is_estimate: bool = False


def estimate_residents(network: Network, polygon_files: Sequence[Path]) -> Residents | None:
    """Residents in the scenario's buildings, else along its residential streets. None if it has neither."""
    buildings = [lived_in(shape) for file in polygon_files for shape in read_polygons(file, network)]
    if buildings:
        homes = homes_in(buildings, Homes.empty)
        kept = on_the_map(network)(homes.xy)
        if kept.any():
            return Residents(
                homes.xy[kept],
                homes.people[kept],
                source="the scenario's buildings",
                is_estimate=True,
                buildings=[building.outline_xy for building in buildings],
            )
    homes = homes_along_streets(network)
    if homes.people.sum() > 0:
        return Residents(homes.xy, homes.people, source="the residential streets", is_estimate=True)
    return None


def read_residents(
    path: Path,
    network: Network,
    polygon_files: Sequence[Path],
    crs: str | None = None,
    column: str | None = None,
) -> Residents:
    """The residents in the user's file, without those who live off the map."""
    kind = _kind_of(path)
    try:
        contents = _read_contents(path, kind, network, crs, column)
    except InputError as error:
        message = str(error)
        raise InputError(message if message.startswith(str(path)) else f"{path}: {message}") from None

    def likely_homes() -> Homes:
        estimate = estimate_residents(network, polygon_files)
        return Homes(estimate.xy, estimate.people) if estimate else Homes.empty()

    homes = homes_in(contents.areas, likely_homes)
    everybody = homes.people.sum() + contents.people_elsewhere
    if not everybody:
        raise InputError(
            f"{path}: nobody lives in it: it has no homes, or no population above 0. Give another file."
        )
    kept = on_the_map(network)(homes.xy)
    if not kept.any():
        cause = _why_off_the_map(path, kind, network, crs, column)
        raise InputError(f"{path}: all of its people live {_OFF_THE_MAP}. {cause}")
    outlines = [] if kind == "table" else [area.outline_xy for area in contents.areas if _is_building(area)]
    warning = _left_out_warning(path, everybody - homes.people[kept].sum(), everybody)
    reading = Reading(warnings=[warning] if warning else [])
    return Residents(homes.xy[kept], homes.people[kept], path.name, contents.is_estimate, outlines, reading)


def _kind_of(path: Path) -> _Kind:
    if converter := _CONVERTER_BY_SUFFIX.get(path.suffix.lower()):
        raise InputError(
            f"{path}: cannot be read as it is. Convert it to GeoJSON, CSV or OpenStreetMap XML with {converter}."
        )
    first_chunk = next(read_chunks(path, limits.XML_BYTES), b"")
    start = first_chunk[:_SNIFFED_BYTES].translate(None, delete=_ENCODING_BYTES).lstrip()
    if start.startswith(b"<"):
        root_tag, _ = root_of(path)
        return "osm" if root_tag == "osm" else "polygons"
    if not start and not read_text(path, limits.JSON_BYTES).strip():
        raise InputError(
            f"{path}: is empty. Give GeoJSON, a CSV grid, SUMO polygons or an OpenStreetMap extract."
        )
    is_json = start.startswith((b"{", b"[")) or "json" in "".join(path.suffixes).lower()
    return "geojson" if is_json else "table"


def _read_contents(
    path: Path, kind: _Kind, network: Network, crs: str | None, column: str | None
) -> _Contents:
    if kind == "table":
        cells, people_elsewhere = read_census(path, network, crs, column)
        return _Contents(cells, people_elsewhere)
    if kind == "geojson":
        return _Contents(read_geojson(path, network, crs, column))
    shapes = _osm_buildings(path, network) if kind == "osm" else read_polygons(path, network)
    is_estimate = any("population" not in shape.tags for shape in shapes)
    return _Contents([lived_in(shape) for shape in shapes], is_estimate=is_estimate)


def _osm_buildings(path: Path, network: Network) -> list[Shape]:
    return [in_metres(building, network) for building in read_extract(path).buildings]


def _is_building(area: Area) -> bool:
    return len(area.outline_xy) > 2 and area_m2(area.outline_xy) <= LARGEST_BUILDING_M2


def _left_out_warning(path: Path, left_out: float, everybody: float) -> str:
    if left_out > NOTABLE_SHARE_LEFT_OUT * everybody:
        return (
            f"{left_out:,.0f} of the {everybody:,.0f} people in {path.name} live {_OFF_THE_MAP}, "
            "and are left out. The file probably covers more than the map."
        )
    return ""


def _why_off_the_map(path: Path, kind: _Kind, network: Network, crs: str | None, column: str | None) -> str:
    """The likely reason, in a sentence, that nobody in the file lives on the map."""
    if kind == "geojson":
        swapped = read_geojson(path, network, crs, column, is_swapped=True)
        first_corners = np.array([area.outline_xy[0] for area in swapped])
        if on_the_map(network)(first_corners).any():
            return "Its longitudes and latitudes are swapped: GeoJSON gives longitude first."
    if kind in ("geojson", "table"):
        return "It is of another town, has x and y swapped, or is in another projection, which people_crs can name."
    return "It is of another town, or was converted for another network. Give a file of this place."
