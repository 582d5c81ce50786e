"""Half a million vehicles and a hundred switches in one endless run: python -m benchmarks.soak"""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import yaml

from benchmarks.common import FLOWROTA, flowrota, generate_grid, print_table
from controller.store.folder import RunFolder
from controller.store.nox_log import stored_row_count
from controller.store.status import read_status

VEHICLES = 500_000
SWITCHES = 100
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


def disk_mb(folder: Path) -> float:
    blocks = 0
    for file in folder.rglob("*"):
        with suppress(FileNotFoundError):
            blocks += file.stat().st_blocks
    return blocks * 512 / 1e6


def bound_mb(folder: RunFolder) -> float:
    with folder.store() as store:
        rows = stored_row_count(store)
        return float(FIXED_MB + (VEHICLE_BYTES * read_status(store).departed + ROW_BYTES * rows) / 1e6)


def main(scratch: Path) -> None:
    net = generate_grid(scratch, 3, "--grid.length", "50", "--default.lanenumber", "2")
    (scratch / "soak.yaml").write_text(yaml.safe_dump({"scenario": {"net": str(net)}, **SETTINGS}))
    folder = RunFolder(scratch / "run")
    samples = []
    command = [*FLOWROTA, "run", str(scratch / "soak.yaml"), "--out", str(folder.path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        controller = psutil.Process(run.pid)
        vehicles = 0
        switches = 0
        while vehicles < VEHICLES or switches < SWITCHES:
            time.sleep(2)
            if run.poll() is not None:
                raise SystemExit("The run ended early.")
            if folder.exists:
                with folder.store() as store:
                    status = read_status(store)
                vehicles = status.departed
                switches = status.day or 0
                memory_mb = (
                    sum(process.memory_info().rss for process in [controller, *controller.children()]) / 1e6
                )
                samples.append((vehicles, switches, memory_mb, disk_mb(folder.path), bound_mb(folder)))
        flowrota("ctl", folder.path, "stop")
    warm = [sample for sample in samples if sample[0] >= VEHICLES / 10]
    shown = [*warm[:: max(1, len(warm) // 4)], warm[-1]]
    print_table(
        ["vehicles", "switches", "memory MB", "disk MB", "bound MB"],
        [[f"{v:,.0f}" for v in row] for row in shown],
    )
    memory = [sample[2] for sample in warm]
    print(f"After the first tenth, memory varies by {max(memory) / min(memory) - 1:.1%}.")
    print(f"Disk use is at most {max(sample[3] / sample[4] for sample in samples):.0%} of its bound.")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary))
