"""One chain, as Python drives it."""

from collections.abc import Sequence

import numpy as np

from policies.paper.chain.kernel import KEEP_NONE, advance
from policies.paper.chain.state import ABSENT, BOTH_WAYS, COUNTER_COUNT, HAS_MOVED, MOVES, STEPS, Space, State
from scenarios.support.arrays import Ints

_FIRST_KEPT_ROWS = 8  # They are doubled whenever they run out.


class Chain:
    """Starts from the max flow `paths`, and remembers the roads of the samples that it has kept."""

    def __init__(self, space: Space, paths: Sequence[Ints], seed: np.random.SeedSequence) -> None:
        self.space = space
        self.state = _initial_state(space, paths)
        self._rng = np.random.default_rng(seed)
        # A row for each kept flow: a 1 for each road that it drives, and in the last column their count.
        self._kept = np.zeros((_FIRST_KEPT_ROWS, _road_count(space) + 1), np.int32)
        self._kept_count = 0

    @property
    def steps(self) -> int:
        return int(self.state.counters[STEPS])

    @property
    def paths(self) -> list[Ints]:
        """A copy of the current flow."""
        return [path[:size].copy() for path, size in zip(self.state.paths, self.state.sizes, strict=True)]

    def run(self, steps: int) -> None:
        """Take this many more steps, and keep no sample."""
        mix_iter, sf = 0, 1  # Neither matters where nothing is kept.
        advance(self.space, self.state, self._rng, self.steps + steps, mix_iter, sf, self._kept, KEEP_NONE)

    def run_to_k_optimal_sample(self, last_step: int, mix_iter: int, sf: int, k: int) -> bool:
        """Stop at the next sample that is k-optimal with those kept so far, and keep it.

        Returns False if there is none up to `last_step`.
        """
        kept = self._kept[: self._kept_count]
        is_found = advance(self.space, self.state, self._rng, last_step, mix_iter, sf, kept, k)
        if is_found:
            self._keep_current_flow()
        return is_found

    def _keep_current_flow(self) -> None:
        if self._kept_count == len(self._kept):
            self._kept = np.vstack([self._kept, np.zeros_like(self._kept)])
        is_driven = self.state.directed_road_load.reshape(-1, 2).any(axis=1)
        self._kept[self._kept_count] = np.append(is_driven, is_driven.sum())
        self._kept_count += 1


def _road_count(space: Space) -> int:
    return int(space.way.max()) // 2 + 1


def _initial_state(space: Space, paths: Sequence[Ints]) -> State:
    node_count = len(space.capacity)
    path_count = len(paths)
    # A proposal is at most a stretch of two paths and a walk that visits no node twice.
    rows = np.zeros((path_count, 3 * node_count), np.int32)
    position = np.full((path_count, node_count), ABSENT, np.int32)
    for row, path in enumerate(paths):
        rows[row, : len(path)] = path
        position[row, path] = np.arange(len(path))

    driven_nodes = np.concatenate(paths)
    directed_roads = space.way[driven_nodes]
    directed_roads = directed_roads[directed_roads != ABSENT]
    directed_road_load = np.bincount(directed_roads, minlength=2 * _road_count(space)).astype(np.int32)

    counters = np.zeros(COUNTER_COUNT, np.int64)
    counters[BOTH_WAYS] = directed_road_load.reshape(-1, 2).all(axis=1).sum()
    counters[HAS_MOVED] = 1
    return State(
        paths=rows,
        sizes=np.array([len(path) for path in paths], np.int64),
        position=position,
        load=np.bincount(driven_nodes, minlength=node_count).astype(np.int32),
        directed_road_load=directed_road_load,
        proposals=np.zeros(rows.shape, np.int32),
        proposal_sizes=np.zeros(path_count, np.int64),
        visited=np.zeros(node_count, np.int64),
        counters=counters,
        tried=np.zeros(len(MOVES), np.int64),
        accepted=np.zeros(len(MOVES), np.int64),
    )
