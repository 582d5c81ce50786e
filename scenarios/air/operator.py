"""One linear map from each edge's emission to each receptor's concentration, and its adjoint.

The kernel is split smoothly by distance. Close by, where it is steep, sources are summed into a sparse matrix.
All the rest is one convolution on a grid, so that no source is too far away to count.
What street canyons add is a second sparse matrix.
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
FINE_REACH_CELLS = 1.0
COARSE_SPACING_CELLS = 0.35
COARSE_REACH_CELLS = 4.0
FADE_START = 0.25  # The share of its reach at which a part of the kernel begins to fade out.
CELL_M = 40.0
MAX_CELLS = 1_000_000  # A larger map gets larger cells.
RECEPTORS_AT_ONCE = 1000


class PointSources(NamedTuple):
    edge: Ints
    xy: Floats
    share: Floats  # The point's share of its edge's emission.


@dataclass(frozen=True, eq=False)
class Dispersion:
    near: csr_array  # Receptors by edges.
    to_grid: csr_array  # Cells by edges.
    from_grid: csr_array  # Receptors by cells.
    far: Floats  # The kernel's far part on a grid about twice as large, wrapped round its corner.
    shape: tuple[int, int]  # The grid's nodes from west to east, and from south to north.
    canyons: csr_array  # Receptors by edges: what street canyons add to open ground.

    def __call__(self, rates: Floats) -> Floats:
        """The µg/m³ at each receptor, from the µg/s on each edge."""
        on_grid = self._convolved(self.to_grid @ rates, self._spectrum)
        return np.asarray(self.near @ rates + self.canyons @ rates + self.from_grid @ on_grid)

    def adjoint(self, weights: Floats) -> Floats:
        """What one µg/s on each edge adds to the weighted sum of the receptors' concentrations."""
        on_grid = self._convolved(weights @ self.from_grid, self._spectrum.conj())
        return np.asarray(weights @ self.near + weights @ self.canyons + on_grid @ self.to_grid)

    @cached_property
    def _spectrum(self) -> Floats:
        return np.asarray(fft.rfft2(self.far))

    def _convolved(self, cells: Floats, spectrum: Floats) -> Floats:
        """Convolve by FFT, axis by axis, so that the rows that are only padding cost nothing."""
        rows, columns = self.shape
        padded_rows, padded_columns = self.far.shape
        field = cells.reshape(self.shape).astype(self.far.dtype)
        transform = fft.fft(fft.rfft(field, padded_columns), padded_rows, axis=0)
        transform *= spectrum
        convolved = fft.irfft(fft.ifft(transform, axis=0, overwrite_x=True)[:rows], padded_columns)
        return np.asarray(convolved[:, :columns], float).ravel()


class _Grid(NamedTuple):
    origin_xy: Floats
    cell_m: float
    rows: int  # The number of nodes from west to east.
    columns: int  # The number from south to north.


@dataclass(frozen=True, eq=False)
class _SplitKernel:
    """The kernel in three parts, which fade into each other and sum to the whole."""

    kernel: Kernel
    fine_reach_m: float
    coarse_reach_m: float

    def fine(self, east_m: Floats, north_m: Floats) -> Floats:
        return self.kernel(east_m, north_m) * _taper(self.fine_reach_m, east_m, north_m)

    def coarse(self, east_m: Floats, north_m: Floats) -> Floats:
        share = _taper(self.coarse_reach_m, east_m, north_m) - _taper(self.fine_reach_m, east_m, north_m)
        return self.kernel(east_m, north_m) * share

    def far(self, east_m: Floats, north_m: Floats) -> Floats:
        return self.kernel(east_m, north_m) * (1 - _taper(self.coarse_reach_m, east_m, north_m))


def build_dispersion(
    kernel: Kernel,
    sources_every: Callable[[float], PointSources],
    edge_count: int,
    receptor_xy: Floats,
    canyons: csr_array | None = None,
    advance: Callable[[float], None] = lambda receptors: None,
) -> Dispersion:
    """Build the operator. `sources_every` gives points along the edges, about so many metres apart."""
    fine = sources_every(FINE_SPACING_M)
    grid = _grid_over(fine.xy, receptor_xy)
    coarse = sources_every(COARSE_SPACING_CELLS * grid.cell_m)
    parts = _SplitKernel(kernel, FINE_REACH_CELLS * grid.cell_m, COARSE_REACH_CELLS * grid.cell_m)

    fine_matrix = _direct_sum(fine, parts.fine_reach_m, parts.fine, edge_count)
    coarse_matrix = _direct_sum(coarse, parts.coarse_reach_m, parts.coarse, edge_count)
    blocks = []
    for first in range(0, len(receptor_xy), RECEPTORS_AT_ONCE):
        block_xy = receptor_xy[first : first + RECEPTORS_AT_ONCE]
        blocks.append(fine_matrix(block_xy) + coarse_matrix(block_xy))
        advance(len(block_xy))

    source_count = len(coarse.edge)
    edge_to_sources = csr_array(
        (coarse.share, (np.arange(source_count), coarse.edge)), shape=(source_count, edge_count)
    )
    return Dispersion(
        near=vstack(blocks, format="csr"),
        to_grid=(_bilinear(coarse.xy, grid).T @ edge_to_sources).tocsr(),
        from_grid=_bilinear(receptor_xy, grid),
        far=_sharpened(_far_table(parts, grid)),
        shape=(grid.rows, grid.columns),
        canyons=csr_array((len(receptor_xy), edge_count)) if canyons is None else canyons,
    )


def _grid_over(source_xy: Floats, receptor_xy: Floats) -> _Grid:
    origin_xy = np.minimum(source_xy.min(axis=0), receptor_xy.min(axis=0))
    extent_m = np.maximum(source_xy.max(axis=0), receptor_xy.max(axis=0)) - origin_xy
    cell_m = max(CELL_M, float(np.sqrt(extent_m.prod() / MAX_CELLS)))
    rows, columns = (extent_m // cell_m).astype(int) + 2
    return _Grid(origin_xy, cell_m, int(rows), int(columns))


def _taper(reach_m: float, east_m: Floats, north_m: Floats) -> Floats:
    """A weight that is 1 close by, and falls by a smoothstep to 0 at the reach."""
    share_of_reach = np.sqrt(east_m**2 + north_m**2) / reach_m
    fading = np.clip((share_of_reach - FADE_START) / (1 - FADE_START), 0, 1)
    return np.asarray(1 - fading**2 * (3 - 2 * fading))


def _direct_sum(
    sources: PointSources, reach_m: float, kernel_part: Callable[[Floats, Floats], Floats], edge_count: int
) -> Callable[[Floats], csr_array]:
    """A function from receptors to their matrix by edges, which sums the sources within reach of each."""
    from scipy.spatial import KDTree

    tree = KDTree(sources.xy, balanced_tree=False)

    def matrix(receptor_xy: Floats) -> csr_array:
        pairs = KDTree(receptor_xy).sparse_distance_matrix(tree, reach_m, output_type="ndarray")
        receptor = pairs["i"]
        source = pairs["j"]
        east_m = receptor_xy[receptor, 0] - sources.xy[source, 0]
        north_m = receptor_xy[receptor, 1] - sources.xy[source, 1]
        values = kernel_part(east_m, north_m) * sources.share[source]
        entries = receptor.astype(np.int32), sources.edge[source].astype(np.int32)
        return csr_array((values, entries), shape=(len(receptor_xy), edge_count))

    return matrix


def _far_table(parts: _SplitKernel, grid: _Grid) -> Floats:
    """The kernel's far part at every offset between two nodes, in the order of an FFT."""
    east_offsets_m = _wrapped_offsets_m(grid.rows, grid.cell_m)
    north_offsets_m = _wrapped_offsets_m(grid.columns, grid.cell_m)
    rows = [parts.far(np.full_like(north_offsets_m, east_m), north_offsets_m) for east_m in east_offsets_m]
    return np.array(rows, np.float32)


def _wrapped_offsets_m(node_count: int, cell_m: float) -> Floats:
    """The offsets along one axis, from zero up and then the negative ones, padded so that no plume wraps round."""
    size = fft.next_fast_len(2 * node_count - 1, real=True)
    return cell_m * np.fft.fftfreq(size, 1 / size)


def _sharpened(kernel: Floats) -> Floats:
    """K - ∇²K/6. Bilinear interpolation on to the grid and off it again blurs a field by ∇²/6, which this undoes."""
    neighbours = sum(np.roll(kernel, step, axis) for step in (-1, 1) for axis in (0, 1))
    laplacian = neighbours - 4 * kernel
    return np.asarray(kernel - laplacian / 6, kernel.dtype)


def _bilinear(xy: Floats, grid: _Grid) -> csr_array:
    """A matrix of points by grid nodes, with each point's weights on the four nodes round it."""
    in_cells = (xy - grid.origin_xy) / grid.cell_m
    corner = np.clip(in_cells.astype(np.int64), 0, [grid.rows - 2, grid.columns - 2])
    east, north = (in_cells - corner).T
    south_west_node = corner @ [grid.columns, 1]
    nodes = south_west_node[:, None] + [0, 1, grid.columns, grid.columns + 1]
    weights = np.column_stack(
        [(1 - east) * (1 - north), (1 - east) * north, east * (1 - north), east * north]
    )
    row_starts = 4 * np.arange(len(xy) + 1)
    return csr_array((weights.ravel(), nodes.ravel(), row_starts), shape=(len(xy), grid.rows * grid.columns))
