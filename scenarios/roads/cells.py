"""The NOx figures of a map that is cut into cells. docs/metrics.md defines them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import Floats

CELL_M = 100.0
SAMPLE_M = 5.0
_COLUMN_STRIDE = 2**31  # Packs a cell's column and row into one integer.
_CANDIDATES_PER_HOT_SPOT = 10  # The worst cells often lie on the same street.


class HotSpot(NamedTuple):
    street: str
    nox_mg: float
    x: float
    y: float


class CellGrid:
    """Square cells, each holding the part of every edge that runs through it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        points = points_along(network, SAMPLE_M)
        column_row = np.floor(points.xy / CELL_M).astype(np.int64)
        cell_keys = column_row[:, 0] * _COLUMN_STRIDE + column_row[:, 1]
        _, first_point, cell_of_point = np.unique(cell_keys, return_index=True, return_inverse=True)
        cell_count = len(first_point)
        self.corner_xy = column_row[first_point] * CELL_M

        # A piece is the part of one edge that lies in one cell.
        piece_keys, piece_of_point = np.unique(points.edge * cell_count + cell_of_point, return_inverse=True)
        self._piece_edge, self._piece_cell = np.divmod(piece_keys, cell_count)
        self._piece_share = np.bincount(piece_of_point, points.share)

        self._is_road = np.zeros(len(network.edge_ids), bool)
        self._is_road[: network.normal_count] = network.lanes(CAR) > 0
        self._road_cells = np.unique(self._piece_cell[self._is_road[self._piece_edge]])

    def levels(self, nox_mg: Floats) -> Floats:
        """The NOx in each cell, from that on each edge."""
        piece_mg = nox_mg[self._piece_edge] * self._piece_share
        return np.asarray(np.bincount(self._piece_cell, piece_mg), dtype=float)

    def figures(self, nox_mg: Floats) -> dict[str, float]:
        """The summary's NOx figures, from one day's NOx on each edge."""
        normal_mg = nox_mg[: self._network.normal_count]
        worst_first = np.sort(self.levels(nox_mg))[::-1]

        def mean_of_worst(share: float) -> float:
            count = max(1, math.ceil(len(self._road_cells) * share))
            return float(worst_first[:count].mean())

        return {
            "paper_avg": float(normal_mg.sum() / max(1, np.count_nonzero(normal_mg))),
            "paper_max": float(normal_mg.max()),
            "paper_total": float(normal_mg.sum()),
            "total": float(nox_mg.sum()),
            "peak": float(worst_first[0]),
            "hot1": mean_of_worst(0.01),
            "hot5": mean_of_worst(0.05),
        }

    def gini(self, nox_mg: Floats) -> float:
        """The Gini coefficient of the n road cells' NOx x, sorted upwards: G = Σ (2i - n - 1) x_i / (n Σ x)."""
        levels = np.sort(self.levels(nox_mg)[self._road_cells])
        if not levels.any():
            return 0.0
        ranks = np.arange(1, len(levels) + 1)
        return float((2 * ranks - len(levels) - 1) @ levels / (len(levels) * levels.sum()))

    def coverage(self, vehicle_s: Floats) -> float:
        """The share of the length of car edges that was driven."""
        length_m = np.where(self._is_road, self._network.length_m, 0.0)
        return float(length_m[vehicle_s > 0].sum() / max(length_m.sum(), 1e-9))

    def hottest(self, nox_mg: Floats, count: int) -> list[HotSpot]:
        """The worst cells, each named after the street that emits most in it, and each street once."""
        levels = self.levels(nox_mg)
        is_on_street = self._piece_edge < self._network.normal_count
        street_mg = np.where(is_on_street, nox_mg[self._piece_edge] * self._piece_share, 0.0)
        spots: dict[str, HotSpot] = {}
        for cell in np.argsort(-levels, kind="stable")[: _CANDIDATES_PER_HOT_SPOT * count]:
            if len(spots) == count or levels[cell] <= 0:
                break
            pieces = np.flatnonzero(self._piece_cell == cell)
            worst_piece = pieces[np.argmax(street_mg[pieces])]
            street = self._network.label(self._piece_edge[worst_piece])
            x, y = (self.corner_xy[cell] + CELL_M / 2).tolist()
            spots.setdefault(street, HotSpot(street, round(float(levels[cell]), 1), x, y))
        return list(spots.values())


@lru_cache(maxsize=2)
def cell_grid(network: Network) -> CellGrid:
    return CellGrid(network)
