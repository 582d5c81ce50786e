from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from policies.aims.places import places_of
from policies.balanced.planner import plan_balanced
from policies.options import PlanOptions
from policies.parameters import TrafficParameters
from policies.problem import Problem
from policies.traffic.deadlocks import DeadlockObservation, learn_deadlocks
from scenarios.sites import Site
from tests.cities import network_of
from tests.policies.days import (
    ACROSS,
    CROWDED,
    DIAGONAL,
    DOWN,
    NETWORK,
    measured,
    plan,
    share_through,
    trips,
)


def test_trips_leave_a_hot_spot_that_unsteered_traffic_makes():
    assert share_through(plan(measured(CROWDED)), "C2") == 0


def test_the_dial_trades_time_for_spreading():
    day = measured(trips(ACROSS, 200))
    shares = [share_through(plan(day, spread=spread, max_detour=2), "C2") for spread in (0, 30)]
    assert shares[0] == 1 > shares[1]


@pytest.mark.parametrize("limit", [1.0, 1.3, 1.6])
def test_no_planned_detour_passes_the_limit(limit):
    policy = plan(measured(trips(ACROSS, 200)), spread=100, max_detour=limit)
    longest = max(choice.detour for choices in policy.days[0].journeys.values() for choice in choices)
    assert longest == pytest.approx(1.5 if limit > 1.5 else 1.0, abs=0.05)


def test_a_diesel_takes_the_detour_and_a_battery_car_does_not():
    fleet = trips(ACROSS, 20, "diesel") + trips(ACROSS, 20, "battery") + trips(DOWN, 300, steerable=False)
    policy = plan(measured(fleet), max_detour=2)
    assert share_through(policy, "C2", "battery") == 1
    assert share_through(policy, "C2", "diesel") < 0.75


def test_a_school_is_spared():
    day = measured(trips(DIAGONAL, 100))
    busiest = Counter(
        e[2:] for c in plan(day).days[0].journeys.values() for choice in c for e in choice.path[2:-2]
    )
    junction = busiest.most_common(1)[0][0]
    school = Site("school", NETWORK.junction_xy[[NETWORK.junction_index[junction]]], weight=20, radius_m=80)
    assert share_through(plan(day, [school]), junction) < share_through(plan(day), junction) / 3


@pytest.mark.parametrize("trouble", ["slow_edges", "teleports"])
def test_a_path_that_jammed_is_dropped(trouble):
    assert share_through(plan(measured(trips(DIAGONAL, 30)), spread=0), "B2C2") == 1
    assert share_through(plan(measured(trips(DIAGONAL, 30), **{trouble: ["B2C2"]}), spread=0), "B2C2") == 0


@pytest.mark.parametrize(
    ("length_m", "oncoming", "is_avoided"), [(2, 60, True), (2, 0, False), (20, 60, False)]
)
def test_a_road_shorter_than_a_car_is_not_shared_with_oncoming_traffic(length_m, oncoming, is_avoided):
    link = NETWORK.indices(["B2C2", "C2B2"])
    network = replace(
        NETWORK,
        length_m=np.where(np.isin(np.arange(NETWORK.normal_count), link), length_m, NETWORK.length_m),
        turn_gives_way=np.isin(NETWORK.turn_from, link),
    )
    day = measured(
        trips(DIAGONAL, 10) + trips(("D2C2", "C2B2", "B2A2"), oncoming, steerable=False), network=network
    )
    policy = plan_balanced(Problem(network, [], PlanOptions(days=1, spread=0), 1, rehearsed=[day]))
    assert share_through(policy, "B2C2") == (not is_avoided)


def ring_of_three(side_m):
    nodes = {"a": (0, 0), "b": (side_m, 0), "c": (0, side_m)}
    return replace(
        network_of(nodes, [("a", "b", 1), ("b", "c", 1), ("c", "a", 1)]), turn_gives_way=np.ones(3, bool)
    )


def test_a_ring_of_three_short_edges_is_priced_only_while_all_are_driven():
    deadlocks = learn_deadlocks(ring_of_three(3), [], TrafficParameters())
    assert (
        deadlocks.expected_teleports(np.array([40.0, 40, 40]), 1)
        > 0
        == deadlocks.expected_teleports(np.array([40.0, 40, 0]), 1)
    )
    assert (deadlocks.marginal_teleports(np.array([40.0, 40, 0]), 1) > 0).tolist() == [False, False, True]
    with_priority = replace(ring_of_three(3), turn_gives_way=np.zeros(3, bool))
    assert (
        learn_deadlocks(with_priority, [], TrafficParameters()).expected_teleports(
            np.array([40.0, 40, 40]), 1
        )
        == 0
    )


def expected_teleports_on_ring(side_m, teleports_by_day, lost_s=(900, 800, 700)):
    """In an hour with 200 vehicles, after days that each had as many."""
    load = np.full(3, 200.0)
    days = [
        DeadlockObservation(load[None], np.ones(1), np.array([count, 0, 0]), np.array(lost_s))
        for count in teleports_by_day
    ]
    return learn_deadlocks(ring_of_three(side_m), days, TrafficParameters()).expected_teleports(load, 1)


def test_a_quiet_day_clears_a_ring_shorter_than_a_car_but_says_nothing_of_a_longer_one():
    before_any_day = expected_teleports_on_ring(3, [])
    assert before_any_day > 0
    assert expected_teleports_on_ring(3, [0]) < 0.1 * before_any_day
    assert expected_teleports_on_ring(12, [0]) == pytest.approx(before_any_day)


@pytest.mark.parametrize("teleports_by_day", [[2], [3], [8, 0]])
def test_a_ring_that_has_locked_is_expected_to_lock_as_often_again(teleports_by_day):
    assert expected_teleports_on_ring(12, teleports_by_day) == pytest.approx(np.mean(teleports_by_day))


def test_teleports_from_a_queue_that_only_passes_a_ring_are_no_deadlocks():
    assert expected_teleports_on_ring(12, [5], lost_s=(3000, 2500, 100)) == pytest.approx(
        expected_teleports_on_ring(12, [0])
    )


def test_hot_spots_that_no_routing_relieves_are_listed_with_the_reason():
    spot = plan(measured(CROWDED)).notes["unrelievable"][0]
    assert spot["reason"] == "the vehicles there are not steered"
    assert (spot["x"], spot["y"]) == pytest.approx((600, 600), abs=60)
    reasons = {
        spot["reason"] for spot in plan(measured(trips(ACROSS, 50)), max_detour=1.1).notes["unrelievable"]
    }
    assert reasons <= {"trips start, stop or end there", "there is no way round it within the detour limit"}
    assert reasons


def test_places_do_not_depend_on_where_the_map_lies():
    nox = measured(CROWDED).nox_mg
    norms = []
    for shift_m in (0, 17, 29, 50):
        places = places_of(replace(NETWORK, shape_xy=NETWORK.shape_xy + shift_m))
        assert (places.shares @ nox).sum() == pytest.approx(nox.sum())
        norms.append(np.exp(places.value(nox)))
    assert max(norms) < 1.2 * min(norms)
