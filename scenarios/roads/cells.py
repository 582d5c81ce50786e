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
        corner = np.floor(points.xy / CELL_M).astype(np.int64)
        _, first, cell = np.unique(
            corner[:, 0] * 2**31 + corner[:, 1], return_index=True, return_inverse=True
        )
        self.corner_xy = corner[first] * CELL_M
        pairs, pair = np.unique(points.edge * len(first) + cell, return_inverse=True)
        self._edge, self._cell = np.divmod(pairs, len(first))
        self._share = np.bincount(pair, points.share)
        self._is_road = np.zeros(len(network.edge_ids), bool)
        self._is_road[: network.normal_count] = network.lanes(CAR) > 0
        self._road_cells = np.unique(self._cell[self._is_road[self._edge]])

    def levels(self, nox_mg: Floats) -> Floats:
        return np.asarray(np.bincount(self._cell, nox_mg[self._edge] * self._share), dtype=float)

    def figures(self, nox_mg: Floats) -> dict[str, float]:
        """From one day's NOx on each edge."""
        normal = nox_mg[: self._network.normal_count]
        levels = self.levels(nox_mg)
        worst = np.sort(levels)[::-1]

        def hot(share: float) -> float:
            return float(worst[: max(1, math.ceil(len(self._road_cells) * share))].mean())

        return {
            "paper_avg": float(normal.sum() / max(1, np.count_nonzero(normal))),
            "paper_max": float(normal.max()),
            "paper_total": float(normal.sum()),
            "total": float(nox_mg.sum()),
            "peak": float(worst[0]),
            "hot1": hot(0.01),
            "hot5": hot(0.05),
        }

    def gini(self, nox_mg: Floats) -> float:
        levels = np.sort(self.levels(nox_mg)[self._road_cells])
        if not levels.any():
            return 0.0
        ranks = np.arange(1, len(levels) + 1)
        return float((2 * ranks - len(levels) - 1) @ levels / (len(levels) * levels.sum()))

    def coverage(self, vehicle_s: Floats) -> float:
        length_m = self._network.length_m * self._is_road
        return float(length_m[vehicle_s > 0].sum() / max(length_m.sum(), 1e-9))

    def hottest(self, nox_mg: Floats, count: int) -> list[HotSpot]:
        """The worst cells, each named after the street that emits most in it, and each street once."""
        levels = self.levels(nox_mg)
        on_streets = nox_mg[self._edge] * self._share * (self._edge < self._network.normal_count)
        spots: dict[str, HotSpot] = {}
        for cell in np.argsort(-levels, kind="stable")[: 10 * count]:
            if len(spots) == count or levels[cell] <= 0:
                break
            inside = np.flatnonzero(self._cell == cell)
            street = self._network.label(self._edge[inside[np.argmax(on_streets[inside])]])
            x, y = (self.corner_xy[cell] + CELL_M / 2).tolist()
            spots.setdefault(street, HotSpot(street, round(float(levels[cell]), 1), x, y))
        return list(spots.values())


@lru_cache(maxsize=2)
def cell_grid(network: Network) -> CellGrid:
    return CellGrid(network)
