"""One chain as Python drives it, and the diagnostics of how well chains have mixed."""

from collections.abc import Sequence

import numpy as np

from policies.paper.chain.kernel import KEEP_NONE, advance
from policies.paper.chain.state import BOTH_WAYS, COUNTER_COUNT, HAS_MOVED, MOVES, STEPS, Space, State
from policies.paper.corridor_graph import ABSENT
from scenarios.support.arrays import Floats, Ints

_FIRST_KEPT_ROWS = 8  # They are doubled whenever they run out.
MIN_TRACE_SIZE = 4
MIN_TRACE_RANGE = 1e-6  # A trace that varies by less has only rounding errors.


class Chain:
    """Starts from the max flow `paths`, and remembers the roads of the samples that it has kept."""

    def __init__(self, space: Space, paths: Sequence[Ints], seed: np.random.SeedSequence) -> None:
        self.space = space
        self.state = _initial_state(space, paths)
        self._rng = np.random.default_rng(seed)
        # A row for each kept flow: a 1 for each road that it drives, and in the last column their count.
        self._kept = np.zeros((_FIRST_KEPT_ROWS, len(self.state.directed_road_load) // 2 + 1), np.int32)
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
        self.run_to_k_optimal_sample(self.steps + steps, mix_iter=0, sf=1, k=KEEP_NONE)

    def run_to_k_optimal_sample(self, last_step: int, mix_iter: int, sf: int, k: int) -> bool:
        """Stop at the next sample that is k-optimal with those kept so far, and keep it.

        Returns False if there is none up to `last_step`.
        """
        kept = self._kept[: self._kept_count]
        is_found = advance(self.space, self.state, self._rng, last_step, mix_iter, sf, kept, k)
        if is_found:
            if self._kept_count == len(self._kept):
                self._kept = np.vstack([self._kept, np.zeros_like(self._kept)])
            is_driven = self.state.directed_road_load.reshape(-1, 2).any(axis=1)
            self._kept[self._kept_count] = np.append(is_driven, is_driven.sum())
            self._kept_count += 1
        return is_found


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
    directed_roads = space.directed_road[driven_nodes]
    directed_roads = directed_roads[directed_roads != ABSENT]
    road_count = int(space.directed_road.max()) // 2 + 1
    directed_road_load = np.bincount(directed_roads, minlength=2 * road_count).astype(np.int32)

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


def acceptance(chains: Sequence[Chain]) -> dict[str, float]:
    """The share of each move's attempts that were accepted."""
    tried = np.sum([chain.state.tried for chain in chains], axis=0)
    accepted = np.sum([chain.state.accepted for chain in chains], axis=0)
    return {
        name: round(float(accepted[move] / tried[move]), 5) for move, name in enumerate(MOVES) if tried[move]
    }


def effective_sample_size(trace: Floats) -> float:
    """n / (2 * sum(rho[2m] + rho[2m + 1]) - 1), where rho is the autocorrelation of a trace of n values.

    The sum ends before its first term that is not positive, which is Geyer's initial positive sequence.
    A trace that never changes is worth one sample.
    """
    size = len(trace)
    if size < MIN_TRACE_SIZE or np.ptp(trace) < MIN_TRACE_RANGE:
        return float(min(size, 1))
    spectrum = np.fft.rfft(trace - trace.mean(), 2 * size)  # Padded, so that the trace does not wrap round.
    even_size = size - size % 2
    autocovariance = np.fft.irfft(spectrum * spectrum.conj())[:even_size]
    autocorrelation = autocovariance / autocovariance[0]
    pair_sums = autocorrelation.reshape(-1, 2).sum(axis=1)
    first_not_positive = np.argmax(np.append(pair_sums, 0) <= 0)
    autocorrelation_time = 2 * pair_sums[:first_not_positive].sum() - 1
    return float(size / max(autocorrelation_time, 1))
