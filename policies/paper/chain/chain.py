"""One chain, as Python drives it."""

from collections.abc import Sequence

import numpy as np

from policies.paper.chain.kernel import advance
from policies.paper.chain.state import ABSENT, BOTH_WAYS, MOVED, MOVES, STEPS, Space, State
from scenarios.support.arrays import Ints


class Chain:
    def __init__(self, space: Space, paths: Sequence[Ints], seed: np.random.SeedSequence) -> None:
        self.space = space
        self.state = _state_of(space, paths)
        self._rng = np.random.default_rng(seed)
        # A row for each kept flow: its roads, and in the last column their count.
        self._kept = np.zeros((8, space.way.max() // 2 + 2), np.int32)
        self._kept_count = 0

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def paths(self) -> list[Ints]:
        return [path[:size].copy() for path, size in zip(self.state.paths, self.state.sizes, strict=True)]

    def run(self, steps: int) -> None:
        advance(self.space, self.state, self._rng, self.steps + steps, 0, 1, self._kept, -1)

    def seek(self, until: int, mixed: int, every: int, k: int) -> bool:
        """Run to step `until`, or to a sample that is k-optimal with those kept so far, and keep it."""
        count = self._kept_count
        if not advance(self.space, self.state, self._rng, until, mixed, every, self._kept[:count], k):
            return False
        if count == len(self._kept):
            self._kept = np.vstack([self._kept, np.zeros_like(self._kept)])
        driven = self.state.way_load.reshape(-1, 2).any(axis=1)
        self._kept[count] = np.append(driven, driven.sum())
        self._kept_count += 1
        return True


def _state_of(space: Space, paths: Sequence[Ints]) -> State:
    nodes = len(space.capacity)
    count = len(paths)
    # A proposal is at most a stretch of two paths and a walk that visits no node twice.
    rows = np.zeros((count, 3 * nodes), np.int32)
    position = np.full((count, nodes), ABSENT, np.int32)
    for row, path in enumerate(paths):
        rows[row, : len(path)] = path
        position[row, path] = np.arange(len(path))
    every_node = np.concatenate(paths)
    ways = space.way[every_node]
    way_load = np.bincount(ways[ways != ABSENT], minlength=(space.way.max() | 1) + 1).astype(np.int32)
    counters = np.zeros(4, np.int64)
    counters[BOTH_WAYS] = way_load.reshape(-1, 2).all(axis=1).sum()
    counters[MOVED] = 1
    return State(
        paths=rows,
        sizes=np.array([len(path) for path in paths], np.int64),
        position=position,
        load=np.bincount(every_node, minlength=nodes).astype(np.int32),
        way_load=way_load,
        proposals=np.zeros(rows.shape, np.int32),
        proposal_sizes=np.zeros(count, np.int64),
        visited=np.zeros(nodes, np.int64),
        counters=counters,
        tried=np.zeros(len(MOVES), np.int64),
        accepted=np.zeros(len(MOVES), np.int64),
    )
