"""Emission factors relative to the reference car, from SUMO's own model on a short driving cycle."""

import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.emissions.sizes import size_of
from scenarios.emissions.wear import wear_mg_m
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.binaries import binary, run_program
from scenarios.sumo_files.sumo_options import SumoOptions, command_line
from scenarios.support.cache import cache_folder
from scenarios.support.errors import InputError
from scenarios.support.files import write_text

# The driving cycle is one block in town, second by second: wait, pull away, cruise, brake.
SPEEDS_M_S = [0] * 10 + [2, 4, 6, 7.5, 9, 10, 11, 12] + [12.5, 13] * 12 + [11, 9, 7, 5, 3, 1, 0]
_TOOL = "emissionsDrivingCycle"
_PMX_COLUMN = 7
_NOX_COLUMN = 8
_MODEL_OPTIONS = ("phemlight-path", "phemlight-year", "phemlight-temperature")
_TOWN_WEAR_MG_M: list[float] = wear_mg_m(np.array([30.0]))[:, 0].tolist()  # By size, at 30 km/h.
# HBEFA 4's PMx holds wear, which is all of it for these electric twins. Other families give exhaust alone.
_ELECTRIC_TWINS = (
    ("PC", "PC_BEV"),
    ("LCV", "LCV_BEV_N1-II"),
    ("UBus", "UBus_Electric_Std_gt15-18t"),
    ("Coach", "Coach_BEV_Std_le18t"),
    ("TT", "TT_AT_BEV"),
    ("RT|RigidTruck|HGV", "RigidTruck_BEV_gt12t"),
    ("", "MC_BEV"),
)
_HAS_NO_EXHAUST = re.compile("BEV|Electric|FuelCell|eBike|eScooter|\\(El\\)")


class _Cycle(NamedTuple):
    """What a vehicle emits in each second of the driving cycle."""

    nox_mg: list[float]
    pmx_mg: list[float]


class Exhaust(NamedTuple):
    """What a vehicle emits over the whole driving cycle."""

    nox_mg: float
    pmx_mg: float  # SUMO's PMx, which in HBEFA 4 includes wear.
    pm25_mg: float  # The part of the PMx that is exhaust, all of which is PM2.5.


class EmissionFactors:
    """An emission class that SUMO's tool cannot load counts as the reference car's, and is kept in `unknown`."""

    def __init__(self, options: SumoOptions) -> None:
        model_options = {name: options[name] for name in _MODEL_OPTIONS if name in options}
        self._model_arguments = tuple(command_line(model_options))
        self.unknown: set[str] = set()

    def of(self, pollutant: Pollutant, vehicle_class: str, emission_class: str) -> float:
        emitted_mg = self._cycle_mg(pollutant, vehicle_class, emission_class)
        return emitted_mg / self._cycle_mg(pollutant, CAR, DEFAULT_CAR)

    def knows(self, emission_class: str) -> bool:
        return _drive_cycle(emission_class, self._model_arguments) is not None

    def exhaust(self, emission_class: str) -> Exhaust:
        exhaust = _exhaust(emission_class, self._model_arguments)
        if exhaust:
            return exhaust
        self.unknown.add(emission_class)
        reference = _exhaust(DEFAULT_CAR, ()) or Exhaust(1.0, 1.0, 1.0)
        has_wear = emission_class.startswith("HBEFA4/")
        return reference if has_wear else reference._replace(pmx_mg=reference.pm25_mg)

    def warnings(self) -> list[str]:
        return [
            f'SUMO\'s emissionsDrivingCycle cannot load the emission class "{name}", so it is planned for as a '
            "petrol car. Its logged NOx is still exact. If it is a PHEMlight class, set --phemlight-path."
            for name in sorted(self.unknown)
        ]

    def _cycle_mg(self, pollutant: Pollutant, vehicle_class: str, emission_class: str) -> float:
        exhaust = self.exhaust(emission_class)
        if pollutant == NOX:
            return exhaust.nox_mg
        return exhaust.pm25_mg + sum(SPEEDS_M_S) * _TOWN_WEAR_MG_M[size_of(vehicle_class, emission_class)]


@cache
def _exhaust(emission_class: str, model_arguments: tuple[str, ...]) -> Exhaust | None:
    cycle = _drive_cycle(emission_class, model_arguments)
    if cycle is None:
        return None
    family, _, name = emission_class.partition("/")
    exhaust_mg = np.array(cycle.pmx_mg)
    if family == "HBEFA4":
        twin_name = next(twin for pattern, twin in _ELECTRIC_TWINS if re.match(pattern, name))
        twin = cycle if _HAS_NO_EXHAUST.search(name) else _drive_cycle(f"HBEFA4/{twin_name}") or cycle
        # Second by second, as SUMO gives a slowing engine nothing at all, not even its wear.
        exhaust_mg = np.maximum(exhaust_mg - twin.pmx_mg, 0)
    return Exhaust(sum(cycle.nox_mg), sum(cycle.pmx_mg), float(exhaust_mg.sum()))


@cache
def _drive_cycle(emission_class: str, model_arguments: tuple[str, ...] = ()) -> _Cycle | None:
    """Drive the cycle, or return None if SUMO cannot load the class. Every day's process needs it, so it is cached."""
    if emission_class.startswith("PHEMlight"):  # These classes rest on files that the user may change.
        return _driven(emission_class, model_arguments)
    tool = Path(binary(_TOOL))
    key = f"{tool} {tool.stat().st_mtime} {SPEEDS_M_S} {emission_class}"
    file = cache_folder() / "cycles" / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    with suppress(OSError, ValueError, TypeError):
        return _Cycle(*json.loads(file.read_text(encoding="utf-8")))
    cycle = _driven(emission_class, ())
    if cycle:
        with suppress(OSError, InputError):
            write_text(file, json.dumps(cycle))
    return cycle


def _driven(emission_class: str, model_arguments: tuple[str, ...]) -> _Cycle | None:
    timeline = "".join(f"{second};{speed}\n" for second, speed in enumerate(SPEEDS_M_S))
    with TemporaryDirectory() as folder:
        Path(folder, "cycle.csv").write_text(timeline)
        arguments = ["--timeline-file", "cycle.csv", "--compute-a", "--output", "steps.csv", *model_arguments]
        try:
            run_program(_TOOL, *arguments, f"--emission-class={emission_class}", cwd=Path(folder))
        except InputError:
            return None
        steps = [line.split(";") for line in Path(folder, "steps.csv").read_text().split()]
    return _Cycle([float(step[_NOX_COLUMN]) for step in steps], [float(step[_PMX_COLUMN]) for step in steps])
