from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowrota as api
from policies.assignment.plan import mean_load, starting_plan
from policies.assignment.week import rest_of_rotation
from policies.parameters import TrafficParameters
from policies.routing.paths import Paths
from policies.traffic.loads import load_of
from policies.traffic.model import learn
from policies.traffic.periods import find_periods
from scenarios.roads.road_graph import turn_graph
from scenarios.scenario import load_scenario
from tests.driving import cross_town, write_scenario
from tests.policies.days import (
    ACROSS,
    CROWDED,
    DIAGONAL,
    DOWN,
    NETWORK,
    factor_of,
    measured,
    problem_after,
    trips,
)

TURNS = turn_graph(NETWORK)
DEFAULTS = TrafficParameters()


def week_and_load(problem):
    """What is learnt from the problem's day, and that day's load."""
    week = rest_of_rotation(problem)
    return week, mean_load(week, starting_plan(week))


def turn(tail, head, network=NETWORK):
    return turn_graph(network).arcs_between(network.indices([tail]), network.indices([head]))[0]


def delay_s(days, tail, head, vehicles, parameters=DEFAULTS):
    load = np.zeros(len(TURNS.heads))
    load[turn(tail, head)] = vehicles
    return learn(NETWORK, days, factor_of, parameters).delays.delay_s(load, 1.0)[turn(tail, head)]


def test_learning_reproduces_a_measured_day():
    day = measured(trips(ACROSS, 400), slow_edges=["B2C2"])
    week, load = week_and_load(problem_after(day))
    edges = NETWORK.indices(ACROSS)
    total_s, nox_mg, _ = week.model.predict(load)
    assert total_s == pytest.approx(day.vehicle_s.sum(), rel=0.05)
    assert nox_mg[edges[[0, 2]]] == pytest.approx(day.nox_mg[edges[[0, 2]]], rel=0.05)
    assert delay_s([day], "B2C2", "C2D2", 400) == pytest.approx(122, rel=0.05)


@pytest.mark.parametrize("slow_head", ["C2D2", "C2C3"])
def test_trips_times_tell_which_turn_of_an_approach_waits(slow_head):
    ways = {"C2D2": ACROSS, "C2C3": ("A2B2", "B2C2", "C2C3", "C3C4")}
    day = measured([trip for way in ways.values() for trip in trips(way, 150)], slow_edges=["B2C2"])
    waits_s = np.repeat([180.0 if head == slow_head else 60.0 for head in ways], 150)
    noise_s = np.random.default_rng(1).normal(0, 10, 300)
    timed = replace(day, trips=replace(day.trips, duration_s=4 * 32 + waits_s + noise_s))

    def learnt_s(measured_day):
        week, load = week_and_load(problem_after(measured_day))
        delays_s = week.model.delays.delay_s(load.vehicles[0], 1.0)
        return delays_s[[turn("B2C2", head) for head in ways]]

    assert learnt_s(timed) == pytest.approx(waits_s[[0, -1]], abs=25)
    assert learnt_s(day) != pytest.approx(waits_s[[0, -1]], abs=40)


@pytest.mark.parametrize("mg_s", [0.2, 0.9])
def test_what_waiting_emits_is_learnt_from_the_towns_own_fleet(mg_s):
    slow = [*ACROSS[1:3], *DOWN[1:3], "A1B1", "B1B2", "C2C3", "C3D3"]
    day = measured(trips(ACROSS, 100) + trips(DOWN, 100) + trips(DIAGONAL, 100), slow_edges=slow)
    day = replace(day, emitted_mg=day.nox_mg + 100 * 120 * mg_s * np.isin(NETWORK.edge_ids, slow))
    assert learn(NETWORK, [day], factor_of, DEFAULTS).emissions.waiting_mg_s == pytest.approx(mg_s, abs=0.1)


def test_a_heavy_day_is_remembered_after_lighter_ones():
    light = [measured(trips(ACROSS, 40))] * 6
    assert delay_s([measured(trips(ACROSS, 400), ["B2C2"]), *light], "B2C2", "C2D2", 400) > 60
    assert delay_s([measured(trips(ACROSS, 400), ["B2C2"]), *light], "B2C2", "C2D2", 40) < 15
    assert delay_s([measured(trips(ACROSS, 400)), *light], "B2C2", "C2D2", 400) < 15


def test_load_that_a_turn_has_not_carried_is_feared():
    days = [measured(trips(ACROSS, 400))]
    fearless = replace(DEFAULTS, unseen_load_weight=0)
    assert delay_s(days, "B2C2", "C2D2", 400) == pytest.approx(
        delay_s(days, "B2C2", "C2D2", 400, fearless), rel=0.01
    )
    assert delay_s(days, "B2C2", "C2D2", 1100) > 3 * delay_s(days, "B2C2", "C2D2", 1100, fearless)


def test_a_signal_program_in_an_additional_file_sets_each_turns_capacity(town, tmp_path):
    def capacities(additional):
        network = load_scenario(None, write_scenario(tmp_path, town, "", additional)).network
        links = [
            link for light, link in zip(network.turn_lights, network.turn_links, strict=True) if light == "B1"
        ]
        starved = next(
            at
            for at, pair in enumerate(zip(network.turn_lights, network.turn_links, strict=True))
            if pair == ("B1", 1)
        )
        arc = turn(*network.ids(np.array([network.turn_from[starved], network.turn_to[starved]])), network)
        return learn(network, [], factor_of, DEFAULTS).delays.capacities.own_flow[arc], len(links)

    usual, links = capacities(None)
    phases = (
        f'<phase duration="5" state="{"G" * links}"/><phase duration="95" state="Gr{"G" * (links - 2)}"/>'
    )
    assert capacities(f'<tlLogic id="B1" programID="new" type="static">{phases}</tlLogic>')[0] < usual / 5


def edges_with_interiors(network, path):
    graph = turn_graph(network)
    edges = network.indices(path)
    interiors = network.turn_via[graph.turns[graph.arcs_between(edges[:-1], edges[1:])]]
    return np.append(edges, interiors[interiors >= 0])


def price_and_rise_s(week, load, path, period, factor, step=0.3):
    """What one more vehicle on the path pays, and what it really adds to the objective, both in seconds."""
    model = week.model
    objective = week.objective
    one = Paths.of_ids(model.network, [path])
    before = model.predict(load)
    after = model.predict(load.plus(load_of(one, np.array([factor]), np.array([period]), load.periods), step))
    rise_s = before.time_s * (objective.value(after) - objective.value(before)) / step

    edges = edges_with_interiors(model.network, path)
    prices = model.marginal_costs(load, period, objective.price_s_per_mg(before), step)
    free_s = (model.network.length_m / model.network.speed_m_s)[edges].sum()
    time_s = free_s + one.sums(prices.delay_s + model.usual_delay_s)[0]
    emission_s = one.sums(prices.waiting_emission_s)[0] + prices.moving_emission_s[edges].sum()
    return time_s + factor * emission_s, rise_s


@settings(max_examples=12)
@given(
    st.sampled_from([None, {"C2": 50, "B1": 20, "D3": 5}]),
    st.integers(0, 1),
    st.sampled_from([ACROSS, DOWN, DIAGONAL]),
    st.floats(0, 12),
)
def test_prices_are_the_slope_of_the_objective(homes, period, path, factor):
    day_trips = CROWDED + trips(ACROSS, 900, "diesel")
    depart_s = np.append(np.linspace(0, 7200, len(CROWDED)), np.linspace(7200, 10800, 900))
    week, rehearsed = week_and_load(problem_after(measured(day_trips, depart_s=depart_s), homes=homes))
    load = rehearsed.plus(rehearsed, 0.2)  # Above the rehearsal, so that rises count.
    price_s, rise_s = price_and_rise_s(week, load, path, period, factor)
    assert price_s == pytest.approx(rise_s, rel=0.005)


@pytest.fixture(scope="module")
def driven_town(town, tmp_path_factory):
    """The problem after a day that SUMO drove, through signals, give-ways and junctions' interiors."""
    folder = tmp_path_factory.mktemp("driven")
    (folder / "homes.csv").write_text("x,y,population\n150,110,40\n210,190,25\n20,280,10\n")
    side_roads = '<flow id="side" from="C0C1" to="B2B3" begin="0" end="900" period="14"/>'
    scenario = write_scenario(folder, town, cross_town(900, period=12) + side_roads)
    problems = []

    def keep_problem(problem):
        problems.append(problem)
        return api.Policy([api.Day("free", tolls={})])

    api.plan(scenario, planner=keep_problem, overrides={"people": folder / "homes.csv", "policy.days": 1})
    return problems[0]


@pytest.mark.parametrize("protect", ["people", "places"])
@pytest.mark.parametrize("factor", [0, 1, 10])
def test_prices_are_the_slope_of_the_objective_at_signals_and_give_ways_too(driven_town, protect, factor):
    network = driven_town.network
    options = driven_town.options.model_copy(update={"protect": protect})
    week, rehearsed = week_and_load(replace(driven_town, options=options))
    load = rehearsed.plus(rehearsed, 0.2)
    paths = sorted({request.path for request in driven_town.requests})

    graph = turn_graph(network)
    turns = graph.turns[np.flatnonzero(load.vehicles[0])]
    assert network.turn_signalled[turns].any()
    assert network.turn_yields[turns].any()
    assert (network.turn_via[turns] >= 0).all(axis=1).any()  # A turn that waits inside its junction.
    for path in paths:
        price_s, rise_s = price_and_rise_s(week, load, path, 0, factor, step=0.01)
        assert price_s == pytest.approx(rise_s, rel=0.005), path


@given(st.integers(0, 1000))
def test_a_rush_hour_is_one_period_and_steady_traffic_has_no_other(seed):
    rng = np.random.default_rng(seed)
    quiet = rng.uniform(0, 17 * 3600, 200)
    rush = rng.uniform(11 * 3600, 12 * 3600, 4000)
    assert find_periods(np.append(quiet, rush)).bounds_s[1:-1] == pytest.approx(
        [11 * 3600, 12 * 3600], abs=120
    )
    assert len(find_periods(rush).hours) == len(find_periods(quiet).hours) == 1
