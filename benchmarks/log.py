"""What the log of all pollutants costs: python -m benchmarks.log SUMOCFG CHECKOUT [SUMO OPTIONS]

CHECKOUT is a folder with the second release, which logs only NOx. Both drive the same unsteered days.
"""

import json
import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, print_table, side_by_side

DAYS = 3
THIS_CHECKOUT = Path(__file__).parents[1]


def unsteered_days(checkout: Path, sumocfg: Path, out: Path, sumo_options: list[str]) -> list[str]:
    command = ["env", f"PYTHONPATH={checkout}", *FLOWROTA, "run", str(sumocfg), "--planner", "none"]
    return [*command, "--days", str(DAYS), "--set", "workers=1", "--out", str(out), "--", *sumo_options]


def main(sumocfg: Path, older: Path, sumo_options: list[str], folder: Path) -> None:
    sides = {"NOx alone": older, "everything": THIS_CHECKOUT}
    commands = [[unsteered_days(code, sumocfg, folder / name, sumo_options)] for name, code in sides.items()]
    usages = side_by_side(*commands, cwd=folder)
    before, after = [json.loads((folder / name / "summary.json").read_text()) for name in sides]
    if "pm25" in before or "pm25" not in after:
        raise SystemExit(f"{older} must hold the second release, and this checkout a later one.")
    rows = [
        [name, summary["vehicles"]["arrived"], f"{summary['nox']['total']:.0f}", f"{usage.cpu_s:.1f}"]
        for name, summary, usage in zip(sides, (before, after), usages, strict=True)
    ]
    print_table(["logged", "vehicles", "NOx, mg a day", "CPU s"], rows)
    if not math.isclose(before["nox"]["total"], after["nox"]["total"], rel_tol=1e-6):
        raise SystemExit("The two did not drive the same traffic.")
    print(f"CPU time over that for NOx alone: {usages[1].cpu_s / usages[0].cpu_s:.3f}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), sys.argv[3:], Path(scratch))
