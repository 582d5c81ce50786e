"""`flowrota plan` beside duarouter on the same random trips: python -m benchmarks.planning NET FOLDER [TRIPS...]

SUMO drives the rehearsal in its mesoscopic mode. FOLDER keeps it for the next time.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import FLOWROTA, check_same_work, cpu_s, flowrota, print_table, side_by_side, work_of
from benchmarks.demand import write_scenario
from controller.api.functions import config_of
from controller.planning.measurements import measure_rehearsal
from controller.planning.problems import first_problem
from controller.store.folder import RunFolder
from policies.assignment.optimiser import improve_trips
from policies.assignment.plan import starting_plan
from policies.assignment.week import rest_of_rotation
from scenarios.sumo_files.binaries import binary

DEFAULT_TRIP_COUNTS = [30_000, 100_000]


def rehearse(net: Path, trip_count: int, folder: Path) -> None:
    if not (folder / "rehearsal" / "summary.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        sumocfg = write_scenario(net, trip_count, None, folder)
        unsteered = ["--planner", "none", "--days", 1, "--set", "log.interval=1h"]
        flowrota("run", sumocfg, *unsteered, "--out", folder / "rehearsal", "--overwrite")


def whole_pass_s(folder: Path) -> float:
    """The CPU time of one pass in which every trip is routed. It also fills the caches."""
    config = config_of(folder / "city.sumocfg", {"policy.days": 1})
    problem = first_problem(config, measure_rehearsal(RunFolder(folder / "rehearsal"), config, named=folder))
    week = rest_of_rotation(problem)
    plan = starting_plan(week)
    return cpu_s(lambda: improve_trips(week, plan))


def plan_command(folder: Path) -> list[str]:
    command = [*FLOWROTA, "plan", str(folder / "city.sumocfg"), "--days", "1"]
    return [
        *command,
        "--out",
        str(folder / "policy.json"),
        "--set",
        f"policy.rehearsal={folder / 'rehearsal'}",
    ]


def duarouter_command(net: Path, folder: Path) -> list[str]:
    command = [
        binary("duarouter"),
        "-n",
        str(net),
        "-r",
        str(folder / "trips.xml"),
        "-o",
        str(folder / "dua.xml"),
    ]
    return [
        *command,
        "--routing-algorithm",
        "CCH",
        "--alternatives-output",
        "NUL",
        "--xml-validation",
        "never",
    ]


def measure(net: Path, trip_count: int, folder: Path) -> list[str]:
    # In a process of its own, as the commands below would inherit our peak memory.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(rehearse, net, trip_count, folder).result()
        pass_s = pool.submit(whole_pass_s, folder).result()
    plan, duarouter = side_by_side([plan_command(folder)], [duarouter_command(net, folder)])
    with (folder / "dua.xml").open() as routes:
        routed = sum("<vehicle " in line for line in routes)
    check_same_work(
        {"plan": {"trips": work_of(folder / "rehearsal")["vehicles"]}, "duarouter": {"trips": routed}}
    )
    trace = json.loads((folder / "policy.json").read_text())["notes"]["trace"]
    return [
        f"{trip_count:,}",
        f"all once by time, then {trace[0]['trips']:,} in each of {len(trace)} passes",
        f"{plan.cpu_s:.1f}",
        f"{duarouter.cpu_s:.1f}",
        f"{plan.cpu_s / duarouter.cpu_s:.2f}",
        f"{pass_s / duarouter.cpu_s:.2f}",
        f"{plan.peak_mb:,.0f}",
        f"{(folder / 'policy.json').stat().st_size / 1e6:.1f}",
    ]


def main(net: Path, folder: Path, trip_counts: list[int]) -> None:
    rows = [measure(net, count, folder / str(count)) for count in trip_counts]
    header = ["trips", "routed", "plan, CPU s", "duarouter, CPU s", "ratio", "a pass over all, ratio"]
    print_table([*header, "peak MB", "policy, MB"], rows)


if __name__ == "__main__":
    given_counts = [int(count) for count in sys.argv[3:]]
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), given_counts or DEFAULT_TRIP_COUNTS)
