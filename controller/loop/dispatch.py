"""Hand each of the scenario's departing vehicles to the path chooser, and its choice to SUMO."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.jams import Jams
from controller.loop.journeys import JourneyReader
from controller.loop.reach import LaneReach
from controller.planning.fleet import Fleet
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.meta import Checkpoint
from controller.store.provenance import config_on
from controller.store.trips import detours_by_driver
from controller.store.vehicles import Departure
from controller.sumo.road import Whereabouts
from controller.sumo.simulation import Simulation, Vehicle
from policies.policy import Day
from policies.steering.allowances import Allowances
from policies.steering.chooser import PathChooser
from policies.steering.outcomes import Assignment, Outcome
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.pollutants import POLLUTANTS
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath


@dataclass
class Dispatcher:
    """Call `serve` before the first dispatch, and at each switch."""

    config: RunConfig
    simulation: Simulation
    store: Store
    barriers: Barriers
    reach: LaneReach
    jams: Jams
    emission_factors: EmissionFactors

    def __post_init__(self) -> None:
        self._journeys = JourneyReader(self.config.scenario, self.simulation, self.barriers, self.reach)

    def serve(self, today: DayRow, plan: Day) -> None:
        """Choose paths from this day's plan from now on."""
        self.day = today.day
        self.config = config_on(self.store, self.config, today.day)
        self._fleet = Fleet(self.config)
        self._begin_s = self.config.day_origin_s(today.begin_s)
        policy = self.config.settings.policy
        self.chooser = PathChooser(
            network=self.config.network,
            corridors=self.config.corridors,
            day=plan,
            max_detour=policy.max_detour,
            emission_factor=partial(self.emission_factors.of, POLLUTANTS[plan.pollutant]),
            jammed_edges=self.jams.edges,
            allowance_of=self._allowances(plan),
        )

    @property
    def period(self) -> int:
        return self.chooser.period_at(self.simulation.now_s - self._begin_s)

    def dispatch(self, vehicle: Vehicle) -> Departure:
        journey, hindrance = self._journeys.read(vehicle)
        assignment = self._assign(vehicle, journey, hindrance)
        return Departure(
            vehicle.id, vehicle.type, vehicle.depart_s, vehicle.delay_s, journey, vehicle.route, assignment
        )

    def try_path_under_way(
        self, vehicle: str, vehicle_class: str, where: Whereabouts, path: EdgePath
    ) -> bool:
        """Give the vehicle the path from its present edge if it can drive it, and say whether it can."""
        if self.barriers.has_a_new_red(path, where.route):
            return False
        if not self.reach.can_go_on(vehicle_class, where, path):
            return False
        return self.simulation.road.change_path(vehicle, path, where.route[where.route_index :])

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(uses=self.chooser.uses)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.chooser.uses = Counter(checkpoint.uses)

    def _allowances(self, plan: Day) -> Callable[[str], float]:
        """For any driver, the longest detour today that keeps their mean over the rotation.

        It goes by the log, as a plan may be made too early to know the earlier days, or be driven twice.
        """
        policy = self.config.settings.policy
        # Replayed days that were planned together are driven side by side, and their plan has left room for each.
        are_side_by_side = self.config.mode.restarts_each_day and policy.replan != "daily"
        if plan.max_detour is None or are_side_by_side or policy.file:
            return lambda driver: math.inf
        days = range(self.day - self.day % policy.days, self.day)
        so_far = detours_by_driver(self.store, days, least_under_way=plan.max_detour)
        days_driven = {driver: trips for driver, trips, _ in so_far}
        detour_sums = {driver: detour_sum for driver, _, detour_sum in so_far}
        return Allowances(policy.max_detour, plan.max_detour, days_driven, detour_sums).limit

    def _assign(self, vehicle: Vehicle, journey: Journey, hindrance: Outcome | None) -> Assignment:
        has_priced_legs = hindrance == Outcome.TAXI and self.chooser.has_prices
        if has_priced_legs and not (self._journeys.hindrance(vehicle) or self._reason_to_leave(vehicle)):
            self.simulation.hold_path(vehicle.id)
            return Assignment(Outcome.LEGS, vehicle.route)
        if reason_to_leave := hindrance or self._reason_to_leave(vehicle):
            return Assignment(reason_to_leave)
        due_in_day_s = vehicle.depart_s - vehicle.delay_s - self._begin_s
        was_out_of_reach = False

        def take(path: EdgePath) -> bool:
            """Give the vehicle the path if it can drive it, and say whether it can."""
            nonlocal was_out_of_reach
            if not self.reach.can_depart_on(vehicle, path):
                was_out_of_reach = True
                return False
            is_red = self.barriers.has_a_new_red(path, vehicle.route)
            return not is_red and self.simulation.set_path(vehicle, path)

        assignment = self.chooser.choose(journey, take, vehicle.id, due_in_day_s)
        if assignment.outcome == Outcome.CLOSED_ROAD and was_out_of_reach:
            return Assignment(Outcome.OUT_OF_REACH)
        return assignment

    def _reason_to_leave(self, vehicle: Vehicle) -> Outcome | None:
        """Why a vehicle that could be steered is left on its own route. None if it is to be steered."""
        if not self.chooser.steers_anyone:
            return Outcome.OBSERVED
        if not self._fleet.includes(vehicle.id, vehicle.type, vehicle.vehicle_class):
            return Outcome.OUTSIDE_FLEET
        if not self._fleet.complies(vehicle.id, self.day):
            return Outcome.DID_NOT_COMPLY
        return None
