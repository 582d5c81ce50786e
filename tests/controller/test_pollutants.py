"""PM2.5, fuel, electricity and noise in a run, and the cars that it is driven with."""

import json
import shlex
import xml.etree.ElementTree as ET
from collections import Counter

import pandas as pd
import pytest

import flowrota as api
from scenarios.sumo_files.binaries import run_program
from tests.driving import cross_town, flowrota, query, summary_of, write_edge_data_request, write_scenario

CAR_WEAR_MG_KM = 15.18  # Up to 40 km/h.
LORRY_WEAR_MG_KM = 55.0
ONE_DAY = {"policy.days": 1, "policy.planner": "none"}
CLASSES = (
    "SELECT day, id, json_extract(body, '$[1]') FROM vehicles JOIN journeys USING (journey) ORDER BY 1, 2"
)


def slow_flow(name, edges, **type_attributes):
    attributes = " ".join(f'{key}="{value}"' for key, value in type_attributes.items())
    route = f'<route edges="{edges}"/>'
    flow = f'<flow id="{name}" type="{name}" end="200" period="20">{route}</flow>'
    return f'<vType id="{name}" maxSpeed="10" {attributes}/>{flow}'


def sumos_own(folder, attribute):
    sums = Counter()
    for edge in ET.parse(folder / "own.xml").iter("edge"):
        sums[edge.get("id")] += float(edge.get(attribute))
    return sums


@pytest.mark.parametrize("mesosim", ["false", "true"])
def test_each_edge_gets_the_wear_and_exhaust_of_those_who_drove_it_and_sumos_own_fuel(
    town, tmp_path, mesosim
):
    demand = slow_flow("ev", "A0B0 B0C0 C0D0 D0D1", emissionClass="Energy/unknown")
    demand += slow_flow("bev", "A3B3 B3C3 C3D3", emissionClass="HBEFA4/PC_BEV")
    demand += slow_flow("lorry", "B1B0 B0C0 C0C1 C1D1", emissionClass="HBEFA3/HDV_D_EU3", vClass="truck")
    demand += slow_flow("bike", "D2C2 C2B2 B2A2", vClass="bicycle")
    request = write_edge_data_request(tmp_path, period=60)
    scenario = write_scenario(tmp_path, town, demand, mesosim=mesosim)
    summary = api.run(
        scenario, out=tmp_path / "run", overrides=ONE_DAY | {"sumo.options": ["-a", str(request)]}
    )
    logged = api.open_run(tmp_path / "run").emissions().groupby("edge").sum()
    pmx_mg = sumos_own(tmp_path, "PMx_abs")
    lengths = {lane.get("id")[:-2]: float(lane.get("length")) for lane in ET.parse(town).iter("lane")}

    def wear_mg(edge, mg_km):
        return 10 * lengths[edge] / 1000 * mg_km

    expected_mg = {
        "C0D0": wear_mg("C0D0", CAR_WEAR_MG_KM),
        "B3C3": wear_mg("B3C3", CAR_WEAR_MG_KM),  # SUMO's PMx of this class is wear too, and is not added.
        "C0C1": wear_mg("C0C1", LORRY_WEAR_MG_KM) + pmx_mg["C0C1"],
        "B0C0": wear_mg("B0C0", CAR_WEAR_MG_KM + LORRY_WEAR_MG_KM) + pmx_mg["B0C0"],
        "C2B2": 0,
    }
    assert pmx_mg["B3C3"] > 0 and pmx_mg["C0C1"] > 0
    assert logged.pm25_mg[list(expected_mg)].to_dict() == pytest.approx(expected_mg, rel=0.02)
    for column, attribute in (("fuel_mg", "fuel_abs"), ("electricity_wh", "electricity_abs")):
        own = sumos_own(tmp_path, attribute)
        assert logged[column].to_dict() == pytest.approx(own, abs=0.01)
        assert summary[column] == pytest.approx(own.total(), abs=0.1) and own.total() > 0
    assert summary["pm25"]["total"] == pytest.approx(logged.pm25_mg.sum(), abs=0.1)


def test_without_a_mix_the_result_says_once_that_the_cars_are_sumos_default(town, tmp_path):
    scenario = write_scenario(tmp_path, town, cross_town(end=60))
    printed = flowrota("run", scenario, "--days", 2, "--out", tmp_path / "run")
    assert printed.count("All cars are SUMO's default") == 1
    named = write_scenario(tmp_path, town, slow_flow("car", "A0B0", emissionClass="HBEFA4/PC_petrol_Euro-4"))
    assert api.run(named, out=tmp_path / "named", overrides=ONE_DAY)["cars"] is None


def test_a_mix_and_an_electric_share_give_each_day_and_the_rehearsal_the_same_cars(town, tmp_path):
    demand = cross_town(end=400) + slow_flow("named", "A3B3", emissionClass="HBEFA3/PC_G_EU4")
    demand += slow_flow("bus", "D0D1", vClass="bus")
    scenario = write_scenario(tmp_path, town, demand)
    mix = {"HBEFA4/PC_diesel_Euro-5": 75, "HBEFA4/PC_petrol_Euro-6d": 25}
    settings = {"policy.days": 2, "scenario.emission_mix": mix, "scenario.electric_share": 0.4}
    summary = api.run(scenario, out=tmp_path / "run", overrides=settings)
    cars = pd.DataFrame(query(tmp_path / "run", CLASSES), columns=["day", "id", "emission_class"])
    first, second = (list(zip(day.id, day.emission_class, strict=True)) for _, day in cars.groupby("day"))
    assert first == second
    assert [row[1:] for row in query(tmp_path / "run" / "rehearsal", CLASSES)] == 3 * first
    by_flow = cars[cars.day == 0].groupby(cars.id.str[0]).emission_class
    assert by_flow.value_counts(normalize=True)["f"].to_dict() == pytest.approx(
        {"HBEFA4/PC_BEV": 0.4, "HBEFA4/PC_diesel_Euro-5": 0.45, "HBEFA4/PC_petrol_Euro-6d": 0.15}, abs=0.08
    )
    assert set(by_flow.get_group("n")) == {"HBEFA3/PC_G_EU4", "HBEFA4/PC_BEV"} and by_flow.nunique()["b"] == 1
    assert summary["electricity_wh"] > 0 and "40% of all cars" in summary["cars"]
    assert summary["vehicles"]["steered_by"]["planned"] > 0.8 * summary["vehicles"]["departed"]

    printed = flowrota("export", tmp_path / "run", "--format", "routes", "--out", tmp_path / "again.rou.xml")
    replay = shlex.split(printed[printed.index("sumo -c") :].splitlines()[0])[1:]
    run_program("sumo", *replay, "--emission-output", "driven.xml", cwd=tmp_path)
    replayed = {car.get("id"): car.get("eclass") for car in ET.parse(tmp_path / "driven.xml").iter("vehicle")}
    assert replayed == dict(first)

    with pytest.raises(api.InputError, match="had other cars"):
        api.plan(scenario, overrides={"policy.rehearsal": tmp_path / "run"})


@pytest.mark.parametrize(
    ("mix", "cause"),
    [
        ("cars-2021", "give cars-2022"),
        ({"HBEFA4/PC_diesel_Euro-5": 0.5}, "sum to 0.5"),
        ({"HBEFA4/PC_diesel_Euro5": 1}, 'Did you mean "HBEFA4/PC_diesel_Euro-5"'),
        ({"--help": 1}, "no emission class"),
    ],
)
def test_a_bad_mix_is_refused_with_its_cause(town, tmp_path, mix, cause):
    scenario = write_scenario(tmp_path, town, cross_town(end=60))
    with pytest.raises(api.InputError, match=cause):
        api.run(scenario, out=tmp_path / "run", overrides={"scenario.emission_mix": mix})


@pytest.fixture
def electric_city(town, tmp_path):
    """Electric cars pass the only homes, and have a way round them."""
    (tmp_path / "homes.csv").write_text("x,y,population\n130,110,40\n170,90,60\n150,310,1\n")
    flow = (
        '<flow id="f" type="ev" end="900" period="45"><route edges="A0A1 A1B1 B1C1 C1D1 D1D2 D2D3"/></flow>'
    )
    return write_scenario(tmp_path, town, '<vType id="ev" emissionClass="Energy/unknown"/>' + flow)


@pytest.mark.usefixtures("blank_figures")
def test_electric_cars_are_steered_for_particles_and_the_verdict_and_report_speak_of_those(
    electric_city, tmp_path
):
    settings = {"policy.days": 2, "people": tmp_path / "homes.csv", "policy.max_mean_detour": 1.5}
    summary = api.run(electric_city, out=tmp_path / "run", overrides=settings | {"policy.pollutant": "pm25"})
    assert summary["pm25"]["exposure"]["mean"] < 0.6 * summary["rehearsal"]["pm25"]["exposure"]["mean"]
    assert summary["nox"]["total"] == 0 and summary["detour"]["max"] <= 1.5
    assert summary["noise"]["quieter"] > 0.9 and summary["noise"]["louder"] < 0.1
    assert "less PM2.5 from traffic" in summary["verdict"] and "NOx" not in summary["verdict"]
    assert "3 dB quieter" in summary["verdict"]
    assert "Where is the PM2.5 emitted?" in api.open_run(tmp_path / "run").report().read_text(
        encoding="utf-8"
    )
    homes = api.open_run(tmp_path / "run").exposure()
    assert homes.pm25_ug_m3 @ homes.residents / 101 == pytest.approx(
        summary["pm25"]["exposure"]["mean"], rel=1e-3
    )

    policy = tmp_path / "run" / "policy.json"
    assert json.loads(policy.read_text(encoding="utf-8"))["format"] == 4
    flowrota("run", electric_city, "--policy", policy, "--out", tmp_path / "again")
    assert summary_of(tmp_path / "again")["pollutant"] == "pm25"
    assert summary_of(tmp_path / "again")["pm25"]["total"] == summary["pm25"]["total"]


@pytest.mark.usefixtures("blank_figures")
def test_the_fleet_is_an_axis_of_a_comparison_and_holds_for_sumos_routers(town, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n130,110,40\n170,90,60\n")
    study = api.compare(
        write_scenario(tmp_path, town, cross_town(end=60)),
        out=tmp_path / "study",
        planners=["none", "sumo-rerouting"],
        seeds=1,
        grid={"scenario.emission_mix": ["none", "cars-2022"], "scenario.electric_share": [0, 1]},
        overrides={"policy.days": 1, "people": tmp_path / "homes.csv"},
    )
    results = study.results()
    for _, rows in results.groupby("planner"):
        default, electric, real, also_electric = rows.total
        assert real > 1.5 * default > electric == also_electric == 0
        assert list(rows.electricity_kwh > 0)[:2] == [False, True] and (rows.pm25_exposure_top5 > 0).all()
    assert results.noise_louder.notna().all()
