"""Hand each of the scenario's departing vehicles to the path chooser, and its choice to SUMO."""

from functools import partial

from controller.config.run_config import RunConfig
from controller.loop.jams import Jams
from controller.loop.journeys import JourneyReader
from controller.planning.fleet import Fleet
from controller.store.days import DayRow
from controller.store.vehicles import Departure
from controller.sumo.emission_factors import emission_factor
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day
from policies.steering.chooser import PathChooser
from policies.steering.outcomes import Assignment, Outcome


class Dispatcher:
    def __init__(self, config: RunConfig, simulation: Simulation, today: DayRow, plan: Day) -> None:
        self._config, self._simulation = config, simulation
        self._journeys, self._fleet = JourneyReader(config.scenario), Fleet(config)
        self._jams = Jams(simulation)
        self.serve(today, plan)

    def serve(self, today: DayRow, plan: Day) -> None:
        self._day = today.day
        self.chooser = PathChooser(
            network=self._config.network,
            corridors=self._config.corridors,
            day=plan,
            max_detour=self._config.settings.policy.max_detour,
            emission_factor=emission_factor,
            jammed_edges=self._jams.edges,
        )

    def dispatch(self, vehicle: Vehicle) -> Departure:
        journey, reason = self._journeys.read(vehicle)
        if reason := reason or self._reason_to_leave(vehicle):
            assignment = Assignment(reason)
        else:
            assignment = self.chooser.choose(journey, take=partial(self._simulation.set_path, vehicle))
        return Departure(
            vehicle.id, vehicle.type, vehicle.depart_s, vehicle.delay_s, journey, vehicle.route, assignment
        )

    def _reason_to_leave(self, vehicle: Vehicle) -> Outcome | None:
        if not self.chooser.steers_anyone:
            return Outcome.OBSERVED
        if not self._fleet.includes(vehicle.id, vehicle.type):
            return Outcome.OUTSIDE_FLEET
        return None if self._fleet.complies(vehicle.id, self._day) else Outcome.DID_NOT_COMPLY
