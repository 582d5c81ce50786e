"""Measured days as the fits take them: each with its load, and a weight that falls with its age."""

from collections.abc import Sequence
from typing import NamedTuple

from policies.traffic.loads import Load, driven_load
from policies.traffic.measured import EmissionFactor, MeasuredDay
from policies.traffic.periods import find_periods


class WeightedDay(NamedTuple):
    measured: MeasuredDay
    weight: float
    load: Load


def weighted_days(
    days: Sequence[MeasuredDay], emission_factor: EmissionFactor, forgetting: float
) -> list[WeightedDay]:
    """`days` are oldest first, and the result is newest first. Days without trips teach nothing."""
    with_trips = [day for day in days if day.trips]
    weighted = []
    for age, day in enumerate(reversed(with_trips)):
        load = driven_load(day.trips, emission_factor, find_periods(day.trips.depart_s))
        weighted.append(WeightedDay(day, forgetting**age, load))
    return weighted
