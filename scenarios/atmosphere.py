"""A network with its residents and its weather: all that turns a day's NOx into what people breathe."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np

from scenarios.air.kernel import Kernel
from scenarios.air.street_box import CanyonModel
from scenarios.people.residents import Residents
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats
from scenarios.support.cache import cache_folder, keep_newest
from scenarios.support.files import replacing
from scenarios.support.progress import task
from scenarios.support.reading import Reading
from scenarios.support.shapes import as_shapes, points_inside

if TYPE_CHECKING:
    from scenarios.air.operator import Dispersion, PointSources
    from scenarios.street_canyons import StreetCanyons

OPERATOR_FORMAT = 2
MAX_CACHED_OPERATORS = 8
UG_PER_MG = 1000
_MATRICES = ("near", "to_grid", "from_grid", "canyons")


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """The air over a network. Its receptors are the residents' homes, and then the middle of each site."""

    network: Network
    residents: Residents
    kernel: Kernel
    weather: str  # A description for reports.
    background_no2_ug_m3: float
    weather_reading: Reading = field(default_factory=Reading)
    canyon_model: CanyonModel | None = None  # None for open ground.
    site_names: Sequence[str] = ()
    site_xy: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    def with_sites(self, sites: Sequence[Site]) -> "Atmosphere":
        site_xy = points_inside(as_shapes([site.shape for site in sites]))
        return replace(self, site_names=[site.name for site in sites], site_xy=site_xy)

    @property
    def readings(self) -> list[Reading]:
        return [self.residents.reading, self.weather_reading]

    @cached_property
    def canyons(self) -> "StreetCanyons | None":
        """The street canyons, or None if they are switched off or no building's outline is known."""
        walled = [building for building in self.residents.buildings if building.has_walls]
        if not (self.canyon_model and walled):
            return None
        from scenarios.street_canyons import StreetCanyons

        return StreetCanyons(self.network, walled, self.canyon_model)

    def concentrations(self, nox_mg: Floats, over_s: float) -> tuple[Floats, Floats]:
        """The µg/m³ at the homes and at the sites, when each edge releases its NOx evenly over this time."""
        rates_ug_s = UG_PER_MG * nox_mg / over_s
        ug_m3 = np.maximum(self.dispersion(rates_ug_s), 0)
        home_count = len(self.residents.xy)
        return ug_m3[:home_count], ug_m3[home_count:]

    def canyon_excess(self, emitted_mg: Floats, over_s: float) -> Floats:
        """The part of each home's concentration that it would not have on open ground."""
        ug_m3 = self.dispersion.canyons @ (UG_PER_MG * emitted_mg / over_s)
        return np.asarray(ug_m3[: len(self.residents.xy)])

    def canyon_burden(self, emitted_mg: Floats) -> Floats:
        """For each edge, a number proportional to what its canyon adds to the residents' mean exposure."""
        people = np.append(self.residents.people, np.zeros(len(self.site_xy)))
        return np.asarray(emitted_mg * (people @ self.dispersion.canyons))

    @cached_property
    def dispersion(self) -> "Dispersion":
        """The operator from edges to receptors: read from the cache, or else built and cached."""
        digest = hashlib.sha256(self.network.fingerprint.encode())
        for array in (self.network.shape_xy, self.residents.xy, self.site_xy, self.kernel.log_dilution):
            digest.update(array.tobytes())
        digest.update(" ".join(self.network.tunnel_edges).encode())
        if self.canyons:
            digest.update(self.canyons.digest())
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
            canyons = self.canyons.excess(self.kernel, receptor_xy) if self.canyons else None
            return build_dispersion(
                self.kernel, self._sources, len(self.network.edge_ids), receptor_xy, canyons, work.advance
            )

    def _sources(self, spacing_m: float) -> "PointSources":
        """Points along the edges that may emit. Footpaths and cycle tracks, which can be most of a map, do not."""
        from scenarios.air.operator import PointSources
        from scenarios.roads.tunnels import portal_of_edges

        points = points_along(self.network, spacing_m)
        if self.network.tunnel_edges:
            portal = portal_of_edges(self.network)[points.edge]
            points.xy[portal >= 0] = self.network.junction_xy[portal[portal >= 0]]
        kept = self.network.may_emit[points.edge]
        return PointSources(points.edge[kept], points.xy[kept], points.share[kept])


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
