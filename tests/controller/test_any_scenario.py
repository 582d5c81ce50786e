"""On a seeded mix of SUMO's features, the books equal SUMO's own, and steering breaks nothing.

For more scenarios than CI has time for: FLOWROTA_SCENARIOS=500 pytest tests/controller/test_any_scenario.py
"""

import os
import random
import xml.etree.ElementTree as ET
from collections import defaultdict
from contextlib import chdir, contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

import flowrota as api
from controller.api.functions import config_of
from controller.loop.operator import Host
from controller.planning.measurements import measure_rehearsal
from controller.planning.problems import first_problem
from controller.planning.schedule import PolicySchedule
from controller.reports.summary import summarise
from controller.run import lifecycle, sumo_worker
from controller.store.folder import RunFolder
from controller.store.meta import Control, Phase
from controller.store.policies import Origin, save_policy, want_policy
from policies.planners import planner_named
from policies.policy import Day, Policy, Prices
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from policies.routing.times import free_flow_s
from scenarios.support.durations import HOUR_S
from scenarios.support.errors import InputError
from tests.driving import logged_nox, plain_sumo_nox, query
from tests.lane_twin import LaneTwin
from tests.scenario_mix import WEAK_BRIDGES, Mix, build_towns
from tests.user_loops import STEPS, WHOLE_STEPS, evaluate_beside, meddle, step_until

SCENARIOS = int(os.environ.get("FLOWROTA_SCENARIOS", 40))
SETTINGS = {"policy.days": 1, "policy.max_detour": 5, "policy.spread": 20, "schedule.mode": "replay"}
# A rerouter beside a calibrator, a collision as one arrives, a taxi with no way round, and a lift that is cut off.
HARD_SEEDS = (151, 160, 316, 427)
OWN_LOOP_S = 300  # How much of the day a user's loop drives again.
TRAVELLERS = {"persons_who_drive", "lifts", "taxis", "taxi_fleet"}  # With them, SUMO can crash in loadState.
# With these, plain SUMO too may refuse a stop on the route that a vehicle was given.
REFUSE_STOPS = {
    "soft_closure",
    "hard_closure",
    "lane_closure",
    "new_destinations",
    "new_routes",
    "device.rerouting.probability",
}
# With these, what becomes of a vehicle depends on the second in which it gets somewhere, and so on all others.
RACES = {
    "max_depart_delay",
    "time_to_teleport.remove",
    "collision.action",
    "calibrator",
    "vaporizer",
    "hard_closure",
    "lane_closure",
    "solid_lines",
}


class Outputs(NamedTuple):
    """SUMO's own account of one simulation."""

    statistics: dict
    trips: dict
    routes: dict
    stops: dict
    taxi_rides: int


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    return build_towns(tmp_path_factory.mktemp("towns"))


@contextmanager
def outputs_limited():
    """Ends a SUMO that would write for ever, as when a solid line keeps a taxi from its stand."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 20, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def output_options(folder):
    folder.mkdir()
    named = [f"--{kind}-output={folder / kind}.xml" for kind in ("statistic", "tripinfo", "vehroute", "stop")]
    return [*named, "--vehroute-output.write-unfinished", "--vehroute-output.incomplete", "--no-warnings"]


def taxi_rides(trips):
    """Those that were finished, and not cut off when SUMO removed the taxi."""
    removals = {
        (trip.get("id"), trip.get("arrival")) for trip in trips.iter("tripinfo") if trip.get("vaporized")
    }
    rides = [
        (ride.get("vehicle"), ride.get("arrival")) for ride in (*trips.iter("ride"), *trips.iter("transport"))
    ]
    return sum(
        taxi.startswith("taxis") and float(end) >= 0 and (taxi, end) not in removals for taxi, end in rides
    )


def read_outputs(folder):
    root = ET.parse(folder / "statistic.xml")
    stops = defaultdict(list)
    for stop in ET.parse(folder / "stop.xml").iter("stopinfo"):
        stops[stop.get("id")].append(
            (stop.get("edge") or stop.get("lane").rpartition("_")[0], stop.get("parkingArea"))
        )
    statistics = {name: int(count) for name, count in root.find("vehicles").items()}
    return Outputs(
        statistics=statistics | {"teleports": int(root.find("teleports").get("total"))},
        trips={trip.get("id"): trip.attrib for trip in ET.parse(folder / "tripinfo.xml").iter("tripinfo")},
        routes={
            v.get("id"): list(v.iter("route"))[-1].get("edges")
            for v in ET.parse(folder / "vehroute.xml").iter("vehicle")
        },
        stops=stops,
        taxi_rides=taxi_rides(ET.parse(folder / "tripinfo.xml")),
    )


def drive(scenario, folder, plan):
    """One replayed day in this process, which spares each scenario the start of a worker."""
    config = config_of(scenario, SETTINGS | {"sumo.options": output_options(folder)})
    run = RunFolder(folder / "run")
    with lifecycle.fresh_run(run, config, False, None), run.store(writable=True) as store:
        store.meta.total_days = 1
        policy = plan(config)
        write_policy(folder / "policy.json", config.network, map(day_to_json, policy.days), policy.notes)
        save_policy(store, want_policy(store, 0, Origin.SCHEDULE), policy)
        PolicySchedule(store, config).begin(0, config.scenario.begin_s)
        run.sumo.mkdir()
        with chdir(run.sumo):
            sumo_worker.drive_own_sumo(
                config, store, Host(lambda: Control.RUN, lambda: None, owns_sumo=True), 0
            )
        store.meta.phase = Phase.DONE
    return run, read_outputs(folder)


def random_prices(config, seed):
    """They send vehicles all over the town."""
    usual_s = free_flow_s(config.network)
    tolls_s = np.random.default_rng(seed).exponential(5, len(usual_s)) ** 2
    return Policy([Day("random", prices=Prices(usual_s, tolls_s, 0 * tolls_s))])


def assert_books_equal_sumos(run, sumo, mix):
    counts = summarise(run)["vehicles"]
    ledger = counts["ledger"]
    booked = query(run.path, "SELECT vehicle, arrive_s, removed_by, driven_path FROM assignments")
    turned_back = {name for name, trip in sumo.trips.items() if trip["vaporized"] == "traci"}
    assert ledger["loaded"] == sumo.statistics["loaded"]
    assert counts["departed"] == sumo.statistics["inserted"] - len(turned_back - set(never_inserted(sumo)))
    assert (ledger["under_way"], ledger["waiting"]) == (
        sumo.statistics["running"],
        sumo.statistics["waiting"],
    )
    assert counts["teleported"] == sumo.statistics["teleports"]
    assert query(run.path, "SELECT count(*) FROM rides") == [(sumo.taxi_rides,)]
    removes_stuck = "time_to_teleport.remove" in mix.options
    for vehicle, arrive_s, removed_by, path in booked:
        trip = sumo.trips.get(vehicle)
        assert (trip is not None) == (arrive_s is not None or removed_by is not None), vehicle
        if trip and (
            trip["vaporized"] != "teleport" or (removes_stuck and "collision.action" not in mix.options)
        ):
            assert bool(trip["vaporized"]) == bool(removed_by), vehicle
        if (
            trip and not trip["vaporized"] and trip["arrivalLane"]
        ):  # Without a lane it teleported past its end.
            assert arrive_s == pytest.approx(float(trip["arrival"]), abs=1), vehicle
            assert path.split()[-1] == trip["arrivalLane"].rpartition("_")[0], vehicle
            assert path in sumo.routes[vehicle], vehicle


def never_inserted(sumo):
    return [name for name, trip in sumo.trips.items() if float(trip["depart"]) < 0]


def assert_observing_equals_plain_sumo(run, ours, plain, plain_nox, mix):
    end_s = mix.options.get("end")
    is_left_waiting = query(run.path, "SELECT * FROM warnings WHERE message LIKE 'Persons still waited%'")
    if end_s is None and (ours.taxi_rides > plain.taxi_rides or is_left_waiting):
        return  # Plain SUMO quit while a request was still open.
    if end_s is None:
        # Where plain SUMO quits, flowrota goes on to the end of the interval, and discards what is loaded meanwhile.
        loaded_late = ours.statistics["loaded"] - plain.statistics["loaded"]
        assert 0 <= loaded_late <= summarise(run)["vehicles"]["discarded"].get("not due before the end", 0)
        assert (ours.statistics | {"loaded": 0}, ours.trips) == (
            plain.statistics | {"loaded": 0},
            plain.trips,
        )
        assert logged_nox(run.path) == pytest.approx(plain_nox, rel=1e-4, abs=1e-3)
    else:  # Plain SUMO stops there, and flowrota goes on until the last vehicle arrives.
        until_end = dict(
            query(run.path, "SELECT edge, sum(nox_mg) FROM nox WHERE end_s <= ? GROUP BY edge", end_s)
        )
        assert until_end == pytest.approx(plain_nox, rel=1e-4, abs=1e-3)
        in_time = "SELECT count(*) FROM assignments WHERE depart_s < ?"
        assert query(run.path, in_time, end_s) == [(plain.statistics["inserted"],)]


def assert_steering_breaks_nothing(run, steered, observed, unsteered, mix):
    assigned = dict(query(run.path, "SELECT vehicle, path FROM assignments WHERE path NOT NULL"))
    own_paths = "SELECT id, edges FROM vehicles JOIN paths ON paths.path = own_path"
    own = dict(query(run.path, own_paths))
    own_before = dict(query(observed.path, own_paths))
    for vehicle, path in assigned.items():
        new_edges = set(path.split()) - set(own[vehicle].split())
        assert not mix.closed & set(path.split()[1:]), vehicle
        assert not (vehicle.startswith("lorries") and new_edges & set(WEAK_BRIDGES)), vehicle
    has_races = bool(RACES & mix.features)
    may_lose_taxis = has_races or {"new_destinations", "new_routes", "time_to_teleport"} & mix.features
    assert steered.taxi_rides >= unsteered.taxi_rides or may_lose_taxis
    for vehicle, before in unsteered.trips.items():
        # A taxi has no destination of its own.
        if before["vaporized"] or (has_races and vehicle not in assigned) or vehicle.startswith("taxis"):
            continue
        after = steered.trips[vehicle]
        if after["vaporized"] in ("teleport", "collision") or not (
            before["arrivalLane"] and after["arrivalLane"]
        ):
            continue  # Random prices make jams, which SUMO resolves.
        if own[vehicle] != own_before[vehicle] and {"new_destinations", "new_routes"} & mix.features:
            continue  # SUMO's own router, which goes by the traffic, sent it past a rerouter on only one day.
        last_edges = [
            before["arrivalLane"].rpartition("_")[0],
            *mix.open_ends.get(vehicle.partition(".")[0], ()),
        ]
        assert not after["vaporized"] and after["arrivalLane"].rpartition("_")[0] in last_edges, vehicle
        may_skip_stops = "collision.action" in mix.options
        # Unsteered, a solid line may keep it from a stop.
        makes_more_stops = bool(mix.divided) and set(steered.stops[vehicle]) > set(unsteered.stops[vehicle])
        assert steered.stops[vehicle] == unsteered.stops[vehicle] or may_skip_stops or makes_more_stops, (
            vehicle
        )


def assert_lanes_lead_along_each_new_path(run, steered, net_file, mix):
    if not mix.divided or "mesosim" in mix.options:
        return
    twin = LaneTwin(net_file)
    given = "SELECT id, edges FROM vehicles JOIN paths USING (path) WHERE path != own_path"
    for vehicle, path in query(run.path, given):
        trip = steered.trips.get(vehicle)
        if trip and trip["vType"].startswith(("car", "diesel", "half")):
            assert twin.can_drive(path.split(), int(trip["departLane"].rpartition("_")[2])), vehicle


def assert_a_users_loop_drives_the_same(run, scenario, sumo_modules, folder, mix):
    """In a mix of all ways of stepping, beside a second SUMO, and then in an episode after each kind of reset."""
    rng = random.Random(mix.seed)
    uses_traci = mix.seed % 4 == 0
    sumo = sumo_modules["traci" if uses_traci else "libsumo"]
    # The command ends a day once SUMO expects nobody, and turns back those whom a calibrator would still insert.
    ((day_s,),) = query(run.path, "SELECT now_s FROM days")
    until_s = min(
        OWN_LOOP_S, mix.options.get("end", OWN_LOOP_S), day_s - 60 if "calibrator" in mix.features else day_s
    )
    state = str(folder / "state.xml")
    settings = SETTINGS | {
        "policy.file": run.path.with_name("policy.json"),
        "sumo.options": ["--no-warnings"],
    }
    with api.Controller(scenario, out=folder / "own", overrides=settings, episodes=True) as rota:
        sumo.start(rota.sumo_command(), label="ours")
        ours = sumo.getConnection("ours") if uses_traci else sumo
        rota.attach(rng.choice([sumo, ours]))
        ours.simulation.saveState(state)
        departed = step_until(ours, rng, until_s // 2)
        if uses_traci:
            evaluate_beside(scenario.with_name("town.net.xml"))
        departed += step_until(ours, rng, until_s)
        if rng.random() < 0.5 and not TRAVELLERS & mix.features:
            ours.simulation.loadState(state)
        else:
            ours.load([*rota.sumo_command()[1:], "--begin", "30"])
        departed_again = step_until(ours, rng, 90, WHOLE_STEPS if uses_traci else STEPS)
        if rng.random() < 0.5:
            ours.close()
    trips = """SELECT vehicle, depart_s, path, iif(arrive_s < ?1, arrive_s, NULL) FROM assignments
        WHERE day = ?2 AND depart_s < ?1 ORDER BY 1, 2"""
    first = query(folder / "own", trips, until_s, 0)
    assert first == query(run.path, trips, until_s, 0)
    assert [vehicle for vehicle, *_ in first] == sorted(departed)
    assert [vehicle for vehicle, *_ in query(folder / "own", trips, 90, 1)] == sorted(departed_again)
    assert (rota.summary["days"], rota.summary["complete"]) == (2, True)


def assert_a_meddling_loop_is_heeded(run, scenario, sumo, folder, mix):
    """Its stops are accepted, and no new path meets the road that it slowed or a turn that it holds at red."""
    settings = SETTINGS | {
        "policy.file": run.path.with_name("policy.json"),
        "sumo.options": ["--no-warnings"],
    }
    with api.Controller(scenario, out=folder / "meddled", overrides=settings, episodes=True) as rota:
        sumo.start(rota.sumo_command())
        rota.attach(sumo)
        slowed, red = meddle(sumo, mix.rng, [mix.route(5) for _ in range(4)], mix.lane, until_s=120)
    paths = (
        "SELECT o.edges, n.edges FROM vehicles JOIN paths n USING (path) JOIN paths o ON o.path = own_path"
    )
    for own, new in query(folder / "meddled", paths):
        assert slowed not in set(new.split()) - set(own.split())
        assert not red & (set(pairwise(new.split())) - set(pairwise(own.split())))


@pytest.mark.parametrize("seed", sorted({*range(SCENARIOS), *HARD_SEEDS}))
def test_the_books_equal_sumos_and_steering_breaks_nothing(towns, tmp_path, sumo_modules, seed):
    mix = Mix(seed)
    print(sorted(mix.features), mix.options)
    if "inner_ends" in mix.features and mix.options.get("device.rerouting.period"):
        pytest.skip("SUMO itself reads past the end of a route that has a departEdge and is rerouted")
    for name in ("user", "copy", "out"):  # Plain SUMO writes beside its copy, and its calibrator into out.
        (tmp_path / name).mkdir()
    scenario = mix.write(tmp_path / "user", towns)
    copy = mix.write(tmp_path / "copy", towns)
    try:
        options = ["-c", copy, "--seed", 1, *output_options(tmp_path / "plain")]
        with outputs_limited():
            plain_nox = plain_sumo_nox(tmp_path, *options, also=copy.with_name("city.add.xml"))
    except InputError as refusal:
        pytest.skip(f"SUMO itself fails on this mix: {refusal}")
    plain = read_outputs(tmp_path / "plain")
    if any(float(trip["arrival"]) > 3 * HOUR_S for trip in plain.trips.values()):
        pytest.skip("a rerouter sends a vehicle in circles for longer than schedule.drain")
    files = set(scenario.parent.rglob("*"))
    observed, unsteered = drive(scenario, tmp_path / "unsteered", lambda _: Policy([Day("none")]))
    assert set(scenario.parent.rglob("*")) == files
    assert_books_equal_sumos(observed, unsteered, mix)
    assert_observing_equals_plain_sumo(observed, unsteered, plain, plain_nox, mix)

    def plan(config):
        rehearsal = measure_rehearsal(observed, config, named=observed.path)
        return (
            random_prices(config, seed)
            if seed % 3
            else planner_named("balanced")(first_problem(config, rehearsal))
        )

    run, steered = drive(scenario, tmp_path / "steered", plan)
    assert_books_equal_sumos(run, steered, mix)
    assert_steering_breaks_nothing(run, steered, observed, unsteered, mix)
    assert_lanes_lead_along_each_new_path(run, steered, scenario.with_name("town.net.xml"), mix)
    assert_a_users_loop_drives_the_same(run, scenario, sumo_modules, tmp_path, mix)
    if seed % 2 and not REFUSE_STOPS & mix.features:
        assert_a_meddling_loop_is_heeded(run, scenario, sumo_modules["libsumo"], tmp_path, mix)
