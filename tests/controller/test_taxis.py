"""The taxi meter equals SUMO's trip output, and no ride is dropped."""

import xml.etree.ElementTree as ET
from statistics import mean

import pytest

import flowrota as api
from tests.driving import query, write_scenario

CAB = """<vType id="cab" vClass="taxi" personCapacity="4" containerCapacity="2">
<param key="has.taxi.device" value="true"/>{}</vType>
<vehicle id="cab0" type="cab" depart="0" line="taxi"><route edges="B0A0"/></vehicle>"""
RIDES = [("A0B0", "D2D3"), ("C3B3", "A1A0"), ("D1C1", "B2B3")]


def customers(kind, every_s=25):
    stage = {"person": "ride", "container": "transport"}[kind]
    return "".join(
        f'<{kind} id="{kind}{n}" depart="{n * every_s}" departPos="30">'
        f'<{stage} from="{a}" to="{b}" arrivalPos="40" lines="taxi"/></{kind}>'
        for n, (a, b) in enumerate(RIDES)
    )


def run_day(scenario, out, **settings):
    return api.run(scenario, out=out, overrides={"policy.days": 1, "policy.planner": "none"} | settings)


@pytest.mark.parametrize("mesosim", ["false", "true"])
@pytest.mark.parametrize("kind", ["person", "container"])
def test_the_meter_equals_sumos_trip_output_whatever_is_carried(town, tmp_path, kind, mesosim):
    slow_to_board = (
        '<param key="device.taxi.pickUpDuration" value="20"/><param key="device.taxi.end" value="1500"/>'
    )
    late_car = '<trip id="late" depart="1600" from="A3B3" to="B3C3"/>'  # So that the taxi ends its service.
    scenario = write_scenario(
        tmp_path, town, CAB.format(slow_to_board) + customers(kind) + late_car, mesosim=mesosim
    )
    options = ["--tripinfo-output", tmp_path / "trips.xml", "--device.emissions.probability", "1"]
    fleet = run_day(scenario, tmp_path / "run", **{"sumo.options": list(map(str, options))})["fleet"]
    own = ET.parse(tmp_path / "trips.xml")
    rides = [*own.iter("ride"), *own.iter("transport")]
    cab = own.find("tripinfo[@id='cab0']")
    driven_m = float(cab.get("routeLength"))
    assert fleet["rides"] == int(cab.find("taxi").get("customers")) == 3
    assert fleet["waiting_s"] == pytest.approx(
        mean(float(ride.get("waitingTime")) for ride in rides), abs=0.1
    )
    assert fleet["ride_s"] == pytest.approx(mean(float(ride.get("duration")) for ride in rides), abs=0.1)
    assert fleet["distance_m"] == pytest.approx(driven_m, abs=0.1)
    assert fleet["empty_m"] == pytest.approx(
        driven_m - float(cab.find("taxi").get("occupiedDistance")), abs=0.1
    )
    assert fleet["nox_mg"] == pytest.approx(float(cab.find("emissions").get("NOx_abs")), rel=0.005)


def test_a_taxis_tour_is_no_detour(town, tmp_path):
    back_to_the_start = '<person id="p" depart="0"><ride from="D2D3" to="B0A0" lines="taxi"/></person>'
    car = '<trip id="car" depart="5" from="A3B3" to="C3D3"/>'
    scenario = write_scenario(tmp_path, town, CAB.format("") + back_to_the_start + car, end=200)
    summary = run_day(scenario, tmp_path / "run", **{"policy.planner": "balanced"})
    assert summary["vehicles"]["steered_by"]["leg by leg"] == 1 and summary["detour"]["max"] <= 1.5


WALKER = '<person id="walker" depart="55"><walk edges="A3B3 B3C3"/><ride from="B3C3" to="D1D0" lines="taxi"/></person>'


@pytest.mark.parametrize("mode", ["continuous", "replay"])
@pytest.mark.parametrize(
    ("demand", "rides"), [(customers("person"), 3), (customers("container"), 3), (WALKER, 1)], ids=range(3)
)
def test_those_who_wait_or_walk_to_a_taxi_when_the_last_day_ends_get_their_rides(
    town, tmp_path, mode, demand, rides
):
    rare_dispatch = {"device.taxi.dispatch_period": 200}
    scenario = write_scenario(tmp_path, town, CAB.format("") + demand, end=60, **rare_dispatch)
    summary = run_day(scenario, tmp_path / "run", **{"schedule.mode": mode, "schedule.day": 60})
    assert summary["fleet"]["rides"] == rides and not summary["warnings"]
    assert (
        query(tmp_path / "run", "SELECT now_s FROM days")[0][0] < 3000
    )  # And it does not idle on after them.


def test_persons_whom_no_vehicle_fetches_are_named_in_a_warning(town, tmp_path):
    demand = '<person id="p" depart="0"><ride from="A0B0" to="D2D3" lines="7"/></person>'
    scenario = write_scenario(tmp_path, town, demand + '<trip id="car" depart="5" from="A3B3" to="C3D3"/>')
    assert run_day(scenario, tmp_path / "run")["warnings"] == [
        "Persons still waited for a ride when the simulation ended: 1."
    ]
