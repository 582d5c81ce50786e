"""How much NOx each emission class emits beside the reference car, by SUMO's own model."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.sumo_options import SumoOptions, command_line
from scenarios.support.errors import InputError

REFERENCE_CAR = "HBEFA4/PC_petrol_Euro-4"
# One block of town driving, second by second: wait, pull away, cruise, brake.
_CYCLE_SPEEDS_M_S = [0] * 10 + [2, 4, 6, 7.5, 9, 10, 11, 12] + [12.5, 13] * 12 + [11, 9, 7, 5, 3, 1, 0]
_MODEL_OPTIONS = ("phemlight-path", "phemlight-year", "phemlight-temperature")


class EmissionFactors:
    """Call it with an emission class. One that SUMO's tool cannot load counts as 1, and is kept in `unknown`."""

    def __init__(self, options: SumoOptions) -> None:
        model_options = {name: options[name] for name in _MODEL_OPTIONS if name in options}
        self._model_arguments = tuple(command_line(model_options))
        self.unknown: set[str] = set()

    def __call__(self, emission_class: str) -> float:
        nox_mg = _cycle_nox_mg(emission_class, self._model_arguments)
        if nox_mg is None:
            self.unknown.add(emission_class)
            return 1.0
        return nox_mg / (_cycle_nox_mg(REFERENCE_CAR, ()) or 1.0)

    def warnings(self) -> list[str]:
        return [
            f'SUMO\'s emissionsDrivingCycle cannot load the emission class "{name}", so it is planned for as a '
            "petrol car. Its logged NOx is still exact. If it is a PHEMlight class, set --phemlight-path."
            for name in sorted(self.unknown)
        ]


@cache
def _cycle_nox_mg(emission_class: str, model_arguments: tuple[str, ...]) -> float | None:
    """What a vehicle of this class emits over the driving cycle. None if SUMO cannot load the class."""
    timeline = "".join(f"{second};{speed}\n" for second, speed in enumerate(_CYCLE_SPEEDS_M_S))
    with TemporaryDirectory() as folder:
        Path(folder, "cycle.csv").write_text(timeline)
        arguments = ["--timeline-file", "cycle.csv", "--compute-a", "--output", "steps.csv", *model_arguments]
        try:
            sums = run_program("emissionsDrivingCycle", *arguments, "-e", emission_class, cwd=Path(folder))
        except InputError:
            return None
    return float(re.findall(r"NOx:(\S+)", sums)[0])
