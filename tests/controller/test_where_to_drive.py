"""New paths keep to what the scenario means, and to what a user's loop has changed."""

import pytest

import flowrota as api
from controller.api.functions import config_of
from controller.planning.fleet import Fleet
from policies.policy import Day, Policy
from tests.controller.test_any_scenario import drive
from tests.driving import cross_town, driven_routes, query, write_scenario

OWN = "A1B1 B1C1 C1D1 D1D2 D2D3"
BACK_LANE = "B2C2"  # The tolls lead everybody along it.
TOLLED = Policy([Day("tolled", tolls={"B1C1": 500, "B1B0": 500})])
TYPES = "".join(
    f'<vType id="{name}" vClass="{name}"/>' for name in ("passenger", "truck", "bus", "emergency")
)
TYPES += '<vType id="electric"><param key="has.battery.device" value="true"/></vType>'


def vehicle(kind, depart=0, route=OWN, name=None):
    return f'<vehicle id="{name or kind}" type="{kind}" depart="{depart}"><route edges="{route}"/></vehicle>'


def routes_of(folder, net, demand, additional=None, **options):
    scenario = write_scenario(folder, net, TYPES + demand, additional, **options)
    return drive(scenario, folder / "out", lambda _: TOLLED)[1].routes


def test_buses_and_emergency_vehicles_keep_their_routes(town, tmp_path):
    routes = routes_of(tmp_path, town, vehicle("passenger") + vehicle("bus", 5) + vehicle("emergency", 10))
    assert routes["bus"] == routes["emergency"] == OWN and BACK_LANE in routes["passenger"]


def test_a_bus_whose_type_is_named_is_in_the_fleet(town, tmp_path):
    scenario = write_scenario(tmp_path, town, TYPES + vehicle("bus"))
    assert Fleet(config_of(scenario, {"fleet.types": "bus"})).includes("any", "bus", "bus")


@pytest.mark.parametrize("is_in_the_network", [True, False])
def test_a_low_limit_for_a_class_keeps_only_that_class_off(town, tmp_path, is_in_the_network):
    road_type = '<type id="weak"><restriction vClass="truck" speed="3"/></type>'
    text = town.read_text(encoding="utf-8").replace(
        f'<edge id="{BACK_LANE}"', f'<edge type="weak" id="{BACK_LANE}"'
    )
    if is_in_the_network:
        text = text.replace("<edge ", f"{road_type}<edge ", 1)
    (tmp_path / "typed.net.xml").write_text(text, encoding="utf-8")
    demand = vehicle("passenger") + vehicle("truck", 5)
    routes = routes_of(tmp_path, "typed.net.xml", demand, None if is_in_the_network else road_type)
    assert BACK_LANE in routes["passenger"] and BACK_LANE not in routes["truck"]


@pytest.mark.parametrize(
    ("travel_s", "is_kept", "are_barred"),
    [(9999, "false", [True, False]), (9999, "true", [True, True]), (40, "true", [False, False])],
)
def test_a_weight_that_no_signal_explains_bars_a_road_while_it_holds(
    town, tmp_path, travel_s, is_kept, are_barred
):
    interval = f'<interval begin="0" end="20"><edge id="{BACK_LANE}" traveltime="{travel_s}"/></interval>'
    (tmp_path / "weights.xml").write_text(f"<meandata>{interval}</meandata>")
    options = {"weight-files": "weights.xml", "device.rerouting.init-with-loaded-weights": is_kept}
    routes = routes_of(tmp_path, town, vehicle("passenger") + vehicle("truck", 30), **options)
    assert [BACK_LANE not in routes[name] for name in ("passenger", "truck")] == are_barred


def test_a_vehicle_with_a_battery_keeps_its_charging_lane(town, tmp_path):
    coils = '<chargingStation id="coils" lane="B1C1_0" startPos="5" endPos="60" chargeInTransit="true"/>'
    routes = routes_of(tmp_path, town, vehicle("passenger") + vehicle("electric", 5), coils)
    assert "B1C1" in routes["electric"] and "B1C1" not in routes["passenger"]


def run_loop(folder, scenario, sumo, after_step, before_attach=lambda: None):
    """Drive a user's loop under the tolls, and give the edges that each vehicle drove."""
    settings = {"policy.days": 1, "policy.control_days": 0, "policy.max_detour": 5}
    with api.Controller(scenario, out=folder / "run", overrides=settings, planner=lambda _: TOLLED) as rota:
        sumo.start([*rota.sumo_command(), "--vehroute-output", str(folder / "routes.xml")])
        before_attach()
        rota.attach(sumo)
        while sumo.simulation.getMinExpectedNumber():
            sumo.simulationStep()
            after_step(sumo.simulation.getTime())
    assert not rota.summary["vehicles"]["teleported"]
    return {name: " ".join(edges) for name, (_, edges) in driven_routes(folder / "routes.xml").items()}


def test_vehicles_that_sumo_keeps_after_arrival_are_booked_once(town, tmp_path, sumo_modules):
    sumo = sumo_modules["libsumo"]
    scenario = write_scenario(tmp_path, town, cross_town(end=120), keep_after_arrival=90)

    def ask_the_arrived(_):
        assert all(map(sumo.vehicle.getRoute, sumo.simulation.getArrivedIDList()))

    run_loop(tmp_path, scenario, sumo, ask_the_arrived)
    command, _ = drive(scenario, tmp_path / "command", lambda _: TOLLED)
    for run in (tmp_path / "run", command.path):
        assert query(run, "SELECT count(*), count(arrive_s) FROM vehicles") == [(56, 56)]


BOTH = pytest.mark.parametrize("module", ["traci", "libsumo"])
TWO_CARS = TYPES + vehicle("passenger", name="early") + vehicle("passenger", 40, name="late")


def hold_the_turns_out_of_the_back_lane_at_red(sumo):
    links = [link[0] for link in sumo.trafficlight.getControlledLinks("C2")]
    sumo.trafficlight.setRedYellowGreenState(
        "C2", "".join("r" if BACK_LANE in lane else "g" for lane, _, _ in links)
    )


BLOCKS = {
    "edge": lambda sumo: sumo.edge.setMaxSpeed(edgeID=BACK_LANE, speed=0),
    "lane": lambda sumo: sumo.lane.setMaxSpeed(f"{BACK_LANE}_0", 0.5),
    "signal": hold_the_turns_out_of_the_back_lane_at_red,
    "travel time": lambda sumo: sumo.edge.adaptTraveltime(BACK_LANE, 9999),
}


@pytest.mark.parametrize(
    ("module", "block"), [("traci", "signal"), *(("libsumo", block) for block in BLOCKS)]
)
def test_nobody_is_steered_into_what_the_loop_blocked_before_it_attached(
    town, tmp_path, sumo_modules, module, block
):
    sumo = sumo_modules[module]
    scenario = write_scenario(tmp_path, town, TWO_CARS)
    routes = run_loop(tmp_path, scenario, sumo, lambda _: None, lambda: BLOCKS[block](sumo))
    assert not any(BACK_LANE in route for route in routes.values())


@pytest.mark.parametrize("block", ["edge", "signal"])
def test_a_vehicle_under_way_leaves_a_path_that_the_loop_blocks(town, tmp_path, sumo_modules, block):
    sumo = sumo_modules["libsumo"]

    def after_step(now_s):
        if now_s == 2:
            assert BACK_LANE in sumo.vehicle.getRoute("early")
            BLOCKS[block](sumo)

    routes = run_loop(tmp_path, write_scenario(tmp_path, town, TWO_CARS), sumo, after_step)
    assert routes["early"] == OWN and BACK_LANE not in routes["late"]
    assert query(tmp_path / "run", "SELECT id, time_s, cause FROM reroutes") == [("early", 2, "closure")]


@pytest.mark.parametrize("block", ["edge", "signal"])
def test_a_road_that_the_loop_opens_again_is_used_again(town, tmp_path, sumo_modules, block):
    sumo = sumo_modules["libsumo"]

    def after_step(now_s):
        if now_s == 30:
            sumo.edge.setMaxSpeed(BACK_LANE, 13.89)
            sumo.trafficlight.setProgram("C2", "0")

    scenario = write_scenario(tmp_path, town, TYPES + vehicle("passenger") + vehicle("truck", 130))
    routes = run_loop(tmp_path, scenario, sumo, after_step, lambda: BLOCKS[block](sumo))
    assert BACK_LANE not in routes["passenger"] and BACK_LANE in routes["truck"]


@BOTH
def test_a_loop_can_add_a_stop_on_a_vehicles_own_route_at_once_or_later(town, tmp_path, sumo_modules, module):
    sumo = sumo_modules[module]
    unstopped = {"early": "A1B1", "late": "B1B2"}  # Where each is when it gets its stop.
    stopped = []

    def after_step(_):
        stopped.extend(sumo.simulation.getStopStartingVehiclesIDList())
        for name in sumo.vehicle.getIDList():
            if sumo.vehicle.getRoadID(name) == unstopped.get(name):
                del unstopped[name]
                route = sumo.vehicle.getRoute(name)
                with pytest.raises(Exception, match="nowhere"):
                    sumo.vehicle.setBusStop(name, "nowhere", duration=5)
                assert sumo.vehicle.getRoute(name) == route and "C1D1" not in route
                sumo.vehicle.setStop(name, "C1D1", pos=50, duration=5)

    routes = run_loop(tmp_path, write_scenario(tmp_path, town, TWO_CARS), sumo, after_step)
    assert sorted(stopped) == ["early", "late"] and routes["early"] == OWN
    assert dict(query(tmp_path / "run", "SELECT id, cause FROM reroutes")) == {
        "early": "client",
        "late": "client",
    }
