"""What to expect of a turn or an edge that few have driven, from those that are like it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from scenarios.support.arrays import Floats

REWEIGHTINGS = 3


class Feature(NamedTuple):
    name: str
    values: Floats  # Of each turn or edge.
    prior: float  # Its coefficient before any day is measured: about what SUMO's default car shows.


def fitted_values(
    features: Sequence[Feature], measured: Floats, vehicles: Floats, parameters: TrafficParameters
) -> Floats:
    """What the regression expects of each turn or edge."""
    return np.asarray(_table(features) @ fit_coefficients(features, measured, vehicles, parameters))


def fit_coefficients(
    features: Sequence[Feature], measured: Floats, vehicles: Floats, parameters: TrafficParameters
) -> Floats:
    """Non-negative least squares, drawn towards the priors, and reweighted so that jams do not set the norm."""
    priors = np.array([feature.prior for feature in features])
    is_driven = vehicles > 1e-6
    if not is_driven.any():
        return priors
    from scipy.optimize import nnls  # Slow to load, and a plan for waves has nothing to fit.

    table = _table(features)
    typical_values = np.sqrt((table**2).sum(axis=0) / np.maximum((table > 0).sum(axis=0), 1))
    prior_rows = np.diag(np.sqrt(parameters.trusted_vehicles) * typical_values + 1e-6)
    driven_rows = table[is_driven]
    targets = measured[is_driven]
    weight_by_vehicles = np.sqrt(np.minimum(vehicles[is_driven], parameters.trusted_vehicles))

    coefficients = priors
    for _ in range(REWEIGHTINGS):
        measured_over_fitted = targets / (driven_rows @ coefficients + 1)
        weights = weight_by_vehicles / np.maximum(measured_over_fitted / 2, 1)
        coefficients, _ = nnls(
            np.vstack([driven_rows * weights[:, None], prior_rows]),
            np.append(targets * weights, prior_rows @ priors),
        )
    return np.asarray(coefficients)


def shrunk_towards(
    prior: Floats, measured: Floats, vehicles: Floats, parameters: TrafficParameters
) -> Floats:
    """A value between the prior and the measurement: nearer to the measurement, the more vehicles it rests on."""
    return prior + vehicles / (vehicles + parameters.prior_vehicles) * (measured - prior)


def _table(features: Sequence[Feature]) -> Floats:
    return np.column_stack([feature.values for feature in features])
