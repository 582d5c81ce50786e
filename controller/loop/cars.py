"""Give each departing car its emission class, where the settings ask for a mix of them or for electric ones."""

from bisect import bisect
from itertools import accumulate

from controller.config.run_config import RunConfig
from controller.planning.fleet import draw
from controller.sumo.simulation import Simulation, Vehicle
from scenarios.emissions.fleets import DEFAULT_CAR, ELECTRIC_CAR
from scenarios.emissions.sizes import Size, size_of


class Cars:
    """The draws depend on the seed and the vehicle's id alone, so each day and each planner has the same cars."""

    def __init__(self, config: RunConfig, simulation: Simulation) -> None:
        self._simulation = simulation
        self._seed = config.settings.seed
        self._electric_share = config.settings.scenario.electric_share or 0.0
        self._types_with_a_class = config.scenario.demand.types_with_a_class
        mix = config.settings.scenario.shares_by_class
        self._classes = list(mix)
        self._bounds = list(accumulate(mix.values()))[:-1]

    def equipped(self, vehicle: Vehicle) -> Vehicle:
        emission_class = self._class_of(vehicle)
        if emission_class == vehicle.emission_class:
            return vehicle
        self._simulation.set_emission_class(vehicle.id, emission_class)
        return vehicle._replace(emission_class=emission_class)

    def _class_of(self, vehicle: Vehicle) -> str:
        is_car = size_of(vehicle.vehicle_class, vehicle.emission_class) == Size.CAR
        if (
            is_car
            and self._electric_share
            and draw(self._seed, "electric", vehicle.id) < self._electric_share
        ):
            return ELECTRIC_CAR
        names_none = (
            vehicle.emission_class == DEFAULT_CAR and vehicle.plain_type not in self._types_with_a_class
        )
        if is_car and self._classes and names_none:
            return self._classes[bisect(self._bounds, draw(self._seed, "class", vehicle.id))]
        return vehicle.emission_class
