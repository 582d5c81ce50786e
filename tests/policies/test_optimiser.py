"""The optimiser, and the prices that it follows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from policies.assignment.optimiser import improve_trips, optimise_trips
from policies.assignment.plan import mean_load, score, starting_plan
from policies.assignment.week import rest_of_rotation
from policies.balanced.planner import plan_balanced
from policies.parameters import DEFAULTS, TrafficParameters
from policies.traffic.loads import MarginalCosts
from policies.traffic.measured import Totals
from policies.traffic.model import learn
from scenarios.roads.road_graph import turn_graph
from tests.policies.days import ACROSS, DIAGONAL, DOWN, NETWORK, factor_of, measured, problem_after, trips

ROUND = ("A0A1", "A1A2", "A2A3", "A3B3", "B3C3", "C3D3", "D3D4")  # As long as DIAGONAL.
EVERYWHERE = dict.fromkeys(NETWORK.junction_ids, 50)


def turn(tail, head):
    return turn_graph(NETWORK).arcs_between(NETWORK.indices([tail]), NETWORK.indices([head]))[0]


def start_and_optimum(problem):
    week = rest_of_rotation(problem)
    start = starting_plan(week)
    return week, start, optimise_trips(week, start)


@settings(max_examples=12, deadline=None, derandomize=True)
@example(counts=[3, 0, 0], homes=EVERYWHERE, spread=1.5, yesterday=0)
@given(
    counts=st.lists(st.integers(0, 60), min_size=3, max_size=3).filter(any),
    homes=st.just(EVERYWHERE) | st.dictionaries(st.sampled_from(NETWORK.junction_ids), st.integers(1, 500)),
    spread=st.sampled_from([0, 1.5, 20]),
    yesterday=st.integers(0, 2),
)
def test_no_plan_is_worse_by_its_own_objective_than_everybodys_own_routes(counts, homes, spread, yesterday):
    demand = trips(DIAGONAL, counts[0], "diesel") + trips(ACROSS, counts[1]) + trips(DOWN, counts[2])
    problem = problem_after(measured(demand), homes=homes, spread=spread, days=4)
    went_round = [trip._replace(driven_path=ROUND) if trip.own_path == DIAGONAL else trip for trip in demand]
    days = [replace(measured(went_round, day=day), is_steered=True) for day in range(yesterday)]
    week, start, optimum = start_and_optimum(replace(problem, measured=days, first_day=yesterday))
    own_score = score(week, replace(start, trips=start.trips.on_own_routes()))
    assert score(week, optimum.plan) <= own_score + 1e-9
    objectives = [each["objective"] for each in optimum.trace]
    assert objectives == sorted(objectives, reverse=True)


def test_with_homes_on_every_route_a_plain_pass_loses_and_the_planner_does_not():
    problem = problem_after(measured(trips(DIAGONAL, 3)), homes=EVERYWHERE)
    week, start, optimum = start_and_optimum(problem)
    assert score(week, improve_trips(week, start)) > score(week, start)
    assert optimum.keeps_own_routes
    policy = plan_balanced(problem)
    assert {choice.path for choices in policy.days[0].journeys.values() for choice in choices} == {DIAGONAL}
    assert "own routes" in policy.notes["remarks"][0]


def test_it_stops_at_the_relative_gap_and_keeps_its_trace():
    trace = plan_balanced(problem_after(measured(trips(DIAGONAL, 200)), homes={"B2": 100})).notes["trace"]
    *earlier, last = trace
    assert earlier and all(each["gap"] >= DEFAULTS.search.converged_gap for each in earlier)
    assert last["gap"] < DEFAULTS.search.converged_gap and last["objective"] < -1


def test_own_routes_are_those_of_an_unsteered_day_and_not_those_offered_on_a_steered_one():
    offered_yesterday = replace(measured(trips(ROUND, 5)), is_steered=True)
    problem = replace(
        problem_after(measured(trips(DIAGONAL, 5)), days=4), measured=[offered_yesterday], first_day=1
    )
    assert {batch.own_routes.ids(0) for batch in rest_of_rotation(problem).forecast.batches} == {DIAGONAL}


def test_load_on_a_priority_road_costs_its_side_road_what_the_model_predicts():
    network = replace(NETWORK, turn_gives_way=np.isin(NETWORK.turn_from, NETWORK.indices(["C3C2", "C1C2"])))
    delays = learn(network, [], factor_of, TrafficParameters()).delays
    main = turn("B2C2", "C2D2")
    side = turn("C3C2", "C2C1")

    def external_and_added_s(on_the_side_road):
        load = np.zeros(len(delays.light_s))
        load[[main, side]] = 400, on_the_side_road
        external_s = delays.marginal_cost(load, 1.0, step=1, cost_per_delay_s=load).external_s[main]
        one_more = load + (np.arange(len(load)) == main)
        return external_s, load @ (delays.delay_s(one_more, 1.0) - delays.delay_s(load, 1.0))

    external_s, added_s = external_and_added_s(300)
    assert external_s == pytest.approx(added_s, rel=0.02)
    assert external_s > 5 * external_and_added_s(0)[0]


def test_a_deadlock_on_a_remote_road_leaves_the_price_of_the_air_as_it_is():
    link = NETWORK.indices(["D0E0", "E0D0"])
    network = replace(
        NETWORK,
        length_m=np.where(np.isin(np.arange(NETWORK.normal_count), link), 2, NETWORK.length_m),
        turn_gives_way=np.isin(NETWORK.turn_from, link),
    )
    remote = trips(("C0D0", "D0E0", "E0E1"), 10, steerable=False) + trips(
        ("E1E0", "E0D0", "D0C0"), 10, steerable=False
    )

    def air_price_and_risk(teleports):
        day = measured(trips(DIAGONAL, 100) + remote, teleports=teleports, network=network)
        problem = replace(problem_after(day, homes={"B2": 100}), network=network)
        week = rest_of_rotation(problem)
        totals = week.model.predict(mean_load(week, starting_plan(week)))
        return week.objective.price_s_per_mg(totals).max(), totals.deadlock_s

    calm_price, _ = air_price_and_risk([])
    price, deadlock_s = air_price_and_risk(["D0E0"])
    assert deadlock_s == pytest.approx(5 * DEFAULTS.traffic.deadlock_s, rel=0.05)
    assert price == pytest.approx(calm_price, rel=0.1)


class OneSlowEdge:
    """A model of three members, in which nobody emits and each turn on to one edge takes ten minutes."""

    usual_s = np.full(len(NETWORK.edge_ids), 30.0)
    delay_s = 600.0 * turn_graph(NETWORK).arcs_into({"B2C2"})

    def predict(self, load):
        return Totals(float(load.vehicles.sum(axis=0) @ (30 + self.delay_s)), 0 * self.usual_s)

    def marginal_costs(self, load, period, price_s_per_mg, step=1.0):
        return MarginalCosts(self.delay_s, 0 * self.delay_s, 0 * self.usual_s, 0 * self.delay_s)


def test_the_optimiser_plans_on_any_model_that_predicts_a_load_and_gives_its_marginal_costs():
    week = rest_of_rotation(problem_after(measured(trips(DIAGONAL, 10))), model=OneSlowEdge())
    paths = optimise_trips(week, starting_plan(week)).plan.trips.by_batch
    assert len(paths) == 10 and not any("B2C2" in batch.ids(0) for batch in paths)
