"""Give each departing car its emission class: those of waves, and those for which the settings ask."""

import math
import re
from bisect import bisect
from itertools import accumulate

from controller.config.run_config import RunConfig
from controller.planning.fleet import draw
from controller.sumo.additionals import wave_type
from controller.sumo.simulation import Simulation, Vehicle
from scenarios.corridors import WAVE_TYPE
from scenarios.emissions.fleets import DEFAULT_CAR, ELECTRIC_CAR, FLEETS
from scenarios.emissions.sizes import Size, size_of

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class EmissionClasses:
    """Its draws depend on the seed and the vehicle's id alone, so each day and each planner has the same cars."""

    def __init__(self, config: RunConfig, simulation: Simulation) -> None:
        self._simulation = simulation
        self._seed = config.settings.seed
        self._electric_share = config.settings.scenario.electric_share or 0.0
        self._types_with_a_class = set(config.scenario.demand.types_with_a_class) | {
            wave_type(position)
            for position, corridor in enumerate(config.corridors)
            if corridor.waves and corridor.waves.emission_class
        }
        mix = config.settings.scenario.shares_by_class
        self._has_a_mix = bool(mix)
        mix = mix or FLEETS["cars-2022"]
        self._classes = list(mix)
        self._bounds = [bound / sum(mix.values()) for bound in accumulate(mix.values())][:-1]

    def equipped(self, vehicle: Vehicle) -> Vehicle:
        emission_class = self._class_of(vehicle)
        if emission_class == vehicle.emission_class:
            return vehicle
        self._simulation.set_emission_class(vehicle.id, emission_class)
        return vehicle._replace(emission_class=emission_class)

    def _class_of(self, vehicle: Vehicle) -> str:
        if size_of(vehicle.vehicle_class, vehicle.emission_class) != Size.CAR:
            return vehicle.emission_class
        if self._electric_share and draw(self._seed, "electric", vehicle.id) < self._electric_share:
            return ELECTRIC_CAR
        if vehicle.emission_class == DEFAULT_CAR and vehicle.plain_type not in self._types_with_a_class:
            if vehicle.type.startswith(WAVE_TYPE):
                return self._classes[bisect(self._bounds, _even_draw(vehicle.id))]
            if self._has_a_mix:
                return self._classes[bisect(self._bounds, draw(self._seed, "class", vehicle.id))]
        return vehicle.emission_class


def _even_draw(wave_vehicle: str) -> float:
    """A Kronecker sequence over the waves, so that every few minutes have the fleet's mix.

    A few old diesels emit most of the NOx, so random draws would make some days far dirtier than others.
    """
    *_, wave, place = [0, 0, *map(int, re.findall(r"\d+", wave_vehicle))]
    return (wave * _GOLDEN_RATIO + place * math.sqrt(2)) % 1
