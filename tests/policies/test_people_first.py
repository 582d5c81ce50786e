"""`balanced` with residents, with drivers who take turns, and with days that are not flat."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.balanced.planner import plan_balanced
from policies.options import PlanOptions
from policies.parameters import AimParameters, Parameters
from policies.policy_file.days import day_from_json, day_to_json
from policies.steering.allowances import Allowances
from policies.steering.chooser import PathChooser
from policies.steering.outcomes import Outcome
from scenarios.sites import Site
from tests.policies.days import (
    ACROSS,
    DIAGONAL,
    DOWN,
    NETWORK,
    factor_of,
    measured,
    plan,
    problem_after,
    share_through,
    trips,
)

LONG = {"max_detour": 2, "max_mean_detour": 2}


def detours_by_driver(policy):
    return np.array(
        [sorted((int(c.driver), c.detour) for cs in day.journeys.values() for c in cs) for day in policy.days]
    )[:, :, 1]


def test_traffic_goes_where_nobody_lives_although_it_makes_a_hot_spot():
    day = measured(trips(DIAGONAL, 100))
    homes = dict.fromkeys(["B1", "B2", "C1", "C2", "D1", "D2"], 100)
    assert share_through(plan(day, homes=homes), "C2") == 0
    paths = [
        {c.path for cs in each.days[0].journeys.values() for c in cs}
        for each in (plan(day, homes=homes), plan(day))
    ]
    assert len(paths[0]) < len(paths[1])


def test_a_rise_for_those_who_had_clean_air_has_a_price():
    """Both ways round the crowded middle pass homes, whose NOx would multiply."""
    problem = problem_after(measured(trips(ACROSS, 100)), homes={"C2": 100, "C1": 30, "C3": 30}, **LONG)
    careless, careful = (
        share_through(plan_balanced(problem, Parameters(aim=aim)), "C2")
        for aim in (AimParameters(rise_weight=0), AimParameters())
    )
    assert careless < 0.7 and careful > careless + 0.2


def test_a_school_counts_for_more_than_the_homes_elsewhere():
    day = measured(trips(DIAGONAL, 100))
    homes = {"A4": 200, "E0": 200, "B3": 100, "D1": 100}
    junction = max(
        ("B1", "B2", "C1", "C2", "C3"), key=lambda name: share_through(plan(day, homes=homes), name)
    )
    school = Site(
        "school", NETWORK.junction_xy[[NETWORK.junction_index[junction]]] + 15, weight=20, radius_m=80
    )
    assert (
        share_through(plan(day, [school], homes), junction)
        < share_through(plan(day, homes=homes), junction) / 3
    )


def test_dirty_vehicles_are_moved_before_clean_ones():
    day = measured(trips(ACROSS, 30, "diesel") + trips(ACROSS, 30) + trips(DOWN, 300, steerable=False))
    policy = plan(day, homes={"C2": 100}, spread=0.2, **LONG)
    assert share_through(policy, "C2", "diesel") == 0 and share_through(policy, "C2", "petrol") == 1


def test_a_day_may_reach_the_longest_detour_while_no_mean_passes_its_limit():
    detours = detours_by_driver(
        plan(measured(trips(ACROSS, 40)), homes={"C2": 100}, spread=20, days=7, max_detour=1.6)
    )
    assert detours.max() > 1.45 and 1.1 < detours.mean(axis=0).max() <= 1.25
    assert (detours.min(axis=0) == 1).all()


def test_a_closed_loop_counts_the_detours_that_were_driven():
    problem = problem_after(measured(trips(ACROSS, 40)), homes={"C2": 100}, spread=20, days=7, max_detour=1.6)
    driven = np.where(np.arange(40) < 20, 1.25, 1.0)
    days = [
        replace(day := problem.rehearsed[0], day=number, trips=replace(day.trips, detours=driven))
        for number in (0, 1)
    ]
    policy = plan_balanced(replace(problem, measured=days, first_day=2, closed_loop=True))
    today = detours_by_driver(replace(policy, days=policy.days[:1]))[0]
    assert (today[:20] == 1).all() and (today[20:] > 1.45).all()


@given(st.lists(st.floats(0, 1), min_size=1, max_size=14), st.floats(1, 2))
def test_however_an_allowance_is_spent_the_mean_keeps_its_limit(shares, limit):
    allowances = Allowances.unspent(PlanOptions(max_detour=2.5, max_mean_detour=limit))
    taken = []
    for share in shares:
        taken.append(round(1 + share * (allowances.limits(["a"])[0] - 1), 3))
        allowances = allowances.after_day(["a"], np.array(taken[-1:]))
        assert np.mean(taken) <= limit + 1e-6


@pytest.fixture(scope="module")
def day_with_a_peak():
    depart_s = np.append(np.linspace(0, 36_000, 40), np.linspace(36_000, 38_000, 600))
    day = measured(trips(DIAGONAL, 640), depart_s=depart_s)
    stored = day_to_json(plan_balanced(problem_after(day, spread=0)).days[0])
    return day_from_json(json.loads(stored), NETWORK)


def test_traffic_is_spread_out_in_the_rush_hour_alone(day_with_a_peak):
    (choices,) = day_with_a_peak.journeys.values()
    quiet, rush = ({choice.path for choice in choices if choice.period == period} for period in (0, 1))
    assert len(quiet) == 1 < len(rush)
    (later,) = day_with_a_peak.later_periods
    assert (
        later.begin_s == pytest.approx(36_000, abs=60)
        and later.prices.delay_s.sum() > 3 * day_with_a_peak.prices.delay_s.sum()
    )


def test_each_driver_gets_their_own_path_and_a_stranger_one_of_their_period(day_with_a_peak):
    chooser = PathChooser(NETWORK, [], day_with_a_peak, 1.5, factor_of, frozenset)
    ((journey, choices),) = day_with_a_peak.journeys.items()

    def path_of(driver, since_s):
        assignment = chooser.choose(journey, lambda path: True, driver, since_s)
        assert assignment.outcome == Outcome.PLANNED
        return assignment.path

    assert all(path_of(choice.driver, 0) == choice.path for choice in choices)
    assert (
        len({path_of("new", 100) for _ in range(30)}) == 1 < len({path_of("new", 37_000) for _ in range(30)})
    )


def test_a_weekend_is_planned_for_its_own_trips():
    weekday = trips(ACROSS, 30)
    weekend = trips(DOWN, 10)
    week = [measured(weekend if day > 4 else weekday, day=day) for day in range(7)]
    problem = replace(problem_after(week[0], days=7), rehearsed=week, days_are_alike=False)
    origins = [{journey.origin for journey in day.journeys} for day in plan_balanced(problem).days]
    assert origins == [{ACROSS[0]}] * 5 + [{DOWN[0]}] * 2
    next_monday = plan_balanced(replace(problem, measured=week, first_day=7, closed_loop=True)).days[0]
    assert {journey.origin for journey in next_monday.journeys} == {ACROSS[0]}
