from dataclasses import replace

import numpy as np
import pytest

from policies.assignment.outlook import outlooks
from policies.mcmc.planner import plan_mcmc
from policies.policy import Choice, Day, Policy
from policies.steering.chooser import PathChooser
from scenarios.corridors import Waves
from scenarios.roads.journey import Journey
from tests.cities import grid, network_of, problem_of
from tests.policies.days import ACROSS, DIAGONAL, measured, problem_after, trips

GRID = network_of(*grid(5))
# Every turn at the middle junction has green for a twentieth of the time.
AT_THE_MIDDLE = GRID.edge_to[GRID.turn_from] == GRID.junction_index["C2"]
SLOW_MIDDLE = replace(GRID, turn_signalled=AT_THE_MIDDLE, turn_green=np.where(AT_THE_MIDDLE, 0.05, 1.0))


def waves_across(**options):
    problem = problem_of(SLOW_MIDDLE, ["A0"], ["E4"], days=4, **options)
    return replace(problem, corridors=[replace(problem.corridors[0], waves=Waves(15, "petrol"))])


def jams(problem, policy):
    return [each.junction for day in outlooks(problem, policy) for each in day.bottlenecks]


@pytest.mark.parametrize("k", [9, "auto"])
def test_screening_takes_the_week_off_a_junction_that_would_jam_and_keeps_k(k):
    problem = waves_across(k=k)
    sampled = plan_mcmc(waves_across(k=k, screen=False))
    screened = plan_mcmc(problem)
    assert set(jams(problem, sampled)) == {"C2"} and jams(problem, screened) == []
    notes = [policy.notes["corridors"]["main"] for policy in (sampled, screened)]
    if k == "auto":
        near_the_best = [each["k"] for each in notes[1]["costs_of_k"] if each["objective"] <= 0.02]
        assert notes[1]["k"] == min(near_the_best) > notes[1]["costs_of_k"][0]["k"]
    else:
        assert notes[1]["k"] <= k
    assert len({str(day.flows) for day in screened.days}) == 4
    assert [len(day.flows["main"]) for day in screened.days] == [notes[0]["max_flow"]] * 4


def test_a_flows_own_vehicles_are_shared_by_what_each_path_can_carry():
    through = ("A2B2", "B2C2", "C2D2", "D2E2")
    around = ("A2B2", "B2B1", "B1C1", "C1D1", "D1D2", "D2E2")
    day = Day("x", {"main": [through, around]})
    journey = Journey("passenger", "", "A2B2", (), ("D2E2",))

    def through_the_middle(**options):
        chooser = PathChooser(SLOW_MIDDLE, [], day, 1.5, float, frozenset, **options)
        return sum(chooser.choose(journey, lambda _: True, "", 0).path == through for _ in range(110))

    assert (through_the_middle(), through_the_middle(shares_by_capacity=True)) == (55, 10)


def test_unexpected_drivers_share_the_planned_paths_as_the_planned_drivers_do():
    through = ("A2B2", "B2C2", "C2D2", "D2E2")
    around = ("A2B2", "B2B1", "B1C1", "C1D1", "D1D2", "D2E2")
    journey = Journey("passenger", "", "A2B2", (), ("D2E2",))
    choices = [Choice(through if number % 4 else around, 1.0, f"driver{number}") for number in range(400)]
    chooser = PathChooser(GRID, [], Day("x", journeys={journey: choices}), 1.5, float, frozenset)
    paths = [chooser.choose(journey, lambda _: True, "stranger", 0).path for _ in range(40)]
    assert (paths.count(through), paths.count(around)) == (30, 10)
    assert len(chooser.uses) == 2  # One count for each path, however many drivers have it.


def test_a_trip_that_the_flow_would_only_harm_keeps_its_route():
    def longest_detour(screen):
        problem = problem_after(
            measured(trips(ACROSS, 20) + trips(DIAGONAL, 20)),
            days=4,
            spread=0,
            screen=screen,
            max_detour=2,
            num_iter=20_000,
        )
        return max(
            choice.detour
            for day in plan_mcmc(problem).days
            for choices in day.journeys.values()
            for choice in choices
        )

    assert longest_detour(screen=False) > 1.4 and longest_detour(screen=True) < 1.05


def test_the_outlook_of_a_free_road_is_its_time_at_the_limit_and_a_little_more():
    path = ("A0B0", "B0C0", "C0D0", "D0E0", "E0E1", "E1E2", "E2E3", "E3E4")
    (day,) = outlooks(waves_across(), Policy([Day("x", {"main": [path]})]))
    assert 80 < day.trip_s < 100 and not day.bottlenecks
