"""Planning on large maps: python -m benchmarks.scale corridors NET | grids | day RUN"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.common import (
    check_same_work,
    cpu_s,
    flowrota,
    generate_grid,
    peak_mb,
    print_table,
    timed,
    work_of,
)
from controller.planning.measurements import measure_day, measure_rehearsal
from controller.planning.problems import first_problem
from controller.store.database import Store
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.provenance import recorded_config, rehearsal_in
from policies.balanced.planner import plan_balanced
from policies.mcmc.planner import plan_mcmc
from policies.options import PlanOptions
from policies.policy_file.checks import check_policy
from policies.problem import Problem
from scenarios.corridors import Corridor, Named, resolve_terminals
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.net_cache import load_network
from scenarios.sumo_files.net_file import parse_network
from scenarios.support.errors import FlowrotaError

CORRIDORS = 20
# Junctions along a side. The large grid has ten times the edges of the small one.
WARM_UP_GRID = 3
SMALL_GRID = 36
LARGE_GRID = 113


class GridCost(NamedTuple):
    edges: int
    cpu_s: float
    further_mb: float


def week_between(network: Network, source: str, sink: str) -> str:
    """Sample and check a week between two junctions. Returns a line about it, or why it was refused."""
    try:
        sources, sinks = resolve_terminals(network, {}, CAR, ([Named(source)], [Named(sink)]), "c")
        corridor = Corridor("c", sources, sinks)
    except FlowrotaError as error:
        return str(error)
    policy = plan_mcmc(Problem(network, [corridor], PlanOptions(screen=False), 1))
    check_policy(policy, network, [corridor], "the week")
    notes = policy.notes["corridors"]["c"]
    return "max flow {max_flow}, k {k} (bound {k_bound}), mean path {mean_path_m:,} m".format(**notes)


def corridors(net: str) -> None:
    """Time a week for each of some random corridors."""
    network = load_network(Path(net))
    rng = np.random.default_rng(1)
    rows = []
    for _ in range(CORRIDORS):
        source, sink = rng.choice(network.junction_ids, 2, replace=False)
        seconds, outcome = timed(partial(week_between, network, str(source), str(sink)))
        rows.append([f"{seconds:.1f}", outcome])
    print_table(["s", "week"], rows)
    print(f"Peak memory: {peak_mb():.0f} MB")


def _plan_corner_to_corner(net: Path) -> None:
    network = parse_network(net)
    south_west, north_east = np.argsort(network.junction_xy.sum(axis=1))[[0, -1]]
    week_between(network, network.junction_ids[south_west], network.junction_ids[north_east])


def _grid_cost(net: Path, warm_up_net: Path) -> GridCost:
    _plan_corner_to_corner(warm_up_net)  # Loads the compiled code, which no map pays for twice.
    before_mb = peak_mb()
    edges = parse_network(net).normal_count
    seconds = cpu_s(lambda: _plan_corner_to_corner(net))
    return GridCost(edges, seconds, peak_mb() - before_mb)


def grids() -> None:
    """How time and memory grow from a small grid to a large one, each in a fresh process."""
    with (
        TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        warm_up_net, *nets = (
            generate_grid(Path(scratch), size, "--no-internal-links")
            for size in (WARM_UP_GRID, SMALL_GRID, LARGE_GRID)
        )
        costs = [pool.submit(_grid_cost, net, warm_up_net).result() for net in nets]
    rows = [[f"{figure:,.1f}" for figure in cost] for cost in costs]
    ratios = [f"× {large / small:.1f}" for small, large in zip(*costs, strict=True)]
    print_table(["edges", "CPU s to read and plan", "further MB"], [*rows, ratios])


def day(run: str) -> None:
    """Plan the second day of a finished `balanced` run again, and simulate it again."""
    folder = RunFolder.existing(Path(run))
    config = recorded_config(folder)
    rehearsal = measure_rehearsal(rehearsal_in(folder.path), config, named=folder.path)
    problem = replace(first_problem(config, rehearsal), closed_loop=True)
    first_s = cpu_s(lambda: plan_balanced(problem))

    def measure_and_plan(store: Store) -> None:
        first_day = measure_day(store, config, day_rows(store)[0])
        plan_balanced(replace(problem, first_day=1, measured=[first_day]))

    with folder.store() as store:
        later_s = cpu_s(lambda: measure_and_plan(store))
    with TemporaryDirectory() as scratch:
        replay = [
            "--policy",
            folder.path / "policy.json",
            "--set",
            "schedule.days=1",
            "--out",
            Path(scratch, "run"),
        ]
        driving_s = cpu_s(lambda: flowrota("run", folder.path / "settings.yaml", *replay))
        driven = {"trips": work_of(Path(scratch, "run"))["vehicles"]}
    check_same_work({"planned": {"trips": len(rehearsal[0].trips)}, "simulated": driven}, tolerance=0.05)
    rows = [
        [name, f"{planning_s:.1f}", f"{driving_s:.1f}", f"{planning_s / driving_s:.2f}"]
        for name, planning_s in (("first day", first_s), ("later day", later_s))
    ]
    print_table(["", "planning, CPU s", "simulating, CPU s", "ratio"], rows)


if __name__ == "__main__":
    if sys.argv[1] == "grids":
        grids()
    else:
        benchmark = {"corridors": corridors, "day": day}[sys.argv[1]]
        benchmark(sys.argv[2])
