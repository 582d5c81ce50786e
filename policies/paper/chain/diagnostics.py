"""How well the chains moved."""

from collections.abc import Sequence

import numpy as np

from policies.paper.chain.chain import Chain
from policies.paper.chain.state import MOVES
from scenarios.support.arrays import Floats

MIN_TRACE_SIZE = 4
MIN_TRACE_RANGE = 1e-6  # A trace that varies by less has only rounding errors.


def acceptance(chains: Sequence[Chain]) -> dict[str, float]:
    """The share of each move's attempts that were accepted."""
    tried = np.sum([chain.state.tried for chain in chains], axis=0)
    accepted = np.sum([chain.state.accepted for chain in chains], axis=0)
    return {
        name: round(float(accepted[move] / tried[move]), 5) for move, name in enumerate(MOVES) if tried[move]
    }


def effective_sample_size(trace: Floats) -> float:
    """Geyer's initial positive sequence estimate. A trace that never changes is worth one sample."""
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
