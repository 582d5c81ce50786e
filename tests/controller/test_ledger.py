"""What the summary says of vehicles that SUMO drops, keeps or was given by others."""

import pytest

import flowrota as api
from scenarios.sumo_files.binaries import run_program
from tests.driving import query, run_script, summary_of, wave_settings, write_scenario

FLOW = '<flow id="f" from="A0B0" to="D2D3" begin="0" end="100" period="10">{}</flow>'
PARKING = '<stop edge="B0C0" duration="{}" parking="true"/>'
TAXI = '<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>'
COUNTS = '<route id="r" edges="A1B1 B1C1"/><calibrator id="c" edge="A1B1" pos="10"><flow begin="600" end="900" route="r" vehsPerHour="120"/></calibrator>'  # noqa: E501


def observe(folder, scenario, **overrides):
    return api.run(
        scenario, out=folder / "run", overrides={"policy.planner": "none", "policy.days": 1, **overrides}
    )


@pytest.mark.parametrize(
    ("routes", "additional", "options", "arrived", "under_way"),
    [
        (FLOW.format(PARKING.format(3000)), None, {"end": 4000}, 10, 0),
        (FLOW.format(PARKING.format(3000)), None, {}, 10, 0),
        (FLOW.format(PARKING.format(10**7)), None, {}, 0, 10),
        (TAXI + '<trip id="cab" type="cab" depart="0" from="A0A1" to="A1B1"/>', None, {"end": 300}, 0, 1),
        (FLOW.format(""), COUNTS, {"end": 1000}, 20, 0),
        (FLOW.format(""), COUNTS, {"end": 750}, 10, 0),
    ],
    ids=[
        "long stop",
        "long stop without an end",
        "parked for good",
        "idle taxi",
        "late calibrator",
        "cut off",
    ],
)
def test_the_day_waits_for_what_is_planned_and_calls_none_of_it_a_jam(
    town, tmp_path, routes, additional, options, arrived, under_way
):
    summary = observe(
        tmp_path, write_scenario(tmp_path, town, routes, additional, **options), **{"schedule.drain": 300}
    )
    ledger = summary["vehicles"]["ledger"]
    assert (ledger["arrived"], ledger["under_way"], summary["warnings"]) == (arrived, under_way, [])


def test_vehicles_that_found_no_room_are_a_jam(town, tmp_path):
    crowd = '<flow id="f" from="A0B0" to="D2D3" begin="0" end="50" period="0.5"/>'
    summary = observe(tmp_path, write_scenario(tmp_path, town, crowd, max_depart_delay=5))
    counts = summary["vehicles"]
    assert counts["discarded"] == {"no room to depart": 100 - counts["departed"]}
    assert counts["never_departed"] > 50 and summary["warnings"][0].startswith("This run jammed")


def test_the_vehicles_of_a_saved_state_are_in_the_books(town, tmp_path):
    scenario = write_scenario(tmp_path, town, FLOW.format(""))
    run_program(
        "sumo", "-c", scenario, "--save-state.times", "45", "--save-state.files", "state.xml", cwd=tmp_path
    )
    counts = observe(tmp_path, write_scenario(tmp_path, town, FLOW.format(""), load_state="state.xml"))[
        "vehicles"
    ]
    assert counts["skipped"] == {"already under way": 5, "only observed": 5}
    assert counts["ledger"]["loaded"] == counts["arrived"] == 10


def test_what_another_client_does_to_vehicles_and_roads_is_in_the_books(town, tmp_path):
    wave_settings(tmp_path, town, "1h", policy={"planner": "ffa-bfs", "days": 1})
    script = """
import flowrota, libsumo as sumo
with flowrota.Controller("city.yaml", out="run") as rota:
    sumo.start(rota.sumo_command())
    rota.attach(sumo)
    sumo.route.add("r", ["D0D1", "D1D2", "D2D3"])
    for step in range(300):
        if step == 40:
            for name, depart in (("removed", "now"), ("turned", "41"), ("withdrawn", "200")):
                sumo.vehicle.add(name, "r", depart=depart)
        if step == 48:
            sumo.vehicle.remove("removed")
            sumo.vehicle.remove("withdrawn")
            sumo.vehicle.changeTarget("turned", "D1C1")
        sumo.simulationStep()
"""
    run_script(tmp_path, script)
    counts = summary_of(tmp_path / "run")["vehicles"]
    assert counts["ledger"] == {
        "loaded": 5,
        "arrived": 3,
        "removed": 1,
        "discarded": 1,
        "waiting": 0,
        "under_way": 0,
    }
    assert counts["removed"] == {"another TraCI client": 1}
    assert query(tmp_path / "run", "SELECT driven_path FROM assignments WHERE vehicle = 'turned'") == [
        ("D0D1 D1C1",)
    ]
