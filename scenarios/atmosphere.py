"""A network with its residents and its weather: all that turns a day's NOx into what people breathe."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np
import shapely

from scenarios.air.kernel import Kernel
from scenarios.people.residents import Building, Homes, Residents, with_residents
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats
from scenarios.support.cache import cache_folder, keep_newest
from scenarios.support.files import replacing
from scenarios.support.progress import task
from scenarios.support.reading import Reading
from scenarios.support.shapes import as_shapes, points_inside, shape_of_rings, valid_parts

if TYPE_CHECKING:
    from scenarios.air.operator import Dispersion, Sources

FORMAT = 2
OPERATOR_FORMAT = 1
MAX_CACHED_OPERATORS = 8
UG_PER_MG = 1000
_MATRICES = ("near", "to_grid", "from_grid")


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """The air over a network. Its receptors are the residents' homes, and then the middle of each site."""

    network: Network
    residents: Residents
    site_names: Sequence[str]
    site_xy: Floats
    kernel: Kernel
    weather: str  # In words.
    background_no2_ug_m3: float
    weather_reading: Reading = field(default_factory=Reading)

    @classmethod
    def of(
        cls,
        network: Network,
        residents: Residents,
        sites: Sequence[Site],
        kernel: Kernel,
        weather: str,
        background_no2_ug_m3: float,
        weather_reading: Reading,
    ) -> "Atmosphere":
        site_names = [site.name for site in sites]
        site_xy = points_inside(as_shapes([site.shape for site in sites]))
        return cls(
            network, residents, site_names, site_xy, kernel, weather, background_no2_ug_m3, weather_reading
        )

    @property
    def readings(self) -> list[Reading]:
        return [self.residents.reading, self.weather_reading]

    def concentrations(self, nox_mg: Floats, over_s: float) -> tuple[Floats, Floats]:
        """The µg/m³ at the homes and at the sites, when each edge releases its NOx evenly over this time."""
        rates_ug_s = UG_PER_MG * nox_mg / over_s
        ug_m3 = np.maximum(self.dispersion(rates_ug_s), 0)
        home_count = len(self.residents.xy)
        return ug_m3[:home_count], ug_m3[home_count:]

    @cached_property
    def dispersion(self) -> "Dispersion":
        """The operator from edges to receptors: read from the cache, or else built and cached."""
        digest = hashlib.sha256(self.network.fingerprint.encode())
        for array in (self.network.shape_xy, self.residents.xy, self.site_xy, self.kernel.log_dilution):
            digest.update(array.tobytes())
        cache_file = cache_folder() / f"dispersion-{OPERATOR_FORMAT}-{digest.hexdigest()}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
            return _read_dispersion(cache_file)
        dispersion = self.built_dispersion()
        with suppress(OSError):
            _write_dispersion(dispersion, cache_file)
            keep_newest("dispersion-*.npz", MAX_CACHED_OPERATORS)
        return dispersion

    def built_dispersion(self) -> "Dispersion":
        """The operator built anew, whatever the cache holds."""
        from scenarios.air.operator import build_dispersion

        receptor_xy = np.vstack([self.residents.xy, self.site_xy])
        with task("Working out where each road's NOx goes", len(receptor_xy)) as work:
            return build_dispersion(
                self.kernel, self._sources, len(self.network.edge_ids), receptor_xy, work.advance
            )

    def _sources(self, spacing_m: float) -> "Sources":
        """Points along the edges that may emit. Footpaths and cycle tracks, which can be most of a map, do not."""
        from scenarios.air.operator import Sources

        points = points_along(self.network, spacing_m)
        kept = self.network.may_emit[points.edge]
        return Sources(points.edge[kept], points.xy[kept], points.share[kept])


def write_atmosphere(atmosphere: Atmosphere, path: Path) -> None:
    residents = atmosphere.residents
    text = {
        "format": FORMAT,
        "residents": {
            "source": residents.source,
            "is_estimate": residents.is_estimate,
            "reading": residents.reading,
        },
        "site_names": atmosphere.site_names,
        "weather": atmosphere.weather,
        "weather_reading": atmosphere.weather_reading,
        "background_no2_ug_m3": atmosphere.background_no2_ug_m3,
    }
    with replacing(path) as partial, partial.open("wb") as stream:
        np.savez(
            stream,
            text=np.frombuffer(json.dumps(text).encode(), np.uint8),
            home_xy=residents.xy,
            people=residents.people,
            **_building_arrays(residents.buildings),
            site_xy=atmosphere.site_xy,
            kernel=atmosphere.kernel.log_dilution,
        )


def read_atmosphere(path: Path, network: Network) -> Atmosphere:
    with np.load(path, allow_pickle=False) as stored:
        text = json.loads(stored["text"].tobytes())
        stored_format = text.pop("format")
        if stored_format > FORMAT:
            raise ValueError("its format is newer than this flowrota")
        if stored_format == 1:
            warning = text["residents"].pop("warning")
            text["residents"]["reading"] = Reading(warnings=[warning] if warning else [])
            text["weather_reading"] = Reading()
        text["residents"]["reading"] = Reading(*text["residents"]["reading"])
        text["weather_reading"] = Reading(*text["weather_reading"])
        buildings = _buildings_of_format_1(stored) if stored_format == 1 else _stored_buildings(stored)
        residents = Residents(
            stored["home_xy"], stored["people"], buildings=buildings, **text.pop("residents")
        )
        kernel = Kernel(stored["kernel"])
        return Atmosphere(network, residents, site_xy=stored["site_xy"], kernel=kernel, **text)


def _building_arrays(buildings: Sequence[Building]) -> dict[str, Any]:
    rings, building_of_ring = shapely.get_rings(
        as_shapes([each.shape for each in buildings]), return_index=True
    )
    xy, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    values = [(each.height_m, each.floors, each.residents) for each in buildings]
    return {
        "building_xy": xy,
        "ring_of_corner": ring_of_corner.astype(np.int32),
        "building_of_ring": building_of_ring.astype(np.int32),
        "building_values": np.array(values, float),  # NaN for what is not stated.
    }


def _stored_buildings(stored: Any) -> list[Building]:
    if not len(stored["building_values"]):
        return []
    rings = shapely.linearrings(stored["building_xy"], indices=stored["ring_of_corner"])
    shapes = np.asarray(shapely.polygons(rings, indices=stored["building_of_ring"]))
    values = stored["building_values"].astype(object)
    values[np.isnan(stored["building_values"])] = None
    return [Building(shape, *row) for shape, row in zip(shapes, values.tolist(), strict=True)]


def _buildings_of_format_1(stored: Any) -> list[Building]:
    """That format has only their outer rings."""
    outlines = np.split(stored["building_xy"], stored["building_offsets"][1:])[:-1]
    parts, _ = valid_parts(as_shapes([shape_of_rings(ring) for ring in outlines if np.isfinite(ring).all()]))
    buildings = [Building(part) for part in parts[shapely.area(parts) > 0]]
    return with_residents(buildings, Homes(stored["home_xy"], stored["people"]))


def _write_dispersion(dispersion: "Dispersion", path: Path) -> None:
    arrays: dict[str, Any] = {}
    for name in _MATRICES:
        matrix = getattr(dispersion, name)
        for part in ("data", "indices", "indptr", "shape"):
            arrays[f"{name}.{part}"] = getattr(matrix, part)
    with replacing(path) as partial, partial.open("wb") as stream:
        np.savez(stream, far=dispersion.far, shape=dispersion.shape, **arrays)


def _read_dispersion(path: Path) -> "Dispersion":
    from scipy.sparse import csr_array

    from scenarios.air.operator import Dispersion

    with np.load(path, allow_pickle=False) as stored:
        matrices = {}
        for name in _MATRICES:
            arrays = stored[f"{name}.data"], stored[f"{name}.indices"], stored[f"{name}.indptr"]
            matrices[name] = csr_array(arrays, shape=tuple(stored[f"{name}.shape"]))
        return Dispersion(far=stored["far"], shape=tuple(stored["shape"].tolist()), **matrices)
