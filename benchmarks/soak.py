"""A year of daily switches in one service, with `balanced` on a small town: python -m benchmarks.soak [DAYS]

Its days are ten minutes of traffic each, on the simulated clock, from flows that never end.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from benchmarks.common import FLOWROTA, flowrota, print_table
from controller.store.folder import RunFolder
from controller.store.status import read_status
from controller.store.troubles import disk_bytes
from scenarios.builtin.catalogue import builtin_files
from scenarios.file_formats.xml_stream import read_tree
from scenarios.support.durations import DAY_S

MONTH_DAYS = 30
SHORT_DAY_S = 600
MAX_SIZE_MB = 45
FLOWS = 40
FLOW_PERIOD_S = 120
READING_EVERY_S = 1


class Reading(NamedTuple):
    day: int
    vehicles: int
    memory_mb: dict[str, float]
    disk_mb: float


def write_scenario(folder: Path) -> Path:
    """The built-in town, where some of its trips are made again and again."""
    _, sumocfg = builtin_files("town")
    assert sumocfg is not None
    trips = list(read_tree(sumocfg.with_name("trips.rou.xml")).iter("trip"))[:FLOWS]
    flows = "".join(
        f"<flow id='{number}' from='{trip.get('from')}' to='{trip.get('to')}' begin='{number}' "
        f"end='{365 * DAY_S}' period='{FLOW_PERIOD_S}'/>"
        for number, trip in enumerate(trips)
    )
    (folder / "flows.rou.xml").write_text(f"<routes>{flows}</routes>")
    return folder / "flows.rou.xml"


def take_reading(folder: RunFolder, controller: psutil.Process) -> Reading:
    with folder.store() as store:
        status = read_status(store)
    memory_mb = {"controller": controller.memory_info().rss / 1e6}
    for child in controller.children():
        if child.cmdline()[4:5] in (["controller.run.sumo_worker"], ["controller.live.server"]):
            memory_mb["SUMO" if "sumo_worker" in child.cmdline()[4] else "server"] = (
                child.memory_info().rss / 1e6
            )
    return Reading(status.day or 0, status.departed, memory_mb, disk_bytes(folder.path) / 1e6)


def is_driving(folder: RunFolder) -> bool:
    return (folder.sumo / "heartbeat-worker").exists()


def soak(routes: Path, folder: RunFolder, days: int) -> list[Reading]:
    command = [*FLOWROTA, "serve", "builtin:town", "--out", str(folder.path), "--port", "0"]
    for setting in (
        "schedule.clock=simulated",
        f"schedule.day={SHORT_DAY_S}",
        f"log.max_size={MAX_SIZE_MB}MB",
    ):
        command += ["--set", setting]
    readings: list[Reading] = []
    with subprocess.Popen(
        [*command, "--", "--route-files", str(routes)], stderr=subprocess.DEVNULL
    ) as service:
        while not readings or readings[-1].day < days:
            time.sleep(READING_EVERY_S)
            if service.poll() is not None:
                raise SystemExit(
                    f"The service ended early:\n{(folder.path / 'controller.log').read_text()[-2000:]}"
                )
            # While SUMO starts again it has no heartbeat, and has yet to take all of its memory.
            with suppress(psutil.Error):
                reading = take_reading(folder, psutil.Process(service.pid)) if is_driving(folder) else None
                if reading and is_driving(folder) and "SUMO" in reading.memory_mb:
                    readings.append(reading)
        flowrota("ctl", folder.path, "stop")
    return [*readings, readings[-1]._replace(disk_mb=disk_bytes(folder.path) / 1e6)]


def print_readings(readings: list[Reading]) -> None:
    """Memory swings within each day, as a plan is made, so each month is given by its median."""
    months = [
        [reading for reading in readings if first <= reading.day < first + MONTH_DAYS]
        for first in range(0, readings[-1].day - MONTH_DAYS + 1, MONTH_DAYS)
    ]
    processes = list(readings[-1].memory_mb)
    totals_mb = [median(sum(reading.memory_mb.values()) for reading in month) for month in months]
    rows = [
        [
            number + 1,
            f"{month[-1].vehicles:,}",
            *(f"{median(reading.memory_mb[name] for reading in month):.1f}" for name in processes),
            f"{totals_mb[number]:.1f}",
            f"{max(reading.disk_mb for reading in month):.1f}",
        ]
        for number, month in enumerate(months)
    ]
    print_table(["month", "vehicles", *(f"{name}, MB" for name in processes), "all, MB", "disk, MB"], rows)
    print(f"After the first month, memory varies by {max(totals_mb[1:]) / min(totals_mb[1:]) - 1:.2%}.")
    print(
        f"The folder takes at most {max(reading.disk_mb for reading in readings):.1f} of its {MAX_SIZE_MB} MB."
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        run = RunFolder(Path(scratch, "run"))
        print_readings(soak(write_scenario(Path(scratch)), run, int(sys.argv[1]) if sys.argv[1:] else 365))
        with run.store() as finished:
            print(f"It has forgotten its first {finished.meta.forgotten.days} days.")
