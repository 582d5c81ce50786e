"""GeoPackage, Shapefile and GeoTIFF, read only within given bounds. GDAL reads them, in a process of its own."""

import shutil
from collections.abc import Callable, Sized
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.confined import read_confined
from scenarios.support.errors import InputError
from scenarios.support.files import first_bytes

Format = Literal["gpkg", "shp", "tif"]
Result = TypeVar("Result")
# Takes a file's coordinate system, if any, and gives the west, south, east and north to read, or None for all.
BoundsIn = Callable[[str | None], tuple[float, float, float, float] | None]

_FORMAT_BY_MARK: dict[bytes, Format] = {
    b"SQLite format 3\0": "gpkg",
    b"\0\0\x27\x0a": "shp",
    b"II*\0": "tif",
    b"MM\0*": "tif",
    b"II+\0": "tif",
    b"MM\0+": "tif",
}
_NEEDED_SIDECARS = (".shx", ".dbf")
SIDECARS = (*_NEEDED_SIDECARS, ".prj", ".cpg")


class Features(NamedTuple):
    name: str  # The layer's name.
    crs: str | None
    numbers: list[int]  # Each feature's number in the file.
    packed_shapes: Any  # An array of well-known binary.
    columns: dict[str, Any]  # An array for each attribute.


class Pixels(NamedTuple):
    """The pixels that hold anything but zero."""

    crs: str | None
    middle_xy: Floats
    size: Floats  # A pixel's width and height.
    bands: dict[str, Floats]


def gis_format(path: Path) -> Format | None:
    """The format by the file's first bytes. GDAL goes by those too, so no other of its drivers gets a file."""
    start = first_bytes(path)
    return next((form for mark, form in _FORMAT_BY_MARK.items() if start.startswith(mark)), None)


def sidecars_of(path: Path) -> list[Path]:
    """The other files that a Shapefile consists of."""
    if path.suffix.lower() != ".shp":
        return []
    spellings = ((path.with_suffix(suffix), path.with_suffix(suffix.upper())) for suffix in SIDECARS)
    return [file for both in spellings if (file := next(filter(Path.is_file, both), None))]


def read_features(path: Path, bounds_in: BoundsIn) -> list[Features]:
    """Read every layer that has shapes."""
    present = [file.suffix.lower() for file in sidecars_of(path)]
    missing = [suffix for suffix in _NEEDED_SIDECARS if suffix not in present]
    if gis_format(path) == "shp" and missing:
        raise InputError(
            f"{path}: a Shapefile is several files, and its {' and '.join(missing)} must lie beside its .shp. "
            "Put them there, or name the zip file that they came in."
        )
    return _with_gdal(path, "pyogrio", _read_features, bounds_in)


def read_pixels(path: Path, bounds_in: BoundsIn) -> Pixels:
    return _with_gdal(path, "rasterio", _read_pixels, bounds_in)


def _with_gdal(
    path: Path, package: str, read: Callable[[str, BoundsIn], Result], bounds_in: BoundsIn
) -> Result:
    """GDAL finds instructions in a file's name and in the files beside it, so it gets a plain name in a new folder."""
    if not find_spec(package):
        raise InputError(
            f"{path}: GeoPackage, Shapefile and GeoTIFF need the package {package}. "
            'Install it with: pip install "flowrota[geo]"'
        )
    with TemporaryDirectory(prefix="flowrota-") as scratch:
        plain = Path(scratch, f"file.{gis_format(path)}")
        links = {plain: path} | {plain.with_suffix(file.suffix.lower()): file for file in sidecars_of(path)}
        for link, file in links.items():
            try:
                link.symlink_to(file.resolve())
            except OSError:  # Windows allows few users to.
                shutil.copyfile(file, link)
        size = sum(file.stat().st_size for file in links.values())
        try:
            return read_confined(path, size, partial(read, str(plain), bounds_in))
        except InputError as error:
            raise InputError(str(error).replace(str(plain), path.name)) from None


def _read_features(source: str, bounds_in: BoundsIn) -> list[Features]:
    import pyogrio.raw

    names = [name for name, geometry_type in pyogrio.list_layers(source) if geometry_type]
    _check_count(names, limits.LAYERS, "layers")
    layers = []
    for name in names:
        crs = pyogrio.read_info(source, layer=name)["crs"]
        if crs and "undefined" in crs.lower():  # What a GeoPackage has for none.
            crs = None
        about, ids, shapes, values = pyogrio.raw.read(
            source, layer=name, bbox=bounds_in(crs), force_2d=True, return_fids=True
        )
        _check_count(ids, limits.FEATURES, "features near the map")
        numbers = ids + source.endswith(".shp")  # A Shapefile counts from 0.
        columns = dict(zip(about["fields"], values, strict=True))
        layers.append(Features(name, crs, numbers.tolist(), shapes, columns))
    return layers


def _read_pixels(source: str, bounds_in: BoundsIn) -> Pixels:
    import rasterio

    with rasterio.open(source, driver="GTiff") as image:
        crs = image.crs.to_wkt() if image.crs else None
        place = image.transform
        bounds = bounds_in(crs)
        if bounds is None or place.is_identity or place.b or place.d:
            raise InputError(
                "does not say where it lies, or is rotated. Give a GeoTIFF with north up, "
                "and if it lacks its coordinate system, name that as people_crs."
            )
        _check_count(image.indexes, limits.LAYERS, "bands")
        size = np.array([place.a, place.e])
        origin = np.array([place.c, place.f])
        low, high = np.sort((np.reshape(bounds, (2, 2)) - origin) / size, axis=0)
        first = np.clip(np.floor(low), 0, [image.width, image.height]).astype(int)
        last = np.clip(np.ceil(high), 0, [image.width, image.height]).astype(int)
        width, height = (last - first).tolist()
        _check_count(range(width * height * image.count), limits.PIXELS, "pixels near the map")
        names = [name or f"band {band}" for band, name in enumerate(image.descriptions, start=1)]
        window = rasterio.windows.Window(*first.tolist(), width, height)
        stored = image.read(window=window, masked=True).filled(0)
        rows, columns = np.nonzero((np.abs(stored) > 0).any(axis=0))
        _check_count(rows, limits.HOMES, "inhabited pixels near the map")
        values = stored[:, rows, columns].T.astype(float) * image.scales + image.offsets
    middle_xy = origin + (first + np.column_stack([columns, rows]) + 0.5) * size
    return Pixels(crs, middle_xy, np.abs(size), dict(zip(names, values.T, strict=True)))


def _check_count(things: Sized, limit: int, what: str) -> None:
    if len(things) > limit:
        raise InputError(
            f"has more {what} than the limit of {limit:,}. Save only what is needed, or coarser."
        )
