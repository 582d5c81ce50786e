"""Which of an approach's turns its delay falls on, learnt from how long whole trips took.

The log has time by edge, so it cannot tell a left turn that waits a minute from the free way straight on. But the
trips that turn left take longer than their edges' mean times add up to.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from policies.routing.paths import Paths
from policies.routing.times import arc_edges, free_flow_s
from policies.traffic.measured import Trips
from scenarios.roads.road_graph import turn_graph
from scenarios.support.arrays import Floats, Ints

MAX_TRIPS = 20_000
ROUNDS = 25
# As standard deviations: a turn's error over its delay, and what a trip loses or saves on its first or last edge.
SPLIT_ERROR = 0.4
END_ERROR_S = 5.0
OUTLIER = 4.0  # Times the median surprise. Such a trip met a jam, or made a stop.


def centred(by_turn: Floats, vehicles: Floats, approaches: Ints) -> Floats:
    """Less each approach's mean over its vehicles."""
    sums, counts = (np.bincount(approaches, weights) for weights in (vehicles * by_turn, vehicles))
    return np.asarray(by_turn - (sums / np.maximum(counts, 1e-9))[approaches])


def shifts_s(days: Sequence[tuple[Trips, Floats]], vehicles: Floats, scale_s: Floats) -> Floats:
    """What to add to each turn's delay, by ridge regression. It leaves each approach's mean as it was measured.

    Each day gives its trips, and the delay that each turn was thought to have. `scale_s` is about that delay.
    """
    if not days:
        return np.zeros(len(vehicles))
    sampled = [_sample(trips, delay_s, MAX_TRIPS // len(days)) for trips, delay_s in days]
    paths = Paths.joined([paths for paths, *_ in sampled])
    goals, surprise_s, expected_s = (np.concatenate([each[at] for each in sampled]) for at in (1, 2, 3))
    if not len(paths):
        return np.zeros(len(vehicles))
    # The luck of a trip adds up along its way, so its variance grows with its time.
    luck = max(float(np.median(np.abs(surprise_s) / np.sqrt(expected_s))), 0.1)
    error_s = luck * np.sqrt(expected_s)
    weights = (np.abs(surprise_s) < OUTLIER * error_s) / (1.5 * error_s)

    approaches = turn_graph(paths.network).tails
    turns = len(vehicles)
    edges = paths.network.normal_count
    share = vehicles / np.maximum(np.bincount(approaches, vehicles), 1e-9)[approaches]
    allowed_s = SPLIT_ERROR * scale_s

    def trip_effects(unknowns: Floats) -> Floats:
        by_turn, by_origin, by_goal = np.split(unknowns, [turns, turns + edges])
        on_the_way_s = paths.sums(centred(allowed_s * by_turn, vehicles, approaches))
        return np.asarray(
            weights * (on_the_way_s + END_ERROR_S * (by_origin[paths.origins] + by_goal[goals]))
        )

    def adjoint(by_trip: Floats) -> Floats:
        (by_turn,) = paths.loads(weights * by_trip)
        by_turn = allowed_s * (by_turn - share * np.bincount(approaches, by_turn)[approaches])
        by_end = (
            END_ERROR_S * np.bincount(ends, weights * by_trip, edges) for ends in (paths.origins, goals)
        )
        return np.concatenate([by_turn, *by_end])

    effects = LinearOperator((len(paths), turns + 2 * edges), trip_effects, adjoint, dtype=float)
    found = lsqr(effects, weights * surprise_s, damp=1, iter_lim=ROUNDS)[0]
    return centred(allowed_s * found[:turns], vehicles, approaches)


def _sample(trips: Trips, delay_s: Floats, count: int) -> tuple[Paths, Ints, Floats, Floats]:
    """Of trips from all through the day: their paths, their goals, their unexplained time and their expected time."""
    rows = np.flatnonzero(np.isfinite(trips.duration_s))
    rows = rows[:: 1 + len(rows) // count]
    paths = trips.driven.take(rows)
    free_s = free_flow_s(paths.network)
    expected_s = free_s[paths.origins] + paths.sums(arc_edges(turn_graph(paths.network)) @ free_s + delay_s)
    return paths, trips.journeys.goals.firsts[rows], trips.duration_s[rows] - expected_s, expected_s
