"""What an emission class emits on one block of town driving, by SUMO's own model."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from scenarios.sumo_files.binaries import binary, run_program
from scenarios.support.cache import cache_folder
from scenarios.support.errors import InputError
from scenarios.support.files import write_text

# Second by second: wait, pull away, cruise, brake.
SPEEDS_M_S = [0] * 10 + [2, 4, 6, 7.5, 9, 10, 11, 12] + [12.5, 13] * 12 + [11, 9, 7, 5, 3, 1, 0]
_TOOL = "emissionsDrivingCycle"
_PMX_COLUMN = 7
_NOX_COLUMN = 8


class Cycle(NamedTuple):
    """In each second."""

    nox_mg: list[float]
    pmx_mg: list[float]


@cache
def drive_cycle(emission_class: str, model_arguments: tuple[str, ...] = ()) -> Cycle | None:
    """None if SUMO cannot load the class. Its built-in classes are cached, as each day's process needs them all."""
    if emission_class.startswith("PHEMlight"):  # They rest on files that the user may change.
        return _driven(emission_class, model_arguments)
    tool = Path(binary(_TOOL))
    key = f"{tool} {tool.stat().st_mtime} {SPEEDS_M_S} {emission_class}"
    file = cache_folder() / "cycles" / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    with suppress(OSError, ValueError, TypeError):
        return Cycle(*json.loads(file.read_text(encoding="utf-8")))
    cycle = _driven(emission_class, ())
    if cycle:
        with suppress(OSError, InputError):
            write_text(file, json.dumps(cycle))
    return cycle


def _driven(emission_class: str, model_arguments: tuple[str, ...]) -> Cycle | None:
    timeline = "".join(f"{second};{speed}\n" for second, speed in enumerate(SPEEDS_M_S))
    with TemporaryDirectory() as folder:
        Path(folder, "cycle.csv").write_text(timeline)
        arguments = ["--timeline-file", "cycle.csv", "--compute-a", "--output", "steps.csv", *model_arguments]
        try:
            run_program(_TOOL, *arguments, f"--emission-class={emission_class}", cwd=Path(folder))
        except InputError:
            return None
        steps = [line.split(";") for line in Path(folder, "steps.csv").read_text().split()]
    return Cycle([float(step[_NOX_COLUMN]) for step in steps], [float(step[_PMX_COLUMN]) for step in steps])
