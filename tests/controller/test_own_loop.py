"""However a user's loop steps, resets and closes its SUMO, that SUMO alone is steered and logged, step by step."""

import random

import pytest
import traci.constants as tc

import flowrota as api
from tests.driving import cross_town, query, whole_log, write_scenario
from tests.user_loops import (
    STEPS,
    evaluate_beside,
    half_steps,
    jump,
    one_step,
    repeat_a_time,
    step_until,
)

BOTH = pytest.mark.parametrize("module", ["traci", "libsumo"])
TRIPS = 56
END_S = 300


@pytest.fixture(scope="module")
def city(town, tmp_path_factory):
    """A scenario with a rehearsal, and the same day as the command steers it."""
    folder = tmp_path_factory.mktemp("own-loop")
    scenario = write_scenario(folder, town, cross_town(end=120))
    api.run(scenario, out=folder / "command", overrides={"policy.days": 1})
    return scenario


@pytest.fixture
def sumo(sumo_modules, module):
    return sumo_modules[module]


def controller(city, out, episodes=True):
    settings = {"policy.days": 1, "policy.rehearsal": city.with_name("command") / "rehearsal"}
    return api.Controller(city, out=out, overrides=settings, episodes=episodes)


def drive(sumo, until_s=END_S, ways=(one_step,)):
    return step_until(sumo, random.Random(1), until_s, ways)


def assert_equals_the_command(run, city):
    ours = whole_log(run)
    commands = whole_log(city.with_name("command"))
    assert ours["vehicles"] == commands["vehicles"] and ours["totals"] == commands["totals"]


@pytest.mark.parametrize(
    ("module", "ways"),
    [
        ("libsumo", [jump]),
        ("libsumo", [half_steps]),
        ("libsumo", [one_step, repeat_a_time]),
        ("libsumo", STEPS),
        ("traci", STEPS),
    ],
)
def test_each_way_of_stepping_is_steered_and_timed_as_the_command_does(city, tmp_path, sumo, ways):
    with controller(city, tmp_path) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        departed = drive(sumo, ways=ways)
    assert len(departed) == len(set(departed)) == TRIPS
    assert_equals_the_command(tmp_path, city)
    assert rota.summary["nox_exact"] and not rota.summary["warnings"] and "rehearsal" in rota.summary


@BOTH
def test_after_a_jump_the_loop_sees_the_events_of_all_its_steps_and_its_listener_is_called_once(
    city, tmp_path, sumo
):
    def seen_by_the_loop():
        calls = []
        listener = type("Listener", (sumo.StepListener,), {"step": lambda _, t: calls.append(t) or True})
        sumo.addStepListener(listener())
        sumo.simulation.subscribe([tc.VAR_DEPARTED_VEHICLES_IDS, tc.VAR_LOADED_VEHICLES_NUMBER, tc.VAR_TIME])
        sumo.simulationStep(20.0)
        simulation = sumo.simulation
        seen = [simulation.getDepartedIDList(), simulation.getDepartedNumber(), simulation.getLoadedIDList()]
        seen += [dict(simulation.getSubscriptionResults()), dict(simulation.getAllSubscriptionResults()[""])]
        sumo.simulationStep()
        return [*seen, simulation.getDepartedIDList(), list(calls)]

    with controller(city, tmp_path) as rota:
        sumo.start(rota.sumo_command())
        alone = seen_by_the_loop()
        sumo.close()
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        assert seen_by_the_loop() == alone and alone[1] == 12


def test_two_half_steps_make_a_whole_one(city, tmp_path, sumo_modules):
    sumo = sumo_modules["libsumo"]
    with controller(city, tmp_path) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        for _ in range(2 * END_S):
            sumo.executeMove()
    assert_equals_the_command(tmp_path, city)


@pytest.mark.parametrize("attaches_the_module", [True, False])
def test_a_second_sumo_is_left_alone_and_the_first_may_be_closed_by_its_owner(
    city,
    town,
    tmp_path,
    sumo_modules,
    attaches_the_module,
):
    traci = sumo_modules["traci"]
    with controller(city, tmp_path) as rota:
        traci.start(rota.sumo_command(), label="training")
        training = traci.getConnection("training")
        rota.attach(traci if attaches_the_module else training)
        drive(training, until_s=50)
        evaluate_beside(town)
        drive(training)
        training.close()
        evaluate_beside(town)
    assert_equals_the_command(tmp_path, city)
    said = ['The SUMO "evaluation" was neither steered nor logged. If it is an episode, attach it.']
    assert rota.summary["complete"] and rota.summary["warnings"] == said * attaches_the_module


def test_two_controllers_follow_a_connection_each_and_may_end_in_any_order(city, tmp_path, sumo_modules):
    traci = sumo_modules["traci"]
    controllers = {name: controller(city, tmp_path / name).__enter__() for name in ("one", "two")}
    for name, rota in controllers.items():
        traci.start(rota.sumo_command(), label=name)
        rota.attach(traci)
    for name, rota in controllers.items():
        drive(traci.getConnection(name), ways=[jump])
        rota.__exit__(None, None, None)
        assert_equals_the_command(tmp_path / name, city)


@BOTH
def test_a_reset_before_the_first_step_is_no_day(city, tmp_path, sumo):
    with controller(city, tmp_path) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        sumo.load(rota.sumo_command()[1:])
        drive(sumo, ways=[jump])
    assert rota.summary["days"] == 1 and rota.summary["nox_exact"]
    assert_equals_the_command(tmp_path, city)


@pytest.mark.parametrize("module", ["libsumo"])
@pytest.mark.parametrize("episodes", [True, False])
def test_a_loop_that_never_steps_leaves_a_run_without_days(city, tmp_path, sumo, episodes):
    with controller(city, tmp_path, episodes) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
    assert rota.summary["days"] == 0


@BOTH
def test_a_state_that_is_loaded_begins_an_episode_whose_log_says_that_it_is_polled(city, tmp_path, sumo):
    state = str(tmp_path / "start.xml")
    with controller(city, tmp_path / "run", episodes=False) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        sumo.simulation.saveState(state)
        for episode in range(3):
            if episode:
                sumo.simulation.loadState(state)
            drive(sumo, ways=[jump])
    arrivals = query(
        tmp_path / "run", "SELECT count(*), count(arrive_s), count(path) FROM vehicles GROUP BY day"
    )
    assert [(departed, arrived) for departed, arrived, _ in arrivals] == [(TRIPS, TRIPS)] * 3
    assert min(steered for *_, steered in arrivals) > 0.8 * TRIPS
    exact, *polled = [day["total"] for day in rota.summary["by_day"]]
    assert polled == pytest.approx([exact] * 2, rel=0.15)
    assert not rota.summary["nox_exact"] and "loadState" in rota.summary["warnings"][0]


@pytest.mark.parametrize("module", ["libsumo"])
def test_a_warm_start_from_a_state_keeps_the_log_exact(city, tmp_path, sumo):
    state = str(tmp_path / "warm.xml")
    with controller(city, tmp_path / "run") as rota:
        sumo.start(rota.sumo_command())
        sumo.simulationStep(70.0)
        sumo.simulation.saveState(state)
        sumo.load(rota.sumo_command()[1:])
        rota.attach(sumo)
        sumo.simulation.loadState(state)
        on_the_road = sumo.vehicle.getIDCount()
        departed = drive(sumo)
    summary = rota.summary
    assert (summary["days"], summary["nox_exact"]) == (1, True)
    assert summary["vehicles"]["arrived"] == on_the_road + len(departed)
    assert summary["verdict"].startswith("Episode 1 began at 00:01:10") and "rehearsal" not in summary


@pytest.mark.parametrize("module", ["libsumo"])
@pytest.mark.parametrize(
    ("options", "until_s", "cause"),
    [
        (["--begin", "400"], 500, "Episode 2 began at"),
        (["--begin", "3"], END_S, "Episode 2 began at"),
        ([], 20, "Episode 2 had 12 vehicles and the rehearsal 56"),
        ([], 125, "of the trips unfinished"),
        (["--mesosim"], END_S, "differ in --mesosim"),
        (["--step-length", "0.5"], END_S, "steps of 0.5 s"),
    ],
)
def test_no_episode_is_set_beside_a_rehearsal_that_is_not_like_it(
    city, tmp_path, sumo, options, until_s, cause
):
    with controller(city, tmp_path) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        drive(sumo)
        sumo.load([*rota.sumo_command()[1:], *options])
        drive(sumo, until_s)
    summary = rota.summary
    assert summary["days"] == 2 and "rehearsal" not in summary
    assert cause in summary["verdict"] and "cannot be compared" in summary["verdict"]


@BOTH
def test_attaching_to_nothing_or_twice_is_explained(city, tmp_path, sumo):
    with controller(city, tmp_path) as rota:
        with pytest.raises(api.InputError, match="Start it first"):
            rota.attach(sumo)
        with pytest.raises(api.InputError, match="or a traci connection"):
            rota.attach("sumo")
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        with pytest.raises(api.InputError, match="already attached"):
            rota.attach(sumo)
