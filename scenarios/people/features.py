"""The residents' formats of a GIS: GeoJSON, GeoPackage, Shapefile and GeoTIFF."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from scenarios.file_formats.geojson import declared_crs, features_of, shapes_of
from scenarios.file_formats.gis import Features, read_features, read_pixels
from scenarios.people.grids import Spots, cells_in_words, cells_on_map, named_cells, place_spots
from scenarios.people.layer import Columns, FileOptions, Layer, columns_from, columns_of
from scenarios.people.population import has_population
from scenarios.people.projections import OFF_THE_MAP, MapArea
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_json
from scenarios.support.shapes import Shape, Shapes, as_shapes

_NOTHING_NEAR = (
    f"holds nobody, or all of its people live {OFF_THE_MAP}. Give a file of this place or, "
    "if it names the wrong coordinate system, set people_crs."
)


def read_geojson(path: Path, area: MapArea, options: FileOptions) -> Layer:
    document = read_json(path)
    features = list(features_of(path, document))
    shapes: list[Shape | None] = []
    faults = []
    for number, feature in enumerate(features, start=1):
        try:
            parts = shapes_of(feature.geometry) if feature.geometry else []
            shapes.append(parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts))
        except ValueError as error:
            faults.append(f"{path}: feature {number}: {error}")
    refuse(faults)
    columns = columns_of([feature.properties for feature in features])
    return _placed(as_shapes(shapes), columns, declared_crs(document), area, options)


def read_vector_file(path: Path, area: MapArea, options: FileOptions) -> tuple[Layer, FileOptions]:
    """A GeoPackage's or Shapefile's layer of residents, and the options without that layer's name."""
    layers = read_features(path, area.frame.bounds_in)
    layer_name, _, column = (options.column or "").partition("/")
    if named := [layer for layer in layers if layer.name == layer_name and "/" in (options.column or "")]:
        options = options._replace(column=column or None)
    features = _only_populated(named or layers, options)
    shapes = shapely.from_wkb(features.packed_shapes, on_invalid="fix")
    is_line = shapely.get_dimensions(shapes) == 1
    if is_line.any():
        raise InputError(f"feature {features.numbers[is_line.argmax()]}: is a line. Give points or polygons.")
    layer = _placed(shapes, columns_from(features.columns), features.crs, area, options)
    form = layer.form if len(layers) == 1 else f"{layer.form}, of the layer {features.name}"
    is_cut_out = bool(features.crs or options.crs)
    return replace(layer, form=form, numbers=features.numbers, is_cut_out=is_cut_out), options


def _only_populated(layers: list[Features], options: FileOptions) -> Features:
    near = [layer for layer in layers if layer.numbers]
    if not near:
        raise InputError(_NOTHING_NEAR)
    chosen = [layer for layer in near if has_population(columns_from(layer.columns), options)] or near
    if len(chosen) > 1:
        listed = ", ".join(layer.name for layer in chosen)[:200]
        raise InputError(
            f"has the layers {listed}. Name one before its column, as in `people_column: {chosen[0].name}/population`."
        )
    return chosen[0]


def _placed(shapes: Shapes, columns: Columns, crs: str | None, area: MapArea, options: FileOptions) -> Layer:
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    is_nowhere = np.asarray(~np.isfinite(bounds).all(axis=1))
    if is_nowhere.all():
        raise InputError("holds no point or polygon. Give another file.")
    shapes[is_nowhere] = None
    if (shapely.get_type_id(shapes[~is_nowhere]) == shapely.GeometryType.POINT).all():
        # Points stay where they are, unless they are said to stand for cells.
        _, spots = named_cells(columns) or ("", None)
        if spots is None or options.cell_m is not None:
            spots = Spots(bounds[:, :2], crs)
        placed = place_spots(spots, area, options, finds_grid=False)
        is_nowhere = np.isnan(spots.xy[:, 0])
        return Layer(
            placed.shapes,
            columns,
            placed.form,
            cell_m2=placed.cell_m2,
            is_nowhere=is_nowhere,
            warnings=placed.warnings,
        )
    crs, warnings = area.crs_for(bounds[~is_nowhere], crs)
    form = f"polygons in {area.label(crs)}"
    return Layer(area.near_shapes(shapes, crs), columns, form, is_nowhere=is_nowhere, warnings=warnings)


def read_geotiff(path: Path, area: MapArea) -> Layer:
    pixels = read_pixels(path, area.frame.bounds_in)
    crs = area.named_crs or pixels.crs
    if not crs or not len(pixels.middle_xy):
        raise InputError(_NOTHING_NEAR)
    size = np.broadcast_to(pixels.size, pixels.middle_xy.shape)
    shapes, cell_m2 = cells_on_map(pixels.middle_xy, size, crs, area)
    first, *others = pixels.bands.values()
    columns = columns_from(pixels.bands if others else {"value": first})
    form = f"{cells_in_words(cell_m2)} in {area.label(crs)}"
    return Layer(shapes, columns, form, noun="pixel", cell_m2=cell_m2, is_cut_out=True)
