"""A week is given, and any plan can be scored against it."""

from dataclasses import replace

import numpy as np
import pytest

from policies.assignment.flow_search import plan_flows
from policies.assignment.optimiser import improve_trips
from policies.assignment.plan import after_first_day, carried_over, planned_trips, score, starting_plan
from policies.assignment.week import rest_of_rotation, whole_rotation
from policies.parameters import TrafficParameters
from scenarios.corridors import Waves
from tests.cities import corridor_of
from tests.policies.days import ACROSS, CROWDED, DOWN, NETWORK, measured, problem_after, trips


def trips_only():
    return problem_after(measured(CROWDED), homes={"C2": 100}, days=3)


def waves_only():
    """Its fastest flow runs round the edge of the map, past both homes."""
    problem = problem_after(measured(CROWDED), homes={"A4": 100, "E0": 100}, days=3)
    corridor = corridor_of(NETWORK, ["A0"], ["E4"], waves=Waves(30, "petrol"))
    return replace(problem, corridors=[corridor], rehearsed=[])


@pytest.mark.parametrize("problem", [trips_only(), waves_only()], ids=["trips", "waves"])
def test_a_search_lowers_the_score_and_leaves_the_plan_that_it_started_from(problem):
    week = rest_of_rotation(problem)
    start = starting_plan(week)
    start_score = score(week, start)
    improved = plan_flows(week, improve_trips(week, start)).plan
    assert score(week, improved) < start_score - 0.1
    assert score(week, start) == start_score
    back_on_own_routes = replace(start, trips=improved.trips.on_own_routes())
    assert score(week, back_on_own_routes) == pytest.approx(start_score)


def test_a_day_that_goes_as_planned_leaves_the_score_as_it_was():
    problem = waves_only()
    week = rest_of_rotation(problem)
    plan = plan_flows(week, starting_plan(week)).plan
    next_week = after_first_day(week, plan, planned_trips(week, plan.trips, saves_allowance=True))
    assert (week.calendar.days_left, next_week.calendar.days_left) == (3, 2)
    assert score(next_week, carried_over(plan, next_week)) == pytest.approx(score(week, plan))


def test_the_days_already_driven_count_in_the_rest_of_a_rotation_and_not_in_a_whole_one():
    yesterday = measured(trips(DOWN, 50))
    problem = replace(problem_after(measured(trips(ACROSS, 20)), days=4), measured=[yesterday], first_day=1)
    rest = rest_of_rotation(problem)
    whole = whole_rotation(problem)
    assert (rest.calendar.days_left, whole.calendar.days_left) == (3, 4)
    assert rest.forecast.like is yesterday
    assert whole.forecast.like is problem.rehearsed[0]
    assert rest.mean_day([]).emitted_mg == pytest.approx(yesterday.nox_mg / 4)
    assert not np.any(whole.mean_day([]).emitted_mg)


def test_a_parameter_out_of_its_range_is_refused_by_name():
    with pytest.raises(ValueError, match="forgetting"):
        TrafficParameters(forgetting=1.5)
