"""A researcher's own planner, notebook and episodes."""

import json
from pathlib import Path

import networkx
import pytest

import flowrota as api
from tests.driving import (
    cross_town,
    edge_data_nox,
    logged_nox,
    query,
    run_script,
    summary_of,
    write_edge_data_request,
    write_scenario,
)

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def sumocfg(town, tmp_path):
    return write_scenario(tmp_path, town, cross_town(end=120))


def test_a_planner_gets_the_requests_and_a_graph_and_may_give_each_a_path(sumocfg, tmp_path):
    given = {}

    def off_the_middle(problem):
        graph = problem.graph()
        assert (
            graph.nodes["A0B0"]["lanes"] == 1
            and graph["A0B0"]["B0C0"]["time_s"] > graph.nodes["B0C0"]["time_s"]
        )
        assert max(problem.prices, key=problem.prices.get) in {
            e for request in problem.requests for e in request.path
        }
        graph.remove_nodes_from(["B1C1", "B2C2", "B1B2"])
        given.update(
            {
                r.vehicle: networkx.shortest_path(graph, r.origin, r.destination, "time_s")
                for r in problem.requests
            }
        )
        return api.Policy([api.Day("given", paths=given), api.Day("alone")])

    summary = api.run(sumocfg, out=tmp_path / "run", planner=off_the_middle, overrides={"policy.days": 2})
    trips = api.open_run(tmp_path / "run").trips()
    first = trips[trips.day == 0]
    assert len(given) == 56 and dict(zip(first.vehicle, first.driven_path.str.split(), strict=True)) == given
    assert trips[trips.day == 1].path.isna().all() and trips.trip_s.mean() == pytest.approx(
        summary["trip_s"], abs=0.01
    )


@pytest.mark.parametrize(
    ("day", "cause"),
    [
        (api.Day("x", tolls={"nowhere": 1}), 'no edge "nowhere"'),
        (api.Day("x", tolls={"A0B0": -1}), "seconds from 0"),
        (api.Day("x", tolls={"A0B0": "high"}), "tolls as numbers"),
        (api.Day("x", paths={"f0.0": ["A0A1", "D2D3"]}), "no turn from"),
        (api.Day("x", paths={"f0.0": ["A0A1", "A1A2"]}), 'to "D2D3"'),
    ],
)
def test_a_planners_bad_day_names_the_cause(sumocfg, day, cause):
    with pytest.raises(api.InputError, match=cause):
        api.plan(sumocfg, planner=lambda _: api.Policy([day]))


@pytest.mark.draws
def test_an_opened_run_gives_tables_a_map_exports_and_says_that_nobody_was_steered(sumocfg, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n150,110,4\n20,280,1\n")
    settings = {"policy.days": 1, "people": tmp_path / "homes.csv"}
    summary = api.run(
        sumocfg, out=tmp_path / "run", planner=lambda _: api.Policy([api.Day("x")]), overrides=settings
    )
    run = api.open_run(tmp_path / "run")
    rehearsal = api.open_run(tmp_path / "run" / "rehearsal")
    assert "steered nobody" in summary["warnings"][0] and run.summary == summary
    assert run.nox().groupby("edge").nox_mg.sum().to_dict() == pytest.approx(logged_nox(run.path))
    homes = run.exposure()
    assert (homes.nox_ug_m3 @ homes.residents) / 5 == pytest.approx(summary["exposure"]["mean"], rel=1e-3)
    assert (homes.nox_before_ug_m3 @ homes.residents) / 5 == pytest.approx(
        rehearsal.summary["exposure"]["mean"], rel=1e-3
    )
    assert len(run.map().axes) == 3 and run.export("csv", tmp_path / "a.csv").read_text().startswith("day,")
    with pytest.raises(api.InputError, match="not a run folder"):
        api.open_run(tmp_path)


RESTARTS = {
    "load": "sumo.load(command[1:])",
    "close and start": "sumo.close(); sumo.start(command)",
    "attach again": "sumo.close(); sumo.start(command); rota.attach(sumo)",
}


@pytest.mark.parametrize(
    ("module", "restart", "says_so"),
    [
        ("libsumo", "load", False),
        ("traci", "load", True),
        ("libsumo", "close and start", True),
        ("traci", "close and start", False),
        ("traci", "attach again", False),
    ],
)
def test_each_episode_is_the_next_day_and_one_that_is_cut_short_is_no_jam(
    sumocfg, tmp_path, module, restart, says_so
):
    request = write_edge_data_request(tmp_path)
    script = f"""
import json, shutil, flowrota, {module} as sumo
departed = []
settings = {{"sumo.options": ["-a", "{request}"]}}
with flowrota.Controller("city.sumocfg", out="run", episodes={says_so}, overrides=settings) as rota:
    command = rota.sumo_command()
    sumo.start(command)
    rota.attach(sumo)
    for episode, steps in enumerate([130, 100, 70]):
        if episode:
            {RESTARTS[restart]}
        departed.append(0)
        for _ in range(steps):
            sumo.simulationStep()
            departed[-1] += sumo.simulation.getDepartedNumber()
print(json.dumps(departed))
"""
    departed = json.loads(run_script(tmp_path, script).splitlines()[-1])
    run = tmp_path / "run"
    summary = summary_of(run)
    assert query(run, "SELECT departed, routed > 0.8 * departed FROM days") == [(n, True) for n in departed]
    assert query(run, "SELECT max(end_s) FROM intervals GROUP BY day") == [(130,), (100,), (70,)]
    assert (summary["days"], summary["nox_exact"], summary["mode"]) == (3, True, "replay")
    assert dict(query(run, "SELECT edge, sum(nox_mg) FROM nox WHERE day = 2 GROUP BY 1")) == pytest.approx(
        edge_data_nox(tmp_path / "own.xml"), rel=1e-4
    )
    assert summary["vehicles"]["never_arrived"] > 0 and not any(
        "jam" in warning for warning in summary["warnings"]
    )
    assert len(query(run / "rehearsal", "SELECT * FROM days")) == 3


def example(name, folder):
    return run_script(folder, (EXAMPLES / f"{name}.py").read_text(encoding="utf-8"))


def test_the_robotaxis_of_the_example_are_set_beside_the_same_loop_unsteered(tmp_path):
    source = (EXAMPLES / "robotaxis.py").read_text(encoding="utf-8").replace("RIDES = 200", "RIDES = 40")
    source = source.replace(
        "RIDE_EVERY_S = 8", "RIDE_EVERY_S = 55"
    )  # The last rides outlast the private cars.
    printed = run_script(tmp_path, f"import sys; sys.argv[1:] = ['1']\n{source}")
    run = api.open_run(tmp_path / "runs" / "robotaxis")
    summary = run.summary
    assert run.rides().person.nunique() == summary["rehearsal"]["fleet"]["rides"] == 40
    assert summary["fleet"]["legs_changed"] > 10 and summary["rehearsal"]["fleet"]["legs_changed"] == 0
    assert summary["vehicles"]["skipped"]["outside the fleet"] == 700 and summary["fleet"]["nox_mg"] == 0
    assert "Waiting for a taxi" in printed and (tmp_path / "runs" / "robotaxis.png").exists()


def test_the_examples_planner_is_compared_with_balanced(tmp_path):
    example("own_planner", tmp_path)
    study = api.open_run(tmp_path / "runs" / "own-planner")
    top5 = study.results().set_index("planner").exposure_top5
    assert max(top5["balanced"], top5["residents_toll"]) < 0.7 * top5["none"]
    assert study.run("residents_toll").summary["planner"] == "own" and "residents breathe" in study.verdict


def test_the_example_of_signal_control_logs_three_episodes(tmp_path):
    assert example("signal_episodes", tmp_path).count("residents breathe") == 3
