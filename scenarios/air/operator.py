"""One linear map from each edge's emission to each receptor's concentration, and its adjoint.

The kernel is split smoothly by distance. Close by, where it is steep, sources are summed into a sparse matrix.
All the rest is one convolution on a grid, so that no source is too far away to count.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse import csr_array, vstack

from scenarios.air.kernel import Kernel
from scenarios.support.arrays import Floats, Ints

FINE_SPACING_M = 3.0
# Each of these many metres of a cell: how far the fine sources reach, the coarse ones' spacing, and their reach.
FINE_REACH = 1.0
COARSE_SPACING = 0.35
COARSE_REACH = 4.0
CELL_M, MAX_CELLS = 40.0, 1_000_000  # A larger map gets larger cells.
RECEPTORS_AT_ONCE = 1000


class Sources(NamedTuple):
    edge: Ints
    xy: Floats
    share: Floats  # Of its edge's emission.


@dataclass(frozen=True, eq=False)
class Dispersion:
    near: csr_array  # Receptors by edges.
    to_grid: csr_array  # Cells by edges.
    from_grid: csr_array  # Receptors by cells.
    far: Floats  # The kernel's far part on a grid about twice as large, wrapped round its corner.
    shape: tuple[int, int]

    def __call__(self, rates: Floats) -> Floats:
        """From µg/s on each edge to µg/m³ at each receptor."""
        return np.asarray(
            self.near @ rates + self.from_grid @ self._convolved(self.to_grid @ rates, self._spectrum)
        )

    def adjoint(self, weights: Floats) -> Floats:
        """What one µg/s on each edge adds to the weighted sum of the receptors' concentrations."""
        on_grid = self._convolved(weights @ self.from_grid, self._spectrum.conj())
        return np.asarray(weights @ self.near + on_grid @ self.to_grid)

    @cached_property
    def _spectrum(self) -> Floats:
        return np.asarray(fft.rfft2(self.far))

    def _convolved(self, cells: Floats, spectrum: Floats) -> Floats:
        """Axis by axis, so that the rows that are only padding cost nothing."""
        (rows, columns) = self.shape
        (tall, wide) = self.far.shape
        waves = fft.fft(fft.rfft(cells.reshape(self.shape).astype(self.far.dtype), wide), tall, axis=0)
        waves *= spectrum
        back = fft.irfft(fft.ifft(waves, axis=0, overwrite_x=True)[:rows], wide)
        return np.asarray(back[:, :columns], float).ravel()


def build_dispersion(
    kernel: Kernel,
    sources_every: Callable[[float], Sources],
    edge_count: int,
    receptor_xy: Floats,
    advance: Callable[[float], None] = lambda receptors: None,
) -> Dispersion:
    """`sources_every` gives points along the edges, about so many metres apart."""
    fine = sources_every(FINE_SPACING_M)
    low = np.minimum(fine.xy.min(axis=0), receptor_xy.min(axis=0))
    extent_m = np.maximum(fine.xy.max(axis=0), receptor_xy.max(axis=0)) - low
    cell_m = max(CELL_M, float(np.sqrt(extent_m.prod() / MAX_CELLS)))
    coarse = sources_every(COARSE_SPACING * cell_m)

    def within(reach: float, east_m: Floats, north_m: Floats) -> Floats:
        fading = np.clip((np.sqrt(east_m**2 + north_m**2) / (reach * cell_m) - 0.25) / 0.75, 0, 1)
        return np.asarray(1 - fading**2 * (3 - 2 * fading))

    def fine_part(*offset_m: Floats) -> Floats:
        return kernel(*offset_m) * within(FINE_REACH, *offset_m)

    def coarse_part(*offset_m: Floats) -> Floats:
        return kernel(*offset_m) * (within(COARSE_REACH, *offset_m) - within(FINE_REACH, *offset_m))

    sums = [
        _summing(fine, FINE_REACH * cell_m, fine_part, edge_count),
        _summing(coarse, COARSE_REACH * cell_m, coarse_part, edge_count),
    ]
    blocks = []
    for first in range(0, len(receptor_xy), RECEPTORS_AT_ONCE):
        block_xy = receptor_xy[first : first + RECEPTORS_AT_ONCE]
        blocks.append(sums[0](block_xy) + sums[1](block_xy))
        advance(len(block_xy))

    rows, columns = (extent_m // cell_m).astype(int) + 2
    sizes = [fft.next_fast_len(2 * count - 1, real=True) for count in (rows, columns)]
    east_m, north_m = (cell_m * np.fft.fftfreq(size, 1 / size) for size in sizes)
    far = [
        kernel(*offset_m) * (1 - within(COARSE_REACH, *offset_m))
        for offset_m in ((np.full_like(north_m, east), north_m) for east in east_m)
    ]
    by_edge = csr_array(
        (coarse.share, (np.arange(len(coarse.edge)), coarse.edge)), (len(coarse.edge), edge_count)
    )
    return Dispersion(
        near=vstack(blocks, format="csr"),
        to_grid=(_bilinear((coarse.xy - low) / cell_m, rows, columns).T @ by_edge).tocsr(),
        from_grid=_bilinear((receptor_xy - low) / cell_m, rows, columns),
        far=_sharpened(np.array(far, np.float32)),
        shape=(int(rows), int(columns)),
    )


def _summing(
    sources: Sources, reach_m: float, part: Callable[[Floats, Floats], Floats], edge_count: int
) -> Callable[[Floats], csr_array]:
    from scipy.spatial import KDTree

    tree = KDTree(sources.xy, balanced_tree=False)

    def matrix(receptor_xy: Floats) -> csr_array:
        pairs = KDTree(receptor_xy).sparse_distance_matrix(tree, reach_m, output_type="ndarray")
        receptor = pairs["i"]
        source = pairs["j"]
        values = part(*(receptor_xy[receptor, axis] - sources.xy[source, axis] for axis in (0, 1)))
        places = receptor.astype(np.int32), sources.edge[source].astype(np.int32)
        return csr_array((values * sources.share[source], places), (len(receptor_xy), edge_count))

    return matrix


def _sharpened(kernel: Floats) -> Floats:
    """Going on to the grid and off it again blurs a field by a sixth of its Laplacian, which this takes back."""
    neighbours = sum(np.roll(kernel, step, axis) for step in (-1, 1) for axis in (0, 1))
    return np.asarray(kernel - (neighbours - 4 * kernel) / 6, kernel.dtype)


def _bilinear(in_cells: Floats, rows: int, columns: int) -> csr_array:
    """Points by grid nodes: each point's weight on the four nodes round it."""
    corner = np.clip(in_cells.astype(np.int64), 0, [rows - 2, columns - 2])
    east, north = (in_cells - corner).T
    nodes = (corner @ [columns, 1])[:, None] + [0, 1, columns, columns + 1]
    weights = np.column_stack(
        [(1 - east) * (1 - north), (1 - east) * north, east * (1 - north), east * north]
    )
    return csr_array(
        (weights.ravel(), nodes.ravel(), 4 * np.arange(len(nodes) + 1)), (len(nodes), rows * columns)
    )
