"""Which of an approach's turns its delay falls on, learnt from how long whole trips took.

The log has time by edge, so it cannot tell a left turn that waits a minute from the free way straight on. But the
trips that turn left take longer than their edges' mean times add up to. So a ridge regression fits

    duration - expected time = sum of the shifts of the trip's turns + an effect of its origin + one of its goal
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from policies.parameters import TrafficParameters
from policies.routing.paths import Paths
from policies.routing.times import arc_edges, free_flow_s
from policies.traffic.measured import Trips
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

MAX_TRIPS = 20_000
SOLVER_ROUNDS = 25
DEVIATION_OVER_MEDIAN = 1.5  # A normal distribution's standard deviation over its median absolute value.


class _TimedTrips(NamedTuple):
    paths: Paths
    goals: Ints
    expected_s: Floats
    duration_s: Floats


def centred(by_turn: Floats, vehicles: Floats, approaches: Ints) -> Floats:
    """Each turn's value, less the mean over the vehicles of its approach."""
    sums = np.bincount(approaches, vehicles * by_turn)
    counts = np.bincount(approaches, vehicles)
    return np.asarray(by_turn - (sums / np.maximum(counts, 1e-9))[approaches])


def delay_shifts_s(
    days: Sequence[tuple[Trips, Floats]], vehicles: Floats, scale_s: Floats, parameters: TrafficParameters
) -> Floats:
    """The shift to add to each turn's delay. It leaves each approach's mean as it was measured.

    Each day gives its trips, and the delay that each turn was thought to have. `scale_s` is about that delay.
    """
    samples = [_sample(trips, delay_s, MAX_TRIPS // len(days)) for trips, delay_s in days]
    if not any(len(sample.paths) for sample in samples):
        return np.zeros(len(vehicles))
    paths = Paths.joined([sample.paths for sample in samples])
    goals = np.concatenate([sample.goals for sample in samples])
    expected_s = np.concatenate([sample.expected_s for sample in samples])
    residual_s = np.concatenate([sample.duration_s for sample in samples]) - expected_s

    # A trip weighs one over its standard deviation, and an outlier nothing. The variance grows with the trip's time.
    median_error_s = max(float(np.median(np.abs(residual_s) / np.sqrt(expected_s))), 0.1) * np.sqrt(
        expected_s
    )
    is_usual = np.abs(residual_s) < parameters.outlier_ratio * median_error_s
    weights = is_usual / (DEVIATION_OVER_MEDIAN * median_error_s)

    turns = len(vehicles)
    edges = paths.network.normal_count
    approaches = turn_graph(paths.network).tails
    share_of_approach = vehicles / np.maximum(np.bincount(approaches, vehicles), 1e-9)[approaches]
    turn_error_s = parameters.turn_split_error * scale_s
    end_error_s = parameters.trip_end_error_s

    # The unknowns are in standard deviations: one for each turn, then for each origin, then for each goal.
    def effect_on_trips(unknowns: Floats) -> Floats:
        by_turn, by_origin, by_goal = np.split(unknowns, [turns, turns + edges])
        on_the_way_s = paths.sums(centred(turn_error_s * by_turn, vehicles, approaches))
        at_the_ends_s = end_error_s * (by_origin[paths.origins] + by_goal[goals])
        return np.asarray(weights * (on_the_way_s + at_the_ends_s))

    def adjoint(by_trip: Floats) -> Floats:
        weighted = weights * by_trip
        (on_turn,) = paths.loads(weighted)
        on_approach = np.bincount(approaches, on_turn)[approaches]
        by_turn = turn_error_s * (on_turn - share_of_approach * on_approach)
        by_origin = end_error_s * np.bincount(paths.origins, weighted, edges)
        by_goal = end_error_s * np.bincount(goals, weighted, edges)
        return np.concatenate([by_turn, by_origin, by_goal])

    effects = LinearOperator((len(paths), turns + 2 * edges), effect_on_trips, adjoint, dtype=float)
    solution = lsqr(effects, weights * residual_s, damp=1, iter_lim=SOLVER_ROUNDS)[0]
    return centred(turn_error_s * solution[:turns], vehicles, approaches)


def _sample(trips: Trips, delay_s: Floats, max_trips: int) -> _TimedTrips:
    """Trips that arrived, from all through the day."""
    arrived = np.flatnonzero(np.isfinite(trips.duration_s))
    rows = arrived[:: 1 + len(arrived) // max_trips]
    paths = trips.driven.take(rows)
    free_s = free_flow_s(paths.network)
    turn_s = arc_edges(turn_graph(paths.network)) @ free_s + delay_s
    expected_s = free_s[paths.origins] + paths.sums(turn_s)
    goals = trips.journeys.goals.firsts[rows]
    return _TimedTrips(paths, goals, expected_s, trips.duration_s[rows])
