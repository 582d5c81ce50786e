"""Improve a week's corridor flows one day at a time, first to keep k and then to lower the objective."""

import numpy as np

from policies.balanced.flows import Flow
from policies.balanced.loads import Load
from policies.balanced.week import Week
from policies.overlap import largest_overlap, overlap_matrix, roads_of
from policies.policy import Prices
from scenarios.arrays import Floats, Ints

SWEEPS = 4
# While k is broken, the toll on a road shared with another day doubles from this, up to this many times.
FIRST_TOLL_S, TOLL_ROUNDS = 0.25, 12
# A day that is already within k repels less, so that the overlap is not just handed on to it.
WITHIN_K_REPULSION = 0.25


def improve_flows(week: Week) -> None:
    for at in range(len(week.corridors)):
        for sweep in range(SWEEPS):
            _sweep(week, at, sweep, 0.0)
        for doubling in range(TOLL_ROUNDS):
            if breaks_k(week, at):
                _sweep(week, at, SWEEPS + doubling, FIRST_TOLL_S * 2**doubling)


def k_of(week: Week, at: int) -> int:
    flows = week.driven_flows[at] + week.flows[at]
    return largest_overlap(overlap_matrix([roads_of(week.problem.network, flow) for flow in flows]))


def breaks_k(week: Week, at: int) -> bool:
    k = week.problem.options.k
    return k != "auto" and k_of(week, at) > k


def _sweep(week: Week, at: int, number: int, toll_s: float) -> None:
    loads = week.loads_ahead()
    for day in range(week.days_left):
        loads[day] = _resample(week, at, day, loads, number, toll_s)


def _resample(week: Week, at: int, day: int, loads: list[Load], sweep: int, toll_s: float) -> Load:
    """Give one day the best of the chain's samples against all other days, and return its new load."""
    corridor, flows, objective = week.corridors[at], week.flows[at], week.objective
    network, k = week.problem.network, week.problem.options.k
    rest = loads[day].plus(corridor.load(flows[day]), -1)
    other_s, other_mg = week.means(loads[:day] + loads[day + 1 :])
    others = week.driven_flows[at] + flows[:day] + flows[day + 1 :]
    uses = np.zeros((len(others), network.edge_road.max() + 1), bool)
    for row, other in enumerate(others):
        uses[row, roads_of(network, other)] = True

    def means(load: Load) -> tuple[float, Floats]:
        total_s, nox_mg = week.model.outcome(load)
        return other_s + total_s / week.days, other_mg + nox_mg / week.days

    def excess(flow: Flow) -> Ints:
        shared: Ints = uses[:, roads_of(network, flow)].sum(axis=1)
        return np.zeros_like(shared) if k == "auto" else (shared - k).clip(0)

    def rank(flow: Flow) -> tuple[int, float]:
        total_s, nox_mg = means(rest.plus(corridor.load(flow)))
        return int(excess(flow).sum()), objective.value(
            total_s + corridor.conflict_s(flow) / week.days, nox_mg
        )

    # Prices are only a slope, so sweeps take it with and without the day's own flow, in turn.
    load = rest.plus(corridor.load(flows[day]), (sweep % 2) / 2)
    seconds_a_mg = objective.seconds_a_mg(*means(load))
    by_period = [
        objective.by_edge(
            objective.prices(rest, period, seconds_a_mg, max(share * corridor.vehicles_a_path, 1))
        )
        for period, share in enumerate(corridor.period_shares)
    ]
    prices = Prices(*np.tensordot(corridor.period_shares, by_period, 1))
    repulsion = (excess(flows[day]) > 0) + WITHIN_K_REPULSION
    tolls_s = np.zeros(len(network.edge_ids))
    tolls_s[: network.normal_count] = toll_s * repulsion @ uses[:, network.edge_road]
    samples = corridor.samples(prices, tolls_s, week.problem.seeds(at, week.position, day, sweep))
    flows[day] = min([flows[day], *samples], key=rank)
    return rest.plus(corridor.load(flows[day]))
