"""The paper's Tables 3 and 4 and Figures 5, 6 and 8: python -m benchmarks.paper OUT [SETTINGS...]

Each settings file is a city of Table 3. The rest runs on a generated map of the size of the paper's small one.
"""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import flowrota
from benchmarks.common import cpu_s, print_table
from controller.api.functions import config_of
from controller.experiments.design import SEED_STRIDE
from controller.planning.problems import first_problem
from controller.reports.figures import Summary
from controller.reports.maps import OKABE_ITO, save_figure
from scenarios.sumo_files.binaries import run_program
from scenarios.support.arrays import Floats

# The paper's name for each policy, with its planner and days.
POLICIES = {
    "FFA(BFS)": ("ffa-bfs", 1),
    "FFA(Dij)": ("ffa-dijkstra", 1),
    "MCMC(3)": ("mcmc", 3),
    "MCMC(7)": ("mcmc", 7),
}
SMALL_POLICIES = {
    "FFA(BFS)": ("ffa-bfs", 1),
    "FFA(Dij)": ("ffa-dijkstra", 1),
    "k-PMFA(7)": ("k-pmfa", 7),
    "MCMC(7)": ("mcmc", 7),
}
# The paper's Table 1, each on one chain of its own move; then this product's chain and lambda.
PAPER = {"chains": 1, "moves": "face", "mix_iter": 1000}
SAMPLERS: dict[str, dict[str, Any]] = {
    "MCMC1": {**PAPER, "lambda_": 0.95, "num_iter": 50_000, "sf": 25},
    "MCMC2": {**PAPER, "lambda_": 0.95, "num_iter": 25_000, "sf": 25},
    "MCMC3": {**PAPER, "lambda_": 0.90, "num_iter": 50_000, "sf": 25},
    "MCMC4": {**PAPER, "lambda_": 0.95, "num_iter": 50_000, "sf": 50},
    "mcmc": {"chains": 1, "num_iter": 50_000, "sf": 25},
}
TABLE_SEEDS = [1 + number * SEED_STRIDE for number in range(3)]
KS = range(6, 16)
REPEATS = 10
SMALL_K = 10
SIMULATED_KS = (6, 8, 10, 12)
MAX_SIMULATED_FLOWS = 36
QUARTER_HOUR_DAYS = {"schedule.day": "15 min", "schedule.mode": "continuous"}
QUARTERS_PER_HOUR = 4

# The small map is a square grid. A junction's id is its column and its row.
GRID_SIZE = 5
BLOCK_M = 40
JITTER_M = 6
MISSING_ROADS = (("10", "11"), ("23", "24"), ("30", "31"))


class Trial(NamedTuple):
    cpu_s: float
    policy: flowrota.Policy


class Study(NamedTuple):
    """What one method gives on the small map."""

    mean_cpu_s: Floats  # For each of KS.
    mean_flows: Floats  # For each of KS.
    runs: list[Summary]  # For those of SIMULATED_KS at which it finds few enough flows.


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The margin is half of Student's 95% interval."""
    return float(np.mean(values)), float(stats.sem(values) * stats.t.ppf(0.975, len(values) - 1))


def _small_nodes_xml() -> str:
    rng = np.random.default_rng(1)
    nodes = []
    for column, row in product(range(GRID_SIZE), repeat=2):
        x_m, y_m = BLOCK_M * np.array([column, row]) + rng.uniform(-JITTER_M, JITTER_M, 2)
        nodes.append(f'<node id="{column}{row}" x="{x_m:.1f}" y="{y_m:.1f}"/>')
    return f"<nodes>{''.join(nodes)}</nodes>"


def _small_edges_xml() -> str:
    edges = []
    for column, row in product(range(GRID_SIZE), repeat=2):
        for next_column, next_row in ((column + 1, row), (column, row + 1)):
            road = (f"{column}{row}", f"{next_column}{next_row}")
            if max(next_column, next_row) < GRID_SIZE and road not in MISSING_ROADS:
                for start, end in (road, road[::-1]):
                    edges.append(f'<edge id="{start}to{end}" from="{start}" to="{end}"/>')
    return f"<edges>{''.join(edges)}</edges>"


def small_map(folder: Path) -> dict[str, Any]:
    """Build 25 junctions and 37 two-way roads on 0.03 square km, and return settings with a wave every 5 s."""
    (folder / "small.nod.xml").write_text(_small_nodes_xml())
    (folder / "small.edg.xml").write_text(_small_edges_xml())
    options = ["-n", "small.nod.xml", "-e", "small.edg.xml", "--no-turnarounds", "-o", "small.net.xml"]
    run_program("netconvert", *options, cwd=folder)
    waves = {"every": 5, "emission_class": "HBEFA3/PC_G_EU4"}
    return {
        "scenario": {"net": str(folder / "small.net.xml")},
        "corridors": [{"name": "small", "sources": ["00"], "sinks": ["44"], "waves": waves}],
        "policy": {"k": SMALL_K},
        "schedule": {"mode": "replay", "day": "1h"},
    }


def drive(
    source: Any, out: Path, overrides: dict[str, Any], policy: flowrota.Policy | None = None
) -> Summary:
    """Drive a run and return its summary. A finished run in `out` is not driven again."""
    if (out / "summary.json").exists():
        stored: Summary = json.loads((out / "summary.json").read_text())
        return stored
    planner = None if policy is None else lambda _: policy
    as_in_the_paper = {**overrides, "policy.screen": False, "policy.control_days": 0}
    return flowrota.run(source, out=out, overrides=as_in_the_paper, planner=planner, overwrite=True)


def table_figures(run: Summary) -> list[float]:
    (corridor,) = run["plan"]["corridors"].values()
    nox = [run["nox"][key] for key in ("paper_avg", "paper_max", "paper_total", "hot1")]
    return [corridor["mean_path_m"], *nox, run["trip_s"], run["vehicles"]["teleported"]]


def pollution_table(source: Any, out: Path, policies: dict[str, tuple[str, int]]) -> None:
    """Each cell is a mean over TABLE_SEEDS, with half its 95% interval."""
    rows = []
    for name, (planner, days) in policies.items():
        settings = {"policy.planner": planner, "policy.days": days}
        runs = [drive(source, out / f"{name}-{seed}", {**settings, "seed": seed}) for seed in TABLE_SEEDS]
        estimates = map(mean_and_margin, zip(*map(table_figures, runs), strict=True))
        rows.append([name, *(f"{mean:,.0f} ± {margin:,.0f}" for mean, margin in estimates)])
    print_table([out.name, "length m", "avg", "max", "total", "hot1", "trip s", "teleports"], rows)


def every_flow(problem: flowrota.Problem, method: str, k: int, seed: int) -> Trial:
    """The CPU time, and all the flows that a method finds within k."""
    changed = {"k": k, "days": 1, "stop": "steps", **SAMPLERS.get(method, {})}
    options = problem.options.model_copy(update=changed)
    planner = flowrota.planner_named("mcmc" if method in SAMPLERS else "k-pmfa")
    found = []
    seconds = cpu_s(lambda: found.append(planner(replace(problem, options=options, seed=seed))))
    return Trial(seconds, found[0])


def study_method(source: dict[str, Any], problem: flowrota.Problem, method: str, out: Path) -> Study:
    """Time a method at each k, and drive the flows of its first seed for a quarter of an hour each."""
    seeds = range(REPEATS if method in SAMPLERS else 1)
    trials = {k: [every_flow(problem, method, k, seed) for seed in seeds] for k in KS}
    runs = []
    for k in SIMULATED_KS:
        policy = trials[k][0].policy
        if len(policy.days) <= MAX_SIMULATED_FLOWS:
            runs.append(drive(source, out / "studies" / f"{method}-{k}", QUARTER_HOUR_DAYS, policy))
    return Study(
        mean_cpu_s=np.array([np.mean([trial.cpu_s for trial in trials[k]]) for k in KS]),
        mean_flows=np.array([np.mean([len(trial.policy.days) for trial in trials[k]]) for k in KS]),
        runs=runs,
    )


def studies_figure(by_method: dict[str, Study]) -> Figure:
    figure = Figure(figsize=(13, 4), layout="constrained")
    pollution, runtime, count = figure.subplots(1, 3)
    for (method, study), colour in zip(by_method.items(), OKABE_ITO, strict=False):
        style: dict[str, Any] = {"color": colour, "marker": "o", "label": method}
        flows_driven = [run["days"] for run in study.runs]
        nox_mg_per_hour = [QUARTERS_PER_HOUR * run["nox"]["paper_avg"] for run in study.runs]
        pollution.plot(flows_driven, nox_mg_per_hour, **style)
        runtime.semilogy(KS, study.mean_cpu_s, **style)
        count.semilogy(KS, study.mean_flows, **style)
    pollution.set(
        title="As the paper's Figure 5",
        xlabel="flows in the rotation",
        ylabel="paper_avg, mg an hour",
        ylim=0,
    )
    runtime.set(title="As its Figure 6", xlabel="k", ylabel="CPU time, s")
    count.set(title="As its Figure 8", xlabel="k", ylabel="flows found")
    count.legend(frameon=False)
    return figure


def studies(source: dict[str, Any], out: Path) -> None:
    """The paper's Figures 5, 6 and 8, and a table of the flows that each method finds."""
    problem = first_problem(config_of(source, None), ())
    every_flow(problem, "mcmc", SMALL_K, 0)  # Loads the compiled code.
    by_method = {method: study_method(source, problem, method, out) for method in ("k-PMFA", *SAMPLERS)}
    save_figure(studies_figure(by_method), out / "studies.png")
    rows = []
    for method, study in by_method.items():
        speed_up = np.mean(by_method["k-PMFA"].mean_cpu_s / study.mean_cpu_s)
        rows.append([method, *(f"{flows:.1f}" for flows in study.mean_flows), f"{speed_up:.1f}"])
    print_table(["flows found at k =", *KS, "times faster than k-PMFA"], rows)


if __name__ == "__main__":
    results = Path(sys.argv[1]).absolute()
    results.mkdir(parents=True, exist_ok=True)
    small = small_map(results)
    pollution_table(small, results / "small", SMALL_POLICIES)
    studies(small, results)
    for settings in map(Path, sys.argv[2:]):
        pollution_table(settings, results / settings.absolute().parent.name, POLICIES)
