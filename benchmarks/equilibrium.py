"""What planning for air adds to good routing: python -m benchmarks.equilibrium SUMOCFG FOLDER [OPTIONS OF `run`]

duaIterate finds the routes that drivers would settle on, and a run stands against those. FOLDER keeps both.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import flowrota, print_table
from benchmarks.tables import COLUMNS, rows_of
from controller.api.functions import config_of
from controller.experiments.dua import assign


def main(sumocfg: Path, folder: Path, run_options: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    routes = folder / "equilibrium.rou.xml.gz"
    if not routes.exists():
        with TemporaryDirectory() as scratch:
            routes.write_bytes(assign(config_of(sumocfg, {"policy.planner": "none"}), Path(scratch), []))
    run = folder / "run"
    flowrota("run", sumocfg, *run_options, "--out", run, "--overwrite", "--", "--route-files", routes)
    print_table(["", *COLUMNS], rows_of(run))


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), sys.argv[3:])
