"""The residents of a scenario: from the user's file, else its buildings, else its residential streets."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from scenarios.file_formats.archive import unzipped
from scenarios.people.layer import FileOptions
from scenarios.people.maps import read_polygons
from scenarios.people.projections import OFF_THE_MAP, MapArea
from scenarios.people.residents import Building, Homes, Residents, with_residents
from scenarios.people.settling import settle
from scenarios.people.sources import DATA_SUFFIXES, read_layer, refuse_unread_format
from scenarios.people.streets import homes_along_streets
from scenarios.roads.network import Network
from scenarios.support.errors import InputError
from scenarios.support.files import names_in_zip

_RECOGNISED = FileOptions()


def estimate_residents(network: Network, polygon_files: Sequence[Path]) -> Residents | None:
    """Residents in the scenario's buildings, else along its residential streets. None if it has neither."""
    residents = _estimate(network, polygon_files)
    return residents if len(residents.xy) else None


def _estimate(network: Network, polygon_files: Sequence[Path]) -> Residents:
    """It may find nobody, and still know the buildings."""
    buildings: Sequence[Building] = []
    if polygon_files:
        area = MapArea(network)
        with _naming(*polygon_files):
            layer = read_polygons(polygon_files, area, _RECOGNISED)
            residents, _ = settle(layer, "the scenario's buildings", area, _RECOGNISED, lambda: None)
        if len(residents.xy):
            return residents
        buildings = residents.buildings
    homes = homes_along_streets(network)
    if not homes.people.sum():
        homes = Homes.empty()
    buildings = with_residents(buildings, homes)
    return Residents(homes.xy, homes.people, "the residential streets", is_estimate=True, buildings=buildings)


def read_residents(
    path: Path, network: Network, polygon_files: Sequence[Path], options: FileOptions = _RECOGNISED
) -> Residents:
    """The residents in the user's file, without those who live off the map."""
    refuse_unread_format(path)
    names = names_in_zip(path)
    if names is None:
        return _read(path, path.name, network, polygon_files, options)
    with unzipped(path, names, DATA_SUFFIXES) as (member, name):
        return _read(member, name, network, polygon_files, options)


def _read(
    path: Path, name: str, network: Network, polygon_files: Sequence[Path], options: FileOptions
) -> Residents:
    area = MapArea(network, options.crs)
    with _naming(path, *polygon_files):
        layer, options = read_layer(path, area, options)
        residents, everybody = settle(layer, name, area, options, lambda: _estimate(network, polygon_files))
        if len(residents.xy):
            return residents
        if everybody or (len(layer.shapes) and not layer.is_near.any()):
            raise InputError(
                f"all of its people live {OFF_THE_MAP}. It is of another town, or was converted for another "
                "network, or is in another projection, which people_crs can name."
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
