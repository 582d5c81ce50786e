"""Planning on large maps: python -m benchmarks.scale corridors NET | grids | day RUN"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import cpu_s, generate_grid, peak_mb, print_table, timed
from controller.planning.measurements import measure_day, measure_rehearsal
from controller.planning.problems import first_problem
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


def week_between(network: Network, source: str, sink: str) -> str:
    try:
        corridor = Corridor("c", *resolve_terminals(network, {}, CAR, ([Named(source)], [Named(sink)]), "c"))
    except FlowrotaError as error:
        return str(error)
    policy = plan_mcmc(Problem(network, [corridor], PlanOptions(), 1))
    check_policy(policy, network, [corridor], "the week")
    return "max flow {max_flow}, k {k} (bound {k_bound}), mean path {mean_path_m:,} m".format(
        **policy.notes["corridors"]["c"]
    )


def corridors(net: str) -> None:
    network = load_network(Path(net))
    rng = np.random.default_rng(1)
    pairs = [list(map(str, rng.choice(network.junction_ids, 2, replace=False))) for _ in range(20)]
    results = [timed(lambda pair=pair: week_between(network, *pair)) for pair in pairs]  # type: ignore[misc]
    print_table(["s", "week"], [[f"{seconds:.1f}", text] for seconds, text in results])
    print(f"Peak memory: {peak_mb():.0f} MB")


def _grid_week(file: Path, small: Path) -> tuple[int, float, float]:
    def corner_to_corner(net: Path) -> None:
        network = parse_network(net)
        corners = np.argsort(network.junction_xy.sum(axis=1))[[0, -1]]
        week_between(network, *(network.junction_ids[corner] for corner in corners))

    corner_to_corner(small)  # Loads the compiled code, which no map pays for twice.
    before_mb = peak_mb()
    return parse_network(file).normal_count, cpu_s(lambda: corner_to_corner(file)), peak_mb() - before_mb


def grids() -> None:
    with (
        TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        small, *files = (generate_grid(Path(scratch), size, "--no-internal-links") for size in (3, 36, 113))
        rows = [pool.submit(_grid_week, file, small).result() for file in files]
    ratios = [f"× {large / small:.1f}" for small, large in zip(*rows, strict=True)]
    print_table(
        ["edges", "CPU s to read and plan", "further MB"],
        [*([f"{v:,.1f}" for v in row] for row in rows), ratios],
    )


def day(run: str) -> None:
    """Plan the second day of a finished `balanced` run again, and simulate it again."""
    from benchmarks.common import flowrota

    folder = RunFolder.existing(Path(run))
    config = recorded_config(folder)
    rehearsal = measure_rehearsal(rehearsal_in(folder.path), config, named=folder.path)
    problem = replace(first_problem(config, rehearsal), closed_loop=True)
    first_s = cpu_s(lambda: plan_balanced(problem))
    with folder.store() as store:
        later_s = cpu_s(
            lambda: plan_balanced(
                replace(problem, first_day=1, measured=[measure_day(store, config, day_rows(store)[0])])
            )
        )
    with TemporaryDirectory() as scratch:
        replay = ["--policy", folder.path / "policy.json", "--days", 1, "--out", Path(scratch, "run")]
        driving_s = cpu_s(lambda: flowrota("run", folder.path / "settings.yaml", *replay))
    print_table(
        ["", "planning, CPU s", "simulating, CPU s", "ratio"],
        [
            [name, f"{s:.1f}", f"{driving_s:.1f}", f"{s / driving_s:.2f}"]
            for name, s in (("first day", first_s), ("later day", later_s))
        ],
    )


if __name__ == "__main__":
    if sys.argv[1] == "grids":
        grids()
    else:
        {"corridors": corridors, "day": day}[sys.argv[1]](sys.argv[2])
