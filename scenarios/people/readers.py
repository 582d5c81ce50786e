"""Tell the format of a file of residents by its content, and read it into a layer."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from scenarios.file_formats.geojson import LON_LAT, declared_crs, features_of, shapes_of
from scenarios.file_formats.gis import gis_format, read_features, read_pixels
from scenarios.file_formats.osm import is_pbf, read_extract
from scenarios.file_formats.table import (
    Column,
    NotANumberError,
    Table,
    decimal_mark,
    parse_numbers,
    plain_name,
    read_table,
)
from scenarios.file_formats.xml_stream import Attributes, is_true, root_of
from scenarios.people.buildings import UNKNOWN_USE, is_building
from scenarios.people.datasets import POPULATION, Dataset, datasets_for, fitting, with_population
from scenarios.people.grids import cells_on_map, named_cells_layer, parts_of, points_layer
from scenarios.people.layer import Columns, FileOptions, Layer
from scenarios.people.map_area import FAR_OFF_M, OWN_METRES, MapArea, crs_in_words
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_chunks, read_json
from scenarios.support.shapes import Shape, Shapes, as_shapes, shape_of_rings

FORMATS = "CSV, GeoJSON, GeoPackage, Shapefile, GeoTIFF, SUMO polygons or an OpenStreetMap extract"
HOLES = "holes"  # SUMO's polygons have none, so this parameter holds them: shapes, with semicolons between.
_BINARY_SUFFIXES = (".gpkg", ".shp", ".tif", ".tiff", ".pbf", ".zip")
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xff\xfe"  # Byte-order marks, and the zeros of UTF-16.
_MAP = Dataset((), POPULATION)


def read_layer(path: Path, name: str, area: MapArea, options: FileOptions) -> Layer:
    """Read a file of any format. `name` is its own, as `path` may be a copy out of a zip."""
    datasets = datasets_for(name)
    if form := gis_format(path):
        return (_read_geotiff if form == "tif" else _read_vector_file)(path, datasets, area, options)
    if is_pbf(path):
        return _read_osm_buildings(path, area)
    start = next(read_chunks(path, limits.XML_BYTES), b"").translate(None, delete=_ENCODING_BYTES).lstrip()
    if not start:
        raise InputError(f"is empty. Give {FORMATS}.")
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"is not the {suffix} file that its name says. Unpack it, or download it again.")
    if start.startswith(b"<"):
        root_tag, _ = root_of(path)
        return _read_osm_buildings(path, area) if root_tag == "osm" else read_polygons([path], area, options)
    is_json = start.startswith((b"{", b"[")) or "json" in suffix
    return (_read_geojson if is_json else _read_csv)(path, datasets, area, options)


def _read_csv(path: Path, datasets: list[Dataset], area: MapArea, options: FileOptions) -> Layer:
    datasets = [dataset for dataset in datasets if dataset.place]
    if options.crs not in (None, LON_LAT):  # In a table with both, people_crs is about x and y.
        datasets.sort(key=lambda dataset: dataset.crs == LON_LAT)
    table = read_table(path, *(_layout(dataset, options) for dataset in datasets))
    # With people_column, a layout fits by its place alone, which several datasets share.
    alike = [dataset for dataset in datasets if dataset.place == datasets[table.layout].place]
    dataset = with_population(alike, table.names) or datasets[table.layout]
    columns = Columns([name for name in table.names if table.names.count(name) == 1], table.texts)
    shown_mark = ""
    if len(dataset.place) == 1:
        layer = named_cells_layer(table.texts("positions"), columns, dataset, area, options)
    else:
        code = re.search(r"_(\d{4,5})$", plain_name(table.heading("x")))
        crs = options.crs or (f"EPSG:{code[1]}" if code else dataset.crs)
        xy, shown_mark = _coordinates(table, crs, options)
        layer = points_layer(xy, crs, columns, dataset, area, options, may_be_grid=True)
    mark = shown_mark or ("." if table.separator == "," else "")
    return replace(
        layer, noun="row", numbers=table.lines.tolist(), decimal_mark=mark, left_out=table.left_out
    )


def _layout(dataset: Dataset, options: FileOptions) -> list[Column]:
    if len(dataset.place) == 1:
        place = [Column("positions", dataset.place, remedy='Head them "lon" and "lat", or "x" and "y".')]
    else:
        place = [Column(name, [heading]) for name, heading in zip("xy", dataset.place, strict=True)]
    return [*place, Column("population", dataset.population, "people_column").named(options.column)]


def _coordinates(table: Table, crs: str | None, options: FileOptions) -> tuple[Floats, str]:
    """The table's x and y, and the decimal mark that they show, if any."""
    texts = table.texts("x") + table.texts(
        "y"
    )  # Together, as 5.634.489 in one shows what 549.266 is in the other.
    shown_mark = decimal_mark(texts)
    mark = shown_mark or options.decimal_mark or ("." if table.separator == "," else "")
    try:
        values = parse_numbers(texts, decimal=mark)
        wrong, problem = np.isnan(values), "is no position. Give one, or remove the row."
        if not (mark or crs == LON_LAT or wrong.any()):
            wrong = values != parse_numbers(texts, are_counts=True)
            problem = 'may have thousands or decimals. Set people_decimal to its decimal mark, "." or ",".'
    except NotANumberError as error:
        wrong, problem = np.arange(len(texts)) == error.row, "is not a number. Correct it, or remove the row."
    if wrong.any():
        axis, row = divmod(int(wrong.argmax()), len(table))
        raise table.fault("xy"[axis], row, problem)
    return values.clip(-FAR_OFF_M, FAR_OFF_M).reshape(2, -1).T, shown_mark


def _read_geojson(path: Path, datasets: list[Dataset], area: MapArea, options: FileOptions) -> Layer:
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
    columns = Columns.of_records([feature.properties for feature in features])
    return _feature_layer(as_shapes(shapes), declared_crs(document), columns, datasets, area, options)


def _read_vector_file(path: Path, datasets: list[Dataset], area: MapArea, options: FileOptions) -> Layer:
    """Read the one layer of a GeoPackage or Shapefile that has a population, or that people_column names."""
    layers = read_features(path, area.frame.bounds_in)
    near = [layer for layer in layers if layer.numbers and options.layer in (None, layer.name)]
    if not near:
        names = ", ".join(layer.name for layer in layers)
        raise InputError(
            f"has nothing near the map in {options.layer or 'any layer'}. Its layers are: {names:.200}. Give a "
            "file of this place or, if it names the wrong coordinate system, set people_crs."
        )

    def has_population(names: Sequence[str]) -> bool:
        return (
            plain_name(options.column) in names if options.column else bool(with_population(datasets, names))
        )

    features, *others = [each for each in near if has_population(list(map(plain_name, each.columns)))] or near
    if others:
        raise InputError(
            f"has the layers {', '.join(layer.name for layer in (features, *others)):.200}. "
            f"Name one before its column, as in `people_column: {features.name}/population`."
        )
    shapes = shapely.from_wkb(features.packed_shapes, on_invalid="fix")
    if (is_line := shapely.get_dimensions(shapes) == 1).any():
        raise InputError(f"feature {features.numbers[is_line.argmax()]}: is a line. Give points or polygons.")
    layer = _feature_layer(shapes, features.crs, Columns.of_arrays(features.columns), datasets, area, options)
    form = layer.form if len(layers) == 1 else f"{layer.form}, of the layer {features.name}"
    return replace(layer, form=form, numbers=features.numbers, is_cut_out=True)


def _feature_layer(
    shapes: Shapes,
    crs: str | None,
    columns: Columns,
    datasets: list[Dataset],
    area: MapArea,
    options: FileOptions,
) -> Layer:
    if not (crs := options.crs or crs):
        raise InputError(
            "names no coordinate system. Give it as people_crs, such as `people_crs: EPSG:3035`."
        )
    bounds = shapely.bounds(shapes).reshape(-1, 4)
    is_nowhere = np.asarray(~np.isfinite(bounds).all(axis=1))
    if is_nowhere.all():
        raise InputError("holds no point or polygon. Give another file.")
    shapes[is_nowhere] = None
    dataset = with_population(datasets, columns.names)
    if (shapely.get_type_id(shapes[~is_nowhere]) == shapely.GeometryType.POINT).all():
        # Points stay points, unless they carry the names of a grid's cells, or people_cell gives a size.
        names = fitting(dataset.place, columns.names) if dataset and len(dataset.place) == 1 else []
        if dataset and names and options.cell_m is None:
            return named_cells_layer(
                columns.values(names[0]), columns, dataset, area, options._replace(crs=None)
            )
        layer = points_layer(bounds[:, :2], crs, columns, _MAP, area, options)
        return replace(layer, dataset=dataset)
    parts = parts_of(columns, dataset)
    return Layer(
        area.near_shapes(shapes, crs),
        columns,
        dataset,
        f"polygons in {crs_in_words(crs)}",
        is_nowhere,
        place_of=lambda row: (shapes[row], parts(row)),
        off_map_hint=area.off_map_hint(bounds, crs),
    )


def _read_geotiff(path: Path, datasets: list[Dataset], area: MapArea, options: FileOptions) -> Layer:
    pixels = read_pixels(path, area.frame.bounds_in)
    crs = options.crs or pixels.crs
    assert crs  # `read_pixels` refuses an image without one.
    shapes, cell_m2, form = cells_on_map(
        pixels.middle_xy, np.broadcast_to(pixels.size, pixels.middle_xy.shape), crs, area
    )
    first, *others = pixels.bands.values()
    columns = Columns.of_arrays(pixels.bands if others else {"band": first})
    dataset = with_population(datasets, columns.names)
    return Layer(
        shapes,
        columns,
        dataset,
        f"{form} in {crs_in_words(crs)}",
        np.zeros(len(shapes), bool),
        "pixel",
        cell_m2=cell_m2,
        is_cut_out=True,
    )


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
    wanted = [re.escape(plain_name(options.column))] if options.column else POPULATION
    polygons = [
        (values, tags)
        for values, tags in polygons
        if is_building(tags) or fitting(wanted, list(map(plain_name, tags)))
    ]
    shapes = as_shapes([_shape_of(values.get("shape", ""), tags.pop(HOLES, "")) for values, tags in polygons])
    is_nowhere = shapely.is_missing(shapes)
    is_geo = np.array([is_true(values.get("geo")) for values, _ in polygons], bool)
    for crs, is_in_it in ((LON_LAT, is_geo), (OWN_METRES, ~is_geo)):
        if is_in_it.any():
            shapes[is_in_it] = area.near_shapes(shapes[is_in_it], crs)
    columns = Columns.of_records([tags for _, tags in polygons])
    return Layer(
        shapes, columns, with_population([_MAP], columns.names), "SUMO's polygons", is_nowhere, "shape"
    )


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


def _read_osm_buildings(path: Path, area: MapArea) -> Layer:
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
    columns = Columns.of_records([extract.tags[index] for index in chosen])
    placed = area.near_shapes(shapes, LON_LAT)
    dataset = with_population([_MAP], columns.names)
    return Layer(placed, columns, dataset, "OpenStreetMap's buildings", is_nowhere, "shape", is_cut_out=True)
