"""The residents of a scenario: from the user's file, else its buildings, else its residential streets."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from scenarios.file_formats.archive import unzipped
from scenarios.file_formats.gis import gis_format
from scenarios.people.homes import residents_in
from scenarios.people.layer import FileOptions
from scenarios.people.map_area import OFF_THE_MAP, OWN_METRES, MapArea
from scenarios.people.population import read_population
from scenarios.people.readers import FORMATS, read_layer, read_polygons
from scenarios.people.residents import Building, Homes, Residents, with_residents
from scenarios.people.streets import homes_along_streets
from scenarios.roads.network import Network
from scenarios.support.errors import InputError
from scenarios.support.files import names_in_zip

DATA_SUFFIXES = (".csv", ".tsv", ".xyz", ".geojson", ".gpkg", ".shp", ".tif", ".tiff", ".osm", ".pbf")
UNREAD_SUFFIXES = (".xlsx", ".xls", ".ods", ".parquet", ".7z", ".bz2", ".kml", ".kmz", ".gml", ".vrt", ".asc")
_NO_OPTIONS = FileOptions()


def estimate_residents(network: Network, polygon_files: Sequence[Path]) -> Residents | None:
    """Residents in the scenario's buildings, else along its residential streets. None if it has neither."""
    residents = _estimate(network, polygon_files)
    return residents if len(residents.xy) else None


def _estimate(network: Network, polygon_files: Sequence[Path]) -> Residents:
    """Estimate residents. The result may hold nobody, and still has the scenario's buildings."""
    buildings: Sequence[Building] = []
    if polygon_files:
        area = MapArea(network)
        with _naming(*polygon_files):
            layer = read_polygons(polygon_files, area, _NO_OPTIONS)
            population = read_population(layer, _NO_OPTIONS)
            residents = residents_in(layer, population, "the scenario's buildings", area, lambda: None)
        if len(residents.xy):
            return residents
        buildings = residents.buildings
    homes = homes_along_streets(network)
    if not homes.people.sum():
        homes = Homes.empty()
    buildings = with_residents(buildings, homes)
    return Residents(homes.xy, homes.people, "the residential streets", is_estimate=True, buildings=buildings)


def read_residents(
    path: Path, network: Network, polygon_files: Sequence[Path], options: FileOptions = _NO_OPTIONS
) -> Residents:
    """The residents in the user's file, without those who live off the map."""
    if path.suffix.lower() in UNREAD_SUFFIXES:
        raise InputError(f"{path}: cannot be read as it is. Unpack it, or save it as {FORMATS}.")
    names = names_in_zip(path)
    if names is None:
        return _read(path, path.name, network, polygon_files, options)
    with unzipped(path, names, DATA_SUFFIXES) as (member, name):
        return _read(member, name, network, polygon_files, options)


def _read(
    path: Path, name: str, network: Network, polygon_files: Sequence[Path], options: FileOptions
) -> Residents:
    area = MapArea(network, options.crs)
    if options.column and "/" in options.column and gis_format(path) in ("gpkg", "shp"):
        layer_name, _, column = options.column.partition("/")
        options = options._replace(layer=layer_name, column=column or None)
    with _naming(path, *polygon_files):
        layer = read_layer(path, name, area, options)
        population = read_population(layer, options)
        residents = residents_in(layer, population, name, area, lambda: _estimate(network, polygon_files))
        if len(residents.xy):
            return residents
        is_far = (layer.is_cut_out or len(layer.shapes)) and not layer.is_near.any()
        if is_far or (population and (population.people > 0).any()):
            raise InputError(
                f"all of its people live {OFF_THE_MAP}. {layer.off_map_hint}If it is of another town, give a file of "
                f"this place. If it is in another projection, name that, such as `people_crs: EPSG:3035`, or "
                f"`{OWN_METRES}` for the network's own metres."
            )
        raise InputError("nobody lives in it: it has no homes, or no population above 0. Give another file.")


@contextmanager
def _naming(path: Path, *others: Path) -> Iterator[None]:
    """Begin a message with the file's name, unless it already begins with that or another's."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(map(str, (path, *others)))):
            raise
        raise InputError(f"{path}: {error}") from None
