"""The one guard against harm, which judges by the measured days."""

from dataclasses import replace

import numpy as np
import pytest

from policies.assignment.harm import steering_does_harm
from policies.assignment.week import rest_of_rotation
from policies.balanced.planner import plan_balanced
from policies.traffic.measured import Throughput
from scenarios.corridors import Waves
from scenarios.sites import Site
from tests.cities import corridor_of
from tests.policies.days import DIAGONAL, NETWORK, measured, problem_after, trips

UNSTEERED = measured(trips(DIAGONAL, 40))
SCHOOL = Site("school", NETWORK.junction_xy[[NETWORK.junction_index["B2"]]], weight=2, radius_m=80)


def day_with(time=1.0, air=1.0, departed=40, arrived=40, lasted=1.0):
    """Times and air are multiples of the unsteered day's."""
    usual = UNSTEERED.throughput
    return replace(
        measured(trips(DIAGONAL, departed)),
        emitted_mg=air * UNSTEERED.emitted_mg,
        trip_s=UNSTEERED.trip_s if arrived else 0.0,
        throughput=Throughput(time * usual.time_s, arrived, lasted * usual.lasted_s),
    )


def after(days, controls=(UNSTEERED,), **options):
    steered = [replace(day, day=number, is_steered=True) for number, day in enumerate(days)]
    problem = problem_after(UNSTEERED, days=7, **options)
    return replace(problem, rehearsed=controls, measured=steered, first_day=len(days), closed_loop=True)


def does_harm(problem):
    return steering_does_harm(problem, rest_of_rotation(problem))


def test_traffic_is_left_alone_once_steering_has_twice_done_worse():
    slow = day_with(time=2)
    assert plan_balanced(after([slow])).days[0].journeys
    assert plan_balanced(after([slow, day_with(time=0.5)])).days[0].journeys
    left_alone = plan_balanced(after([slow, slow]))
    assert not left_alone.days[0].journeys
    assert "left alone" in left_alone.notes["remarks"][0]


@pytest.mark.parametrize("aim", [{}, {"homes": {"B2": 9}}, {"sites": [SCHOOL]}, {"spread": 0}], ids=str)
@pytest.mark.parametrize(
    "gridlock",
    [
        day_with(time=10, arrived=0, lasted=4),
        day_with(time=10, air=0.1, arrived=2, lasted=4),
        day_with(time=1, air=0.2, departed=8, arrived=3),
    ],
    ids=["nobody arrives", "standing cars emit little", "few get to depart"],
)
def test_gridlock_is_harm_whatever_is_protected(gridlock, aim):
    assert does_harm(after([gridlock, gridlock], **aim))
    assert not does_harm(after([day_with(air=0.9)] * 2, **aim))


def test_a_corridor_is_guarded_too():
    corridor = corridor_of(NETWORK, ["A0"], ["E4"], waves=Waves(30, "petrol"))
    assert does_harm(replace(after([day_with(time=3)] * 2), corridors=[corridor]))


@pytest.mark.parametrize(("air", "is_harm"), [(1.1, False), (2.0, True)])
def test_time_and_air_are_weighed_by_the_objective(air, is_harm):
    assert does_harm(after([day_with(time=0.5, air=air)] * 2)) == is_harm


def test_one_lucky_unsteered_day_does_not_end_the_steering():
    days = [day_with(time=1.1)] * 2
    assert does_harm(after(days))
    assert not does_harm(after(days, controls=[UNSTEERED, day_with(time=1.3), day_with(time=1.2)]))


@pytest.mark.parametrize(
    "unlike",
    [day_with(time=3, departed=60, arrived=60), day_with(time=0.4, departed=20, arrived=4, lasted=0.3)],
    ids=["more traffic", "cut short"],
)
def test_a_day_that_is_unlike_the_unsteered_ones_is_not_judged(unlike):
    assert not does_harm(after([unlike, unlike]))


def test_the_unsteered_levels_are_the_mean_of_all_control_days():
    def value_of_the_usual(*airs):
        problem = after([], controls=[day_with(air=air) for air in airs], homes={"B2": 9})
        return rest_of_rotation(problem).objective.aim.value(UNSTEERED.emitted_mg)

    assert value_of_the_usual(0.5, 1.0, 1.5) == pytest.approx(value_of_the_usual(1.0))
    assert not np.isclose(value_of_the_usual(0.5), value_of_the_usual(1.0), atol=0.1)
