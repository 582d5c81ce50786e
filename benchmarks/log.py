"""What the log of all pollutants costs: python -m benchmarks.log SUMOCFG CHECKOUT [SUMO OPTIONS]

CHECKOUT is a folder with the second release, which logs only NOx. Both drive the same unsteered days.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import FLOWROTA, check_same_work, print_table, side_by_side, work_of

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
    work = {
        name: {**work_of(folder / name), "mg of NOx a day": summary["nox"]["total"]}
        for name, summary in zip(sides, (before, after), strict=True)
    }
    check_same_work(work, tolerance=1e-6)
    row = [*(f"{usage.cpu_s:.1f}" for usage in usages), f"{usages[1].cpu_s / usages[0].cpu_s:.3f}"]
    print_table([*(f"{name}, CPU s" for name in sides), "ratio"], [row])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), sys.argv[3:], Path(scratch))
