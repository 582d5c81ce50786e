"""Tell the format of a file of residents by its content, and read it into a layer."""

from pathlib import Path

from scenarios.file_formats.gis import gis_format
from scenarios.file_formats.osm import is_pbf
from scenarios.file_formats.xml_stream import root_of
from scenarios.people.census import read_table
from scenarios.people.features import read_geojson, read_geotiff, read_vector_file
from scenarios.people.layer import FileOptions, Layer
from scenarios.people.maps import read_osm_buildings, read_polygons
from scenarios.people.projections import MapArea
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import read_chunks, read_text

DATA_SUFFIXES = (".csv", ".tsv", ".xyz", ".geojson", ".gpkg", ".shp", ".tif", ".tiff", ".osm", ".pbf")
UNREAD_SUFFIXES = (".xlsx", ".xls", ".ods", ".parquet", ".7z", ".bz2", ".kml", ".kmz", ".gml", ".vrt", ".asc")
_BINARY_SUFFIXES = (".gpkg", ".shp", ".tif", ".tiff", ".pbf", ".zip")
_FORMATS = "CSV, GeoJSON, GeoPackage, Shapefile, GeoTIFF, SUMO polygons or an OpenStreetMap extract"
_SNIFFED_BYTES = 4096
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xff\xfe"  # Byte-order marks, and the zeros of UTF-16.


def refuse_unread_format(path: Path) -> None:
    if path.suffix.lower() in UNREAD_SUFFIXES:
        raise InputError(f"{path}: cannot be read as it is. Unpack it, or save it as {_FORMATS}.")


def read_layer(path: Path, area: MapArea, options: FileOptions) -> tuple[Layer, FileOptions]:
    """The file's layer of residents, and the options that are left to apply to it."""
    if form := gis_format(path):
        return (read_geotiff(path, area), options) if form == "tif" else read_vector_file(path, area, options)
    if is_pbf(path):
        return read_osm_buildings(path, area), options
    return _read_text_format(path, area, options), options


def _read_text_format(path: Path, area: MapArea, options: FileOptions) -> Layer:
    first_chunk = next(read_chunks(path, limits.XML_BYTES), b"")
    start = first_chunk[:_SNIFFED_BYTES].translate(None, delete=_ENCODING_BYTES).lstrip()
    if not start and not read_text(path, limits.JSON_BYTES).strip():
        raise InputError(f"is empty. Give {_FORMATS}.")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"is not the {suffix} file that its name says. Unpack it, or download it again.")
    if start.startswith(b"<"):
        root_tag, _ = root_of(path)
        return read_osm_buildings(path, area) if root_tag == "osm" else read_polygons([path], area, options)
    if start.startswith((b"{", b"[")) or "json" in "".join(path.suffixes).lower():
        return read_geojson(path, area, options)
    # The last whole line, as the first ones may be a title.
    *_, row = start.splitlines()[:-1] or [start]
    return read_table(path, area, options, has_semicolons=b";" in row)
