"""The paper's Tables 3 and 4 and Figures 5, 6 and 8: python -m benchmarks.paper OUT [SETTINGS...]

Each settings file is a city of Table 3. The rest runs on a generated map of the size of the paper's small one.
"""

import json
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import flowrota
from benchmarks.common import cpu_s, print_table
from controller.api.functions import config_of
from controller.planning.problems import first_problem
from controller.reports.figures import Summary
from controller.reports.maps import OKABE_ITO, save_figure
from scenarios.sumo_files.binaries import run_program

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
KS = range(6, 16)
REPEATS = 10
SMALL_K = 10
SIMULATED_KS = (6, 8, 10, 12)
MAX_SIMULATED = 12


def small_map(folder: Path) -> dict[str, Any]:
    """25 junctions and 37 two-way roads on 0.03 square km, with a wave every 5 s."""
    rng = np.random.default_rng(1)
    places = list(product(range(5), repeat=2))
    nodes = "".join(
        '<node id="{}{}" x="{:.1f}" y="{:.1f}"/>'.format(
            *place, *(40 * np.array(place) + rng.uniform(-6, 6, 2))
        )
        for place in places
    )
    roads = [
        (f"{x}{y}", f"{x + dx}{y + dy}")
        for x, y in places
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < 5
    ]
    roads = [road for road in roads if road not in (("10", "11"), ("23", "24"), ("30", "31"))]
    edges = "".join(
        f'<edge id="{a}to{b}" from="{a}" to="{b}"/>' for road in roads for a, b in (road, road[::-1])
    )
    (folder / "small.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "small.edg.xml").write_text(f"<edges>{edges}</edges>")
    run_program(
        "netconvert",
        "-n",
        "small.nod.xml",
        "-e",
        "small.edg.xml",
        "--no-turnarounds",
        "-o",
        "small.net.xml",
        cwd=folder,
    )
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
    """A finished run in `out` is not driven again."""
    if (out / "summary.json").exists():
        stored: Summary = json.loads((out / "summary.json").read_text())
        return stored
    planner = None if policy is None else lambda _: policy
    as_in_the_paper = {**overrides, "policy.screen": False}
    return flowrota.run(source, out=out, overrides=as_in_the_paper, planner=planner, overwrite=True)


def pollution_table(source: Any, out: Path, policies: dict[str, tuple[str, int]]) -> None:
    rows = []
    for name, (planner, days) in policies.items():
        run = drive(source, out / name, {"policy.planner": planner, "policy.days": days})
        (corridor,) = run["plan"]["corridors"].values()
        nox = [run["nox"][key] for key in ("paper_avg", "paper_max", "paper_total", "hot1")]
        rows.append(
            [
                name,
                *(
                    f"{v:,.0f}"
                    for v in (corridor["mean_path_m"], *nox, run["trip_s"], run["vehicles"]["teleported"])
                ),
            ]
        )
    print_table([out.name, "length m", "avg", "max", "total", "hot1", "trip s", "teleports"], rows)


def every_flow(problem: flowrota.Problem, name: str, k: int, seed: int) -> tuple[float, flowrota.Policy]:
    """The CPU time, and all the flows that a method finds within k."""
    options = problem.options.model_copy(
        update={"k": k, "days": 1, "stop": "steps", **SAMPLERS.get(name, {})}
    )
    planner = flowrota.planner_named("mcmc" if name in SAMPLERS else "k-pmfa")
    found = []
    return cpu_s(lambda: found.append(planner(replace(problem, options=options, seed=seed)))), found[0]


def studies(source: dict[str, Any], out: Path) -> None:
    problem = first_problem(config_of(source, None), ())
    names = ["k-PMFA", *SAMPLERS]
    every_flow(problem, "mcmc", SMALL_K, 0)  # Loads the compiled code.
    figure = Figure(figsize=(13, 4), layout="constrained")
    pollution, runtime, count = figure.subplots(1, 3)
    flows = {}
    seconds = {}
    for name, colour in zip(names, OKABE_ITO, strict=False):
        trials = {
            k: [every_flow(problem, name, k, seed) for seed in range(REPEATS if name in SAMPLERS else 1)]
            for k in KS
        }
        seconds[name] = np.array([np.mean([cpu for cpu, _ in trials[k]]) for k in KS])
        flows[name] = [np.mean([len(policy.days) for _, policy in trials[k]]) for k in KS]
        policies = {
            k: trials[k][0][1] for k in SIMULATED_KS if len(trials[k][0][1].days) <= 3 * MAX_SIMULATED
        }
        quarter = {"schedule.day": "15 min", "schedule.mode": "continuous"}
        runs = [
            drive(source, out / "studies" / f"{name}-{k}", quarter, policy) for k, policy in policies.items()
        ]
        style: dict[str, Any] = {"color": colour, "marker": "o", "label": name}
        pollution.plot([run["days"] for run in runs], [4 * run["nox"]["paper_avg"] for run in runs], **style)
        runtime.semilogy(KS, seconds[name], **style)
        count.semilogy(KS, flows[name], **style)
    pollution.set(
        title="As the paper's Figure 5",
        xlabel="flows in the rotation",
        ylabel="paper_avg, mg an hour",
        ylim=0,
    )
    runtime.set(title="As its Figure 6", xlabel="k", ylabel="CPU time, s")
    count.set(title="As its Figure 8", xlabel="k", ylabel="flows found")
    count.legend(frameon=False)
    save_figure(figure, out / "studies.png")
    rows = [
        [name, *(f"{n:.1f}" for n in flows[name]), f"{np.mean(seconds['k-PMFA'] / seconds[name]):.1f}"]
        for name in names
    ]
    print_table(["flows found at k =", *KS, "times faster than k-PMFA"], rows)


if __name__ == "__main__":
    results = Path(sys.argv[1]).absolute()
    results.mkdir(parents=True, exist_ok=True)
    small = small_map(results)
    pollution_table(small, results / "small", SMALL_POLICIES)
    studies(small, results)
    for settings in map(Path, sys.argv[2:]):
        pollution_table(settings, results / settings.absolute().parent.name, POLICIES)
