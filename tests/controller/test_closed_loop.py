"""`balanced` and zone-pair `mcmc` on a scenario's own demand."""

import json
import shutil
import xml.etree.ElementTree as ET

import pytest

from tests.cities import build_town
from tests.driving import (
    cross_town,
    driven_routes,
    flowrota,
    policy_of,
    query,
    run_script,
    summary_of,
    wave_settings,
    write_scenario,
)

TYPES = '<vType id="van" vClass="truck"/><vType id="bus" vClass="bus"/><vType id="bike" vClass="bicycle"/>'
EVERY_KIND = """
<vehicle id="routed" depart="0"><route edges="A0A1 A1B1 B1C1 C1C2 C2D2"/></vehicle>
<flow id="vans" type="van" from="A0B0" to="C3D3" begin="0" end="200" period="20"/>
<flow id="zoned" fromTaz="west" toTaz="east" begin="0" end="200" period="20"/>
<flow id="junctions" fromJunction="A3" toJunction="D0" begin="0" end="200" period="20"/>
<flow id="by_chance" from="D3D2" to="A1A0" begin="0" end="200" probability="0.05"/>
<trip id="via" depart="5" from="A0B0" to="D2D3" via="B2A2 A3B3"/>
<trip id="stops" depart="6" from="A0B0" to="D2D3">
    <stop lane="B1C1_0" duration="5"/><stop lane="C2B2_0" duration="5"/></trip>
<trip id="line" type="bus" line="7" depart="7" from="A1B1" to="C2D2"/>
<trip id="cyclist" type="bike" depart="8" from="A1B1" to="C2D2"/>
<vehicle id="round" depart="9"><route edges="A0A1 A1B1 B1B0 B0A0 A0A1"/></vehicle>
"""
ZONES = '<taz id="west" edges="A1B1 A2B2"/><taz id="east" edges="C1D1 C2D2"/>'


def run_days(folder, scenario, days, *options):
    sumo = ["--vehroute-output", "routes.xml", "--stop-output", "stops.xml"]
    printed = flowrota(
        "run",
        scenario,
        "--days",
        days,
        "--out",
        "run",
        *options,
        *["--"] * ("--" not in options),
        *sumo,
        cwd=folder,
    )
    return summary_of(folder / "run"), printed


def test_with_no_settings_hot_spots_fall_and_each_day_is_planned_from_the_log(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town())
    summary, printed = run_days(tmp_path, scenario, 3)
    assert (summary["planner"], summary["mode"]) == ("balanced", "replay")
    assert summary["nox"]["hot1"] < 0.9 * summary["rehearsal"]["nox"]["hot1"]
    assert summary["detour"]["max"] <= 1.5
    assert "rehearsal" in printed
    assert query(tmp_path / "run", "SELECT policy FROM days") == [(1,), (2,), (3,)]

    flowrota("run", scenario, "--days", 3, "--set", "policy.rehearsal=run", "--out", "reused", cwd=tmp_path)
    assert not (tmp_path / "reused" / "rehearsal").exists()
    flowrota("run", scenario, "--policy", "run/policy.json", "--out", "replayed", cwd=tmp_path)
    assert (
        summary_of(tmp_path / "reused")["nox"] == summary_of(tmp_path / "replayed")["nox"] == summary["nox"]
    )

    shutil.rmtree(tmp_path / "run")
    flowrota("resume", tmp_path / "reused")
    assert summary_of(tmp_path / "reused")["rehearsal"] == summary["rehearsal"]


def test_every_kind_of_vehicle_keeps_its_promises(tmp_path):
    town = build_town(tmp_path, edge_extras=dict.fromkeys(["B0C0", "B1B2"], 'disallow="truck"'))
    scenario = write_scenario(tmp_path, town, TYPES + cross_town() + EVERY_KIND, ZONES, junction_taz="true")
    summary, _ = run_days(
        tmp_path,
        scenario,
        1,
        "--set",
        "policy.spread=20",
        "--",
        "--device.rerouting.probability",
        "1",
        "--device.rerouting.period",
        "5",
    )
    routes = {name: edges for name, (_, edges) in driven_routes(tmp_path / "routes.xml").items()}
    own = {name: edges for name, (_, edges) in driven_routes(tmp_path / "rehearsal.routes.xml").items()}
    assigned = dict(query(tmp_path / "run", "SELECT vehicle, path FROM assignments WHERE path NOT NULL"))

    skipped = summary["vehicles"]["skipped"]
    planned = policy_of(tmp_path / "run")["days"][0]["journeys"]
    assert max(detour for journey in planned for _, detour in journey["choices"]) <= 1.5
    assert skipped == {
        "scheduled service": 1,
        "not a motor vehicle": 1,
        "route is a loop": 1,
    }
    assert all(routes[name] == path.split() for name, path in assigned.items())
    assert sum(routes[name] != own[name] for name in assigned if name in own) > 10
    for name, edges in routes.items():
        if name.startswith("zoned"):
            assert edges[-1] in ("C1D1", "C2D2")
        elif name.startswith("junctions"):
            assert edges[-1].endswith("D0")
        else:
            assert edges[-1] == own.get(name, ["A1A0"])[-1]
        assert not name.startswith("vans") or not {"B0C0", "B1B2"} & set(edges)
    assert routes["via"].index("B2A2") < routes["via"].index("A3B3")
    assert [stop.get("lane") for stop in ET.parse(tmp_path / "stops.xml").iter("stopinfo")] == [
        "B1C1_0",
        "C2B2_0",
    ]


def test_a_continuous_run_replans_daily_and_prices_unannounced_vehicles(town, tmp_path):
    surprise = '<trip id="surprise" depart="300" from="D0C0" to="A2A3"/>'
    later = '<trip id="unannounced" depart="420" from="D1C1" to="A2A3"/>'
    scenario = write_scenario(tmp_path, town, cross_town(480) + surprise + later)
    summary, _ = run_days(tmp_path, scenario, 3, "--set", "schedule.day=2min", "--set", "schedule.days=4")
    assert summary["mode"] == "continuous"
    assert query(tmp_path / "run", "SELECT policy, begin_s FROM days") == [
        (1, 0),
        (2, 120),
        (3, 240),
        (4, 360),
    ]
    # The rehearsal has shown the first rotation. The day after it is expected to be like the first.
    outcomes = dict(query(tmp_path / "run", "SELECT id, outcome FROM vehicles"))
    assert (outcomes["surprise"], outcomes["unannounced"]) == ("planned", "priced")


def test_a_fleet_is_a_seeded_share_of_its_types_and_is_reported_apart(town, tmp_path):
    vans = '<flow id="vans" type="van" from="A0B0" to="C3D3" begin="0" end="600" period="5"/>'
    scenario = write_scenario(tmp_path, town, TYPES + cross_town() + vans)
    fleet = "fleet={types: [van], share: 0.5, compliance: 0.7}"
    summary, _ = run_days(tmp_path, scenario, 2, "--set", fleet)
    members = "SELECT id FROM vehicles WHERE day = ? AND outcome != 'outside the fleet' ORDER BY id"
    first, second = (query(tmp_path / "run", members, day) for day in (0, 1))
    assert first == second and all(name.startswith("vans") for (name,) in first)
    assert len(first) == pytest.approx(60, abs=15)
    assert summary["groups"]["steered"]["vehicles"] == pytest.approx(0.7 * 2 * len(first), rel=0.2)
    assert summary["groups"]["unsteered"]["trip_s"] > 0


def closure(*edges, begin=40):
    closings = "".join(f'<closingReroute id="{edge}" disallow="all"/>' for edge in edges)
    return f'<rerouter id="works" edges="D3C3"><interval begin="{begin}" end="9000">{closings}</interval></rerouter>'


@pytest.mark.parametrize("tolerance", [[], ["--ignore-route-errors"]])
def test_a_road_that_closes_after_the_plan_was_made_is_driven_round(town, tmp_path, tolerance):
    trips = '<flow id="f" from="A1B1" to="C1D1" begin="0" end="200" period="10"/>'
    flowrota(
        "plan",
        write_scenario(tmp_path, town, trips),
        "--days",
        1,
        "--set",
        "policy.spread=0",
        "--out",
        tmp_path / "p.json",
    )
    scenario = write_scenario(tmp_path, town, trips, closure("B1C1"))
    summary, _ = run_days(tmp_path, scenario, 1, "--policy", "p.json", "--", *tolerance)
    counts = summary["vehicles"]
    assert (counts["arrived"], counts["teleported"]) == (20, 0)
    assert counts["steered_by"] == {"priced": 20}
    assert all("B1C1" not in edges for _, edges in driven_routes(tmp_path / "routes.xml").values())


def test_vehicles_under_way_when_their_road_closes_are_detoured_and_counted(town, tmp_path):
    wave_settings(tmp_path, town, "1h", policy={"planner": "ffa-bfs", "days": 1}, log={"interval": 5})
    script = """
import flowrota, libsumo as sumo
with flowrota.Controller("city.yaml", out="run") as rota:
    sumo.start(rota.sumo_command())
    rota.attach(sumo)
    for step in range(200):
        if step == 3:
            sumo.edge.setDisallowed(sumo.vehicle.getRoute("wave0_0_0")[3], ["passenger"])
        sumo.simulationStep()
"""
    run_script(tmp_path, script)
    counts = summary_of(tmp_path / "run")["vehicles"]
    assert (counts["routed"], counts["detoured"], counts["arrived"], counts["teleported"]) == (2, 1, 2, 0)
    assert query(tmp_path / "run", "SELECT vehicle FROM assignments WHERE path != driven_path") == [
        ("wave0_0_0",)
    ]


def test_vehicles_that_depart_during_a_jam_go_round_it(town, tmp_path):
    trips = '<flow id="f" from="A0A1" to="C2D2" begin="0" end="600" period="10"/>'
    plan = ["--days", 1, "--set", "policy.spread=0", "--out", tmp_path / "p.json"]
    flowrota("plan", write_scenario(tmp_path, town, trips), *plan)
    policy = json.loads((tmp_path / "p.json").read_text())
    (journey,) = policy["days"][0]["journeys"]
    del journey["choices"][1:]  # The plan spreads its vehicles over paths that are equally fast.
    (tmp_path / "p.json").write_text(json.dumps(policy))
    blocked = journey["choices"][0][0][2]
    breakdown = f"""<vehicle id="broken" line="1" depart="0" departPos="30"><route edges="{blocked}"/>
        <stop lane="{blocked}_0" endPos="50" duration="280"/></vehicle>"""
    run_days(tmp_path, write_scenario(tmp_path, town, breakdown + trips), 1, "--policy", "p.json")
    diverted = query(tmp_path / "run", "SELECT vehicle FROM assignments WHERE outcome = 'round a jam'")
    driven = driven_routes(tmp_path / "routes.xml")
    assert len(diverted) >= 5
    for (vehicle,) in diverted:
        depart_s, edges = driven[vehicle]
        assert 120 < depart_s < 360 and blocked not in edges and edges[-1] == "C2D2"


def test_waves_go_round_a_closed_road_or_are_counted(town, tmp_path):
    scenario = write_scenario(tmp_path, town, "", closure("A0A1", "B0C0"))
    settings = wave_settings(tmp_path, town, scenario={"sumocfg": scenario.name})
    counts = run_days(tmp_path, settings, 2)[0]["vehicles"]
    assert counts["never_departed"] >= 14
    assert counts["departed"] + counts["never_departed"] == 2 * 9 * 2
    assert counts["arrived"] == counts["departed"]


def test_where_there_is_nothing_to_gain_the_summary_says_so(town, tmp_path):
    scenario = write_scenario(tmp_path, town, '<flow id="f" from="A3B3" to="C3D3" end="900" period="5"/>')
    summary, printed = run_days(tmp_path, scenario, 2)
    assert "nothing to gain" in summary["verdict"]
    assert "One hot spot, on Top Road at x" in printed


def test_a_rehearsal_with_other_traffic_a_day_is_not_passed_off_as_a_gain(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town())
    flowrota("run", scenario, "--planner", "none", "--days", 1, "--out", "whole", cwd=tmp_path)
    halves = ["--set", "schedule.mode=continuous", "--set", "policy.rehearsal=whole"]
    summary, printed = run_days(tmp_path, scenario, 2, *halves)
    assert (
        "54 vehicles a day and the rehearsal 108, so their figures cannot be compared" in summary["verdict"]
    )
    assert "rehearsal" not in summary and "change" not in printed


def test_the_summary_gives_the_nox_at_each_site_and_counts_an_overlap_once(town, tmp_path):
    sites = [("Everywhere", 0, 0, 1000), ("Top", 150, 300, 50), ("Aside", 300, 0, 50)]
    pois = (f'<poi id="{n}" x="{x}" y="{y}"><param key="radius" value="{r}"/></poi>' for n, x, y, r in sites)
    (tmp_path / "sites.xml").write_text(f"<additional>{''.join(pois)}</additional>")
    scenario = write_scenario(tmp_path, town, '<flow id="f" from="A3B3" to="C3D3" end="200" period="5"/>')
    summary, printed = run_days(tmp_path, scenario, 1, "--set", "sites=sites.xml")
    by_name = summary["sites"]["by_name"]
    total = summary["nox"]["total"]
    assert summary["sites"]["nox_mg"] == by_name["Everywhere"] == pytest.approx(total, abs=0.1)
    assert by_name["Aside"] == 0 and 0.1 * total < by_name["Top"] < 0.5 * total
    assert "NOx emitted at the sensitive sites" in printed and "sites" in summary["change"]


def test_mcmc_without_corridors_derives_them_and_keeps_the_detour_limit(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town())
    as_sampled = ["--set", "policy={screen: false, num_iter: 20000}"]
    summary, printed = run_days(tmp_path, scenario, 3, *as_sampled, "--planner", "mcmc")
    days = policy_of(tmp_path / "run")["days"]
    assert "busiest zone pairs" in printed and len(days[0]["flows"]) == 4
    assert days[0]["journeys"] != days[1]["journeys"]
    assert summary["vehicles"]["routed"] == summary["vehicles"]["departed"]
    assert 1 < summary["detour"]["max"] <= 1.5
