"""Which paths of a flow carry traffic, and how much."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from policies.assignment.outlook import outlooks
from policies.balanced.planner import plan_balanced
from policies.mcmc.planner import plan_mcmc
from policies.policy import Choice, Day, Policy, steers_anyone
from policies.policy_file.checks import check_policy
from policies.steering.chooser import PathChooser
from policies.steering.outcomes import Outcome
from scenarios.corridors import Ends, Waves
from scenarios.roads.journey import Journey
from scenarios.support.errors import InputError
from tests.cities import corridor_of, grid, network_of, problem_of, two_way
from tests.policies.days import ACROSS, DIAGONAL, NETWORK, measured, problem_after, trips
from tests.policies.oracle import assert_is_max_flow, random_maps, roads

GRID = network_of(*grid(5))
# Every turn at the middle junction has green for a twentieth of the time.
AT_THE_MIDDLE = GRID.edge_to[GRID.turn_from] == GRID.junction_index["C2"]
SLOW_MIDDLE = replace(GRID, turn_signalled=AT_THE_MIDDLE, turn_green=np.where(AT_THE_MIDDLE, 0.05, 1.0))
# From S to T there is a straight road, and a way round through U that is half as long again.
DIRECT_OR_ROUND = network_of(
    {"S": (0, 0), "M": (400, 0), "T": (800, 0), "U": (400, 450)},
    two_way([("S", "M"), ("M", "T"), ("S", "U"), ("U", "T")]),
)
BOTH_PLANNERS = pytest.mark.parametrize("planner", [plan_mcmc, plan_balanced])


def waves(network, sources, sinks, every_s=15, **options):
    problem = problem_of(network, sources, sinks, **{"days": 4, **options})
    return replace(problem, corridors=[replace(problem.corridors[0], waves=Waves(every_s, "petrol"))])


def waves_across(**options):
    return waves(SLOW_MIDDLE, ["A0"], ["E4"], **options)


def loaded(day):
    return {path: share for path, share in zip(day.flows["main"], day.shares["main"], strict=True) if share}


def jams(problem, policy):
    return [each.junction for day in outlooks(problem, policy) for each in day.bottlenecks]


def k_of(network, policy):
    by_day = [
        roads(network, network.indices([edge for path in day.flows["main"] for edge in path]))
        for day in policy.days
    ]
    return max(len(first & second) for first, second in combinations(by_day, 2))


@pytest.mark.parametrize("k", [9, "auto"])
def test_screening_takes_the_week_off_a_junction_that_would_jam_and_keeps_k(k):
    problem = waves_across(k=k)
    sampled = plan_mcmc(waves_across(k=k, screen=False))
    screened = plan_mcmc(problem)
    assert set(jams(problem, sampled)) == {"C2"} and jams(problem, screened) == []
    assert not any(day.shares for day in sampled.days)
    assert (
        screened.notes["corridors"]["main"]["k"] == k_of(SLOW_MIDDLE, screened) <= (15 if k == "auto" else k)
    )
    assert len({str(day.flows) for day in screened.days}) == 4
    for day in screened.days:
        assert_is_max_flow(SLOW_MIDDLE, problem.corridors[0], day.flows["main"])


@BOTH_PLANNERS
def test_a_long_path_fills_only_as_demand_nears_what_the_short_one_carries(planner):
    def share_of_the_long_one(every_s):
        policy = planner(waves(DIRECT_OR_ROUND, ["S"], ["T"], every_s, spread=0))
        return np.mean(
            [
                loaded(day).get(("SU", "UT"), 0) if steers_anyone(day) and day.shares else 0
                for day in policy.days
            ]
        )

    light, heavy, full = map(share_of_the_long_one, (30, 5, 3))
    assert light == 0 < heavy < full <= 0.5


@BOTH_PLANNERS
def test_a_corridor_with_nothing_to_gain_says_so_and_keeps_its_ordinary_routes(planner):
    problem = waves(DIRECT_OR_ROUND, ["S"], ["T"], 30, spread=0)
    policy = planner(problem)
    assert "nothing to gain" in policy.notes["remarks"][0]
    for day in policy.days:
        assert (list(day.unsteered), day.shares) == (["main"], {})
        assert_is_max_flow(DIRECT_OR_ROUND, problem.corridors[0], day.flows["main"])


@pytest.mark.parametrize(("spread", "most"), [(1.5, 1.07), (4, 1.16)])
def test_cooler_places_are_bought_with_little_time_however_much_more_would_buy(spread, most):
    problem = waves(DIRECT_OR_ROUND, ["S"], ["T"], 30, spread=spread, days=7)
    *steered, ordinary = outlooks(problem, Policy([*plan_mcmc(problem).days, Day("ordinary")]))
    assert most - 0.05 < np.mean([day.trip_s for day in steered]) / ordinary.trip_s < most


def test_the_mean_resident_never_pays_for_the_most_exposed():
    """The straight road passes a few people. Every other way passes many more, a little further off."""
    homes = {"C2": 10, **{f"{column}{row}": 40 for column in "BCD" for row in (1, 3)}}
    problem = problem_after(measured(trips(ACROSS, 1)), homes=homes, days=7, spread=20)
    corridor = corridor_of(NETWORK, ["B2"], ["D2"], waves=Waves(30, "petrol"))
    problem = replace(problem, corridors=[corridor], rehearsed=[])
    *steered, ordinary = outlooks(problem, Policy([*plan_mcmc(problem).days, Day("ordinary")]))

    def mean_level(emitted_mg):
        return np.average(
            problem.atmosphere().concentrations(emitted_mg, 3600)[0], weights=list(homes.values())
        )

    assert mean_level(np.mean([day.emitted_mg for day in steered], axis=0)) < 1.02 * mean_level(
        ordinary.emitted_mg
    )


def test_loaded_paths_take_turns_where_that_costs_little_and_the_notes_say_how_far():
    policy = plan_mcmc(waves(GRID, ["A0"], ["E4"], 30))
    assert len({frozenset(loaded(day)) for day in policy.days}) == 4

    def part_by_edge(day):
        """All its edges are as long."""
        vehicles = sum(
            (Counter(dict.fromkeys(path, share)) for path, share in loaded(day).items()), Counter()
        )
        return Counter({edge: count / vehicles.total() for edge, count in vehicles.items()})

    shared = [(part_by_edge(a) & part_by_edge(b)).total() for a, b in combinations(policy.days, 2)]
    assert policy.notes["corridors"]["main"]["shared_traffic"] == pytest.approx(np.mean(shared), abs=1e-3)
    assert np.mean(shared) < 0.35


@BOTH_PLANNERS
def test_each_pair_of_ends_keeps_its_vehicles_and_has_a_max_flow_of_its_own(planner):
    """Shares could otherwise send everybody between the nearest two."""
    problem = waves(GRID, ["A0", "C4"], ["E0", "E4"], 30)
    (corridor,) = problem.corridors
    parts_by_day = []
    for day in planner(problem).days:
        by_ends = {}
        for path, share in zip(day.flows["main"], day.shares["main"], strict=True):
            by_ends.setdefault(corridor.ends_of(GRID.indices(list(path))), []).append((path, share))
        for ends, own in by_ends.items():
            assert_is_max_flow(GRID, corridor.between(ends), [path for path, _ in own])
        parts_by_day.append({ends: round(sum(share for _, share in own), 5) for ends, own in by_ends.items()})
    assert parts_by_day == [{Ends(0, 0): 0.5, Ends(1, 1): 0.5}] * 4


@settings(max_examples=25)
@given(random_maps())
def test_on_any_map_each_day_is_a_max_flow_whose_shares_can_be_stored(network):
    problem = waves(network, ["A"], ["B"], 6, days=2)
    policy = plan_mcmc(problem)
    check_policy(policy, network, problem.corridors, "planned")
    for day in policy.days:
        assert_is_max_flow(network, problem.corridors[0], day.flows["main"])
        assert ("main" in day.shares) != ("main" in day.unsteered)


THROUGH = ("A2B2", "B2C2", "C2D2", "D2E2")
AROUND = ("A2B2", "B2B1", "B1C1", "C1D1", "D1D2", "D2E2")


@pytest.mark.parametrize(
    ("shares", "through"), [({}, 55), ({"main": [1 / 11, 10 / 11]}, 10), ({"main": [0, 1]}, 0)]
)
def test_a_flows_own_vehicles_follow_the_shares(shares, through):
    chooser = PathChooser(
        GRID, [], Day("x", {"main": [THROUGH, AROUND]}, shares=shares), 1.5, float, frozenset
    )
    journey = Journey("passenger", "", "A2B2", (), ("D2E2",))
    paths = Counter(chooser.choose(journey, lambda _: True, "", 0).path for _ in range(110))
    assert paths == Counter({THROUGH: through, AROUND: 110 - through})


def test_a_vehicle_that_only_an_empty_path_could_serve_keeps_its_route():
    day = Day(
        "x", {"main": [THROUGH, ("A2A1", "A1B1", "B1C1", "C1D1", "D1E1", "E1E2")]}, shares={"main": [0, 1]}
    )
    chooser = PathChooser(GRID, [corridor_of(GRID, ["A2"], ["E2"])], day, 1.5, float, frozenset)
    journey = Journey("passenger", "", "A2B2", (), ("D2E2",))
    assert chooser.choose(journey, lambda _: True, "", 0).outcome == Outcome.NO_PATH


@BOTH_PLANNERS
def test_the_scenarios_own_vehicles_get_shares_that_spare_their_residents(planner):
    day = measured(trips(ACROSS, 60))
    day = replace(day, trips=replace(day.trips, corridor=np.zeros(60, int)))
    problem = problem_after(day, homes={"C2": 100}, days=2, spread=20)
    policy = planner(replace(problem, corridors=[corridor_of(NETWORK, ["A2"], ["E2"])]))
    for planned in policy.days:
        assert {(path[0], path[-1]) for path in loaded(planned)} == {("A2B2", "D2E2")}
        assert ACROSS not in loaded(planned)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"shares": {"main": [1.0]}}, "1 shares for 2 paths"),
        ({"shares": {"main": [0.5, 0.2]}}, "sum to 1"),
        ({"shares": {"main": [0, 0]}}, "sum to 1"),
        ({"shares": {"main": [1.5, -0.5]}}, "from 0"),
        ({"shares": {"main": [float("nan"), 1]}}, "from 0"),
        ({"shares": {"mian": [0.5, 0.5]}}, 'Did you mean "main"'),
        ({"unsteered": ["other"]}, 'no flow "other"'),
    ],
)
def test_shares_that_do_not_fit_their_flow_are_refused(more, words):
    with pytest.raises(InputError, match=words):
        check_policy(Policy([Day("x", {"main": [THROUGH, AROUND]}, **more)]), GRID, [], "mine")


def test_unexpected_drivers_share_the_planned_paths_as_the_planned_drivers_do():
    journey = Journey("passenger", "", "A2B2", (), ("D2E2",))
    choices = [Choice(THROUGH if number % 4 else AROUND, 1.0, f"driver{number}") for number in range(400)]
    chooser = PathChooser(GRID, [], Day("x", journeys={journey: choices}), 1.5, float, frozenset)
    paths = [chooser.choose(journey, lambda _: True, "stranger", 0).path for _ in range(40)]
    assert (paths.count(THROUGH), paths.count(AROUND)) == (30, 10)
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


def test_waves_that_cannot_all_enter_by_one_lane_fill_the_reserve_whatever_the_air_there():
    """Two cars every 4 s are 1,800 an hour."""
    policy = plan_mcmc(waves(DIRECT_OR_ROUND, ["S"], ["T"], 4, spread=20))
    assert all(1800 * max(loaded(day).values()) < 1300 for day in policy.days)
