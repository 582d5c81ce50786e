"""How much NOx each emission class emits beside the reference car, by SUMO's own model."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.binaries import run_program
from scenarios.errors import InputError

REFERENCE_CAR = "HBEFA4/PC_petrol_Euro-4"
# One block of town driving, in m/s: wait, pull away, cruise, brake.
_SPEEDS = [0] * 10 + [2, 4, 6, 7.5, 9, 10, 11, 12] + [12.5, 13] * 12 + [11, 9, 7, 5, 3, 1, 0]


def emission_factor(emission_class: str) -> float:
    try:
        return _cycle_nox_mg(emission_class) / _cycle_nox_mg(REFERENCE_CAR)
    except InputError:  # Such as a PHEMlight class, whose data files only the scenario can find.
        return 1.0


@cache
def _cycle_nox_mg(emission_class: str) -> float:
    with TemporaryDirectory() as folder:
        Path(folder, "cycle.csv").write_text(
            "".join(f"{time};{speed}\n" for time, speed in enumerate(_SPEEDS))
        )
        arguments = ["--timeline-file", "cycle.csv", "--compute-a", "--output", "steps.csv"]
        sums = run_program("emissionsDrivingCycle", *arguments, "-e", emission_class, cwd=Path(folder))
    return float(re.findall(r"NOx:(\S+)", sums)[0])
