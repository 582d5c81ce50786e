"""A whole day of a large city, and a tenth of it: python -m benchmarks.city_day NET FOLDER [TRIPS]

Each is rehearsed for one day and steered for two, in SUMO's mesoscopic mode, and then reported.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import FLOWROTA, cpu_s, flowrota, print_table, timed, work_of
from benchmarks.demand import write_scenario
from controller.live import views
from controller.store.folder import RunFolder

MEAN_TRIP_M = 2500.0
READING_EVERY_S = 1.0
POLLED_VIEWS = (views.status_view, views.series_view, views.exposure_view, views.paths_view)
# Times SUMO's own steps in each worker, and leaves their sum in a file as the worker's SUMO closes.
TIMING_SUMO = """
import sys, time
if "controller.run.sumo_worker" in sys.orig_argv:
    from controller.sumo.simulation import Simulation
    step, close, spent = Simulation.step, Simulation.close, [0.0]
    def timed_step(self):
        began = time.thread_time()
        step(self)
        spent[0] += time.thread_time() - began
    def noting_close(self):
        print(spent[0], file=open({file!r}, "a"), flush=True)
        close(self)
    Simulation.step, Simulation.close = timed_step, noting_close
"""


def drive(sumocfg: Path, run: Path) -> tuple[float, float, float]:
    """The CPU seconds of all its processes, those of SUMO's steps among them, and their peak memory together in GB."""
    steps_file = run.with_name("steps.txt")
    steps_file.write_text("")
    run.with_name("sitecustomize.py").write_text(TIMING_SUMO.format(file=str(steps_file)))
    command = ["env", f"PYTHONPATH={run.parent}:{Path(__file__).parents[1]}", *FLOWROTA, "run", str(sumocfg)]
    command += ["--days", "2", "--set", "policy.control_days=1", "--out", str(run), "--overwrite"]
    seconds_by_process: dict[int, float] = {}
    peak_bytes = 0
    with subprocess.Popen(command, stdout=run.with_name("printed.txt").open("w")) as controller:
        while controller.poll() is None:
            with suppress(psutil.Error):
                main = psutil.Process(controller.pid)
                processes = [main, *main.children(recursive=True)]
                seconds_by_process |= {each.pid: sum(each.cpu_times()[:2]) for each in processes}
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in processes))
            time.sleep(READING_EVERY_S)
    if controller.returncode:
        raise SystemExit("The run failed.")
    return sum(seconds_by_process.values()), sum(map(float, steps_file.read_text().split())), peak_bytes / 1e9


def measure(net: Path, trips: int, folder: Path) -> dict[str, float]:
    folder.mkdir(parents=True, exist_ok=True)
    run = RunFolder(folder / "run")
    all_s, sumo_s, peak_gb = drive(write_scenario(net, trips, MEAN_TRIP_M, folder), run.path)
    report_s, _ = timed(lambda: flowrota("report", run.path))
    with run.store() as store:
        page_s = cpu_s(lambda: [view(run, store) for view in POLLED_VIEWS])
    return {
        "vehicles on steered days": work_of(run.path)["vehicles"],
        "SUMO's steps, CPU s": sumo_s,
        "all else, CPU s": all_s - sumo_s,
        "peak memory, GB": peak_gb,
        "store, MB": (run.path / "run.sqlite").stat().st_size / 1e6,
        "report, s": report_s,
        "live page's update, CPU s": page_s,
    }


def main(net: Path, folder: Path, trips: int) -> None:
    small, large = (measure(net, count, folder / str(count)) for count in (trips // 10, trips))
    rows = [
        [name, f"{small[name]:,.2f}", f"{large[name]:,.2f}", f"{large[name] / small[name]:.1f}"]
        for name in small
    ]
    print_table(["", f"{trips // 10:,} trips", f"{trips:,} trips", "ratio"], rows)


if __name__ == "__main__":
    main(
        Path(sys.argv[1]).absolute(),
        Path(sys.argv[2]).absolute(),
        int(sys.argv[3]) if sys.argv[3:] else 500_000,
    )
