"""Half a million vehicles and a hundred switches in one endless run: python -m benchmarks.soak"""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
import yaml

from benchmarks.common import FLOWROTA, flowrota, generate_grid, print_table
from controller.store.folder import RunFolder
from controller.store.nox_log import stored_row_count
from controller.store.status import read_status

VEHICLES = 500_000
SWITCHES = 100
READING_EVERY_S = 2
BLOCK_BYTES = 512  # The unit of st_blocks.
# The bound that docs/service.md states.
FIXED_MB = 40
VEHICLE_BYTES = 130
ROW_BYTES = 40
SETTINGS = {
    "corridors": [{"name": "c", "sources": ["A1"], "sinks": ["C1"], "waves": {"every": 5}}],
    "policy": {"num_iter": 20_000},
    "schedule": {"day": "1h", "days": "endless"},
    "log": {"keep_intervals": "6h", "keep_hours": "1d"},
}


class Reading(NamedTuple):
    vehicles: int
    switches: int
    memory_mb: float
    disk_mb: float
    bound_mb: float


def disk_mb(folder: Path) -> float:
    blocks = 0
    for file in folder.rglob("*"):
        with suppress(FileNotFoundError):
            blocks += file.stat().st_blocks
    return blocks * BLOCK_BYTES / 1e6


def bound_mb(folder: RunFolder) -> float:
    with folder.store() as store:
        rows = stored_row_count(store)
        return float(FIXED_MB + (VEHICLE_BYTES * read_status(store).departed + ROW_BYTES * rows) / 1e6)


def take_reading(folder: RunFolder, controller: psutil.Process) -> Reading:
    with folder.store() as store:
        status = read_status(store)
    processes = [controller, *controller.children()]
    return Reading(
        vehicles=status.departed,
        switches=status.day or 0,
        memory_mb=sum(process.memory_info().rss for process in processes) / 1e6,
        disk_mb=disk_mb(folder.path),
        bound_mb=bound_mb(folder),
    )


def soak(settings_file: Path, folder: RunFolder) -> list[Reading]:
    """Take readings of an endless run, and stop it once it has had enough vehicles and switches."""
    readings = []
    command = [*FLOWROTA, "run", str(settings_file), "--out", str(folder.path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        controller = psutil.Process(run.pid)
        while True:
            time.sleep(READING_EVERY_S)
            if run.poll() is not None:
                raise SystemExit("The run ended early.")
            if not folder.exists:
                continue
            reading = take_reading(folder, controller)
            readings.append(reading)
            if reading.vehicles >= VEHICLES and reading.switches >= SWITCHES:
                break
        flowrota("ctl", folder.path, "stop")
    return readings


def print_readings(readings: list[Reading]) -> None:
    warm = [reading for reading in readings if reading.vehicles >= VEHICLES / 10]
    quarter = max(1, len(warm) // 4)
    rows = [[f"{figure:,.0f}" for figure in reading] for reading in [*warm[::quarter], warm[-1]]]
    print_table(["vehicles", "switches", "memory MB", "disk MB", "bound MB"], rows)
    memory_mb = [reading.memory_mb for reading in warm]
    print(f"After the first tenth, memory varies by {max(memory_mb) / min(memory_mb) - 1:.1%}.")
    share_of_bound = max(reading.disk_mb / reading.bound_mb for reading in readings)
    print(f"Disk use is at most {share_of_bound:.0%} of its bound.")


def main(scratch: Path) -> None:
    net = generate_grid(scratch, 3, "--grid.length", "50", "--default.lanenumber", "2")
    settings_file = scratch / "soak.yaml"
    settings_file.write_text(yaml.safe_dump({"scenario": {"net": str(net)}, **SETTINGS}))
    print_readings(soak(settings_file, RunFolder(scratch / "run")))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary))
