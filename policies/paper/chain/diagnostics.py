"""How well the chains moved."""

from collections.abc import Sequence

import numpy as np

from policies.paper.chain.chain import Chain
from policies.paper.chain.state import MOVES
from scenarios.support.arrays import Floats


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
    if size < 4 or np.ptp(trace) < 1e-6:
        return float(min(size, 1))
    spectrum = np.fft.rfft(trace - trace.mean(), 2 * size)
    covariance = np.fft.irfft(spectrum * spectrum.conj())[: size - size % 2]
    pairs = (covariance / covariance[0]).reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.argmax(np.append(pairs, 0) <= 0)]
    return float(size / max(2 * positive.sum() - 1, 1))
