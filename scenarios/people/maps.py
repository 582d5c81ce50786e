"""Buildings on a map: SUMO's polygons, or an OpenStreetMap extract."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from scenarios.file_formats.geojson import LON_LAT
from scenarios.file_formats.osm import read_extract
from scenarios.file_formats.xml_stream import Attributes, is_true
from scenarios.people.buildings import UNKNOWN_USE, is_building
from scenarios.people.layer import FileOptions, Layer, columns_of
from scenarios.people.population import has_population
from scenarios.people.projections import OWN_METRES, MapArea
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shape, as_shapes, shape_of_rings

HOLES = "holes"  # SUMO's polygons have none, so this parameter holds them: shapes, with semicolons between.


def read_polygons(paths: Sequence[Path], area: MapArea, options: FileOptions) -> Layer:
    """The polygons that are buildings or have a population, with their parameters as columns."""
    polygons: list[tuple[Attributes, dict[str, str]]] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "poly":
            kind, _, use = values.get("type", "").lower().partition(".")
            tags = {"building": use or UNKNOWN_USE} if kind == "building" else {}
            polygons.append((values, tags))
        elif tag == "param" and around[-1:] == ["poly"]:
            _, tags = polygons[-1]
            tags[values["key"]] = values.get("value", "")

    for path in paths:
        scan_with_includes(path, visit)
    polygons = [
        (values, tags)
        for values, tags in polygons
        if is_building(tags) or has_population(columns_of([tags]), options)
    ]
    shapes = as_shapes([_shape_of(values.get("shape", ""), tags.pop(HOLES, "")) for values, tags in polygons])
    is_nowhere = shapely.is_missing(shapes)
    is_geo = np.array([is_true(values.get("geo")) for values, _ in polygons], bool)
    for crs, is_in_it in ((LON_LAT, is_geo), (OWN_METRES, ~is_geo)):
        if is_in_it.any():
            shapes[is_in_it] = area.near_shapes(shapes[is_in_it], crs)
    columns = columns_of([tags for _, tags in polygons])
    return Layer(shapes, columns, "SUMO's polygons", noun="shape", is_nowhere=is_nowhere)


def _shape_of(outline: str, holes: str) -> Shape | None:
    try:
        return shape_of_rings(_corners(outline), [_corners(hole) for hole in holes.split(";") if hole])
    except ValueError:  # SUMO names a faulty shape when it loads the file.
        return None


def _corners(shape: str) -> Floats:
    corners = np.array([point.split(",")[:2] for point in shape.split()], float)
    if corners.shape[1:] != (2,) or not np.isfinite(corners).all():
        raise ValueError
    return corners


def read_osm_buildings(path: Path, area: MapArea) -> Layer:
    bounds = area.frame._replace(named_crs=None).bounds_in(LON_LAT)
    assert bounds
    extract = read_extract(path, bounds)
    is_point = shapely.get_dimensions(extract.shapes) == 0
    chosen = [index for index, tags in enumerate(extract.tags) if is_building(tags) and not is_point[index]]
    shapes = extract.shapes[chosen]
    is_nowhere = shapely.is_missing(shapes)
    if is_nowhere.all():
        raise InputError(
            "has no building with a whole outline near the network's roads. Give an extract of this place."
        )
    columns = columns_of([extract.tags[index] for index in chosen])
    placed = area.near_shapes(shapes, LON_LAT)
    return Layer(
        placed, columns, "OpenStreetMap's buildings", "shape", is_nowhere=is_nowhere, is_cut_out=True
    )
