"""How much each kind of vehicle emits beside the reference car, and how much of SUMO's PMx is its exhaust."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from scenarios.emissions.cycle import SPEEDS_M_S, drive_cycle
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.emissions.pollutants import NOX, Pollutant
from scenarios.emissions.sizes import size_of
from scenarios.emissions.wear import wear_mg_m
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.sumo_options import SumoOptions, command_line

_MODEL_OPTIONS = ("phemlight-path", "phemlight-year", "phemlight-temperature")
_TOWN_KM_H = np.array([30.0])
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


class Exhaust(NamedTuple):
    """Over the driving cycle."""

    nox_mg: float
    pmx_mg: float  # As SUMO gives it.
    pm25_mg: float  # The part of that which comes out of the exhaust, and is all fine.


class EmissionFactors:
    """An emission class that SUMO's tool cannot load counts as the reference car's, and is kept in `unknown`."""

    def __init__(self, options: SumoOptions) -> None:
        model_options = {name: options[name] for name in _MODEL_OPTIONS if name in options}
        self._model_arguments = tuple(command_line(model_options))
        self.unknown: set[str] = set()

    def of(self, pollutant: Pollutant, vehicle_class: str, emission_class: str) -> float:
        return self._cycle_mg(pollutant, vehicle_class, emission_class) / self._cycle_mg(
            pollutant, CAR, DEFAULT_CAR
        )

    def knows(self, emission_class: str) -> bool:
        return drive_cycle(emission_class, self._model_arguments) is not None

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
        return exhaust.pm25_mg + sum(SPEEDS_M_S) * _town_wear_mg_m(vehicle_class, emission_class)


@cache
def _town_wear_mg_m(vehicle_class: str, emission_class: str) -> float:
    return float(wear_mg_m(_TOWN_KM_H)[size_of(vehicle_class, emission_class), 0])


@cache
def _exhaust(emission_class: str, model_arguments: tuple[str, ...]) -> Exhaust | None:
    cycle = drive_cycle(emission_class, model_arguments)
    if cycle is None:
        return None
    family, _, name = emission_class.partition("/")
    exhaust_mg = np.array(cycle.pmx_mg)
    if family == "HBEFA4":
        twin_name = next(twin for pattern, twin in _ELECTRIC_TWINS if re.match(pattern, name))
        twin = cycle if _HAS_NO_EXHAUST.search(name) else drive_cycle(f"HBEFA4/{twin_name}") or cycle
        # Second by second, as SUMO gives a slowing engine nothing at all, not even its wear.
        exhaust_mg = np.maximum(exhaust_mg - twin.pmx_mg, 0)
    return Exhaust(sum(cycle.nox_mg), sum(cycle.pmx_mg), float(exhaust_mg.sum()))
