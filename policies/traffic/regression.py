"""What the fits share: weighted days, and a regression for the turns and edges that few have driven."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.parameters import TrafficParameters
from policies.traffic.loads import Load
from policies.traffic.measured import MeasuredDay
from scenarios.support.arrays import Floats

REWEIGHTINGS = 3


class WeightedDay(NamedTuple):
    measured: MeasuredDay
    weight: float  # It falls with the day's age.
    load: Load


class Feature(NamedTuple):
    values: Floats  # One for each turn, or for each edge.
    prior: float  # Its coefficient before any day is measured: about what SUMO's default car shows.


def fitted_values(
    features: Sequence[Feature], measured: Floats, vehicles: Floats, parameters: TrafficParameters
) -> Floats:
    """What the regression expects of each turn or edge."""
    table = np.column_stack([feature.values for feature in features])
    return np.asarray(table @ fit_coefficients(features, measured, vehicles, parameters))


def fit_coefficients(
    features: Sequence[Feature], measured: Floats, vehicles: Floats, parameters: TrafficParameters
) -> Floats:
    """Non-negative least squares, drawn towards the priors, and reweighted so that jams do not set the norm."""
    priors = np.array([feature.prior for feature in features])
    is_driven = vehicles > 1e-6
    if not is_driven.any():
        return priors
    from scipy.optimize import nnls  # Slow to load, and a plan for waves has nothing to fit.

    table = np.column_stack([feature.values for feature in features])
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
    """prior + n / (n + prior_vehicles) * (measured - prior), for a measurement that rests on n vehicles."""
    return prior + vehicles / (vehicles + parameters.prior_vehicles) * (measured - prior)
