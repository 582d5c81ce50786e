"""A network with its residents and its weather: all that turns a day's NOx into what people breathe."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np

from scenarios.air.kernel import Kernel
from scenarios.people.residents import Residents, middle_of
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats, offsets_of
from scenarios.support.cache import cache_folder, keep_newest
from scenarios.support.files import replacing
from scenarios.support.progress import task

if TYPE_CHECKING:
    from scenarios.air.operator import Dispersion, Sources

FORMAT = 1
OPERATOR_FORMAT = 1
MAX_CACHED = 8
_MATRICES = ("near", "to_grid", "from_grid")


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Its receptors are the residents' homes, and then the middle of each site."""

    network: Network
    residents: Residents
    site_names: Sequence[str]
    site_xy: Floats
    kernel: Kernel
    weather: str  # In words.
    background_no2_ug_m3: float

    @classmethod
    def of(
        cls,
        network: Network,
        residents: Residents,
        sites: Sequence[Site],
        kernel: Kernel,
        weather: str,
        background_no2_ug_m3: float,
    ) -> "Atmosphere":
        site_xy = np.reshape([middle_of(site.outline_xy) for site in sites], (-1, 2))
        return cls(
            network, residents, [site.name for site in sites], site_xy, kernel, weather, background_no2_ug_m3
        )

    def concentrations(self, nox_mg: Floats, over_s: float) -> tuple[Floats, Floats]:
        """The µg/m³ at the homes and at the sites, when each edge releases its NOx evenly over this time."""
        ug_m3 = np.maximum(self.dispersion(1000 * nox_mg / over_s), 0)
        return ug_m3[: len(self.residents.xy)], ug_m3[len(self.residents.xy) :]

    @cached_property
    def dispersion(self) -> "Dispersion":
        digest = hashlib.sha256(self.network.fingerprint.encode())
        for array in (self.network.shape_xy, self.residents.xy, self.site_xy, self.kernel.log_dilution):
            digest.update(array.tobytes())
        cached = cache_folder() / f"dispersion-{OPERATOR_FORMAT}-{digest.hexdigest()}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
            return _read_dispersion(cached)
        dispersion = self.built_dispersion()
        with suppress(OSError):
            _write_dispersion(dispersion, cached)
            keep_newest("dispersion-*.npz", MAX_CACHED)
        return dispersion

    def built_dispersion(self) -> "Dispersion":
        from scenarios.air.operator import build_dispersion

        receptor_xy = np.vstack([self.residents.xy, self.site_xy])
        with task("Working out where each road's NOx goes", len(receptor_xy)) as work:
            return build_dispersion(
                self.kernel, self._sources, len(self.network.edge_ids), receptor_xy, work.advance
            )

    def _sources(self, spacing_m: float) -> "Sources":
        """Footpaths and cycle tracks, which can be most of a map, emit nothing."""
        from scenarios.air.operator import Sources

        points = points_along(self.network, spacing_m)
        kept = self.network.may_emit[points.edge]
        return Sources(points.edge[kept], points.xy[kept], points.share[kept])


def write_atmosphere(atmosphere: Atmosphere, path: Path) -> None:
    residents = atmosphere.residents
    text = {
        "format": FORMAT,
        "residents": {name: getattr(residents, name) for name in ("source", "is_estimate", "warning")},
        **{name: getattr(atmosphere, name) for name in ("site_names", "weather", "background_no2_ug_m3")},
    }
    with replacing(path) as partial, partial.open("wb") as stream:
        np.savez(
            stream,
            text=np.frombuffer(json.dumps(text).encode(), np.uint8),
            home_xy=residents.xy,
            people=residents.people,
            building_xy=np.vstack([np.zeros((0, 2)), *residents.buildings]).astype(np.float32),
            building_offsets=offsets_of([len(outline) for outline in residents.buildings]),
            site_xy=atmosphere.site_xy,
            kernel=atmosphere.kernel.log_dilution,
        )


def read_atmosphere(path: Path, network: Network) -> Atmosphere:
    with np.load(path, allow_pickle=False) as stored:
        text = json.loads(stored["text"].tobytes())
        if text.pop("format") != FORMAT:
            raise ValueError("its format is newer than this flowrota")
        buildings = np.split(stored["building_xy"], stored["building_offsets"][1:])[:-1]
        residents = Residents(
            stored["home_xy"], stored["people"], buildings=buildings, **text.pop("residents")
        )
        return Atmosphere(
            network, residents, site_xy=stored["site_xy"], kernel=Kernel(stored["kernel"]), **text
        )


def _write_dispersion(dispersion: "Dispersion", path: Path) -> None:
    arrays: dict[str, Any] = {
        f"{name}.{part}": getattr(getattr(dispersion, name), part)
        for name in _MATRICES
        for part in ("data", "indices", "indptr", "shape")
    }
    with replacing(path) as partial, partial.open("wb") as stream:
        np.savez(stream, far=dispersion.far, shape=dispersion.shape, **arrays)


def _read_dispersion(path: Path) -> "Dispersion":
    from scipy.sparse import csr_array

    from scenarios.air.operator import Dispersion

    with np.load(path, allow_pickle=False) as stored:
        matrices = {
            name: csr_array(
                tuple(stored[f"{name}.{part}"] for part in ("data", "indices", "indptr")),
                tuple(stored[f"{name}.shape"]),
            )
            for name in _MATRICES
        }
        return Dispersion(far=stored["far"], shape=tuple(stored["shape"].tolist()), **matrices)
