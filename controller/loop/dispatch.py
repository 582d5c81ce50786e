"""Hand each of the scenario's departing vehicles to the path chooser, and its choice to SUMO."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from controller.config.run_config import RunConfig
from controller.loop.jams import Jams
from controller.loop.journeys import JourneyReader
from controller.loop.reach import LaneReach
from controller.planning.fleet import Fleet
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.meta import Checkpoint
from controller.store.provenance import config_on
from controller.store.vehicles import Departure, detours_by_driver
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


class Dispatcher:
    def __init__(
        self,
        config: RunConfig,
        simulation: Simulation,
        store: Store,
        jams: Jams,
        factors: EmissionFactors,
        today: DayRow,
        plan: Day,
    ) -> None:
        self._config = config
        self._simulation = simulation
        self._store = store
        self.reach = LaneReach(config.network, simulation)
        self._journeys = JourneyReader(config.scenario, simulation, self.reach)
        self.jams = jams
        self.emission_factors = factors
        self.serve(today, plan)

    def serve(self, today: DayRow, plan: Day) -> None:
        """Choose paths from this day's plan from now on."""
        self.day = today.day
        self._config = config_on(self._store, self._config, today.day)
        self._fleet = Fleet(self._config)
        self._begin_s = self._config.day_origin_s(today.begin_s)
        policy = self._config.settings.policy
        self.chooser = PathChooser(
            network=self._config.network,
            corridors=self._config.corridors,
            day=plan,
            max_detour=policy.max_detour,
            emission_factor=partial(self.emission_factors.of, POLLUTANTS[plan.pollutant]),
            jammed_edges=self.jams.edges,
            allowance_of=_allowances_on(today.day, plan, self._config, self._store),
        )

    @property
    def period(self) -> int:
        return self.chooser.period_at(self._simulation.now_s - self._begin_s)

    def dispatch(self, vehicle: Vehicle) -> Departure:
        journey, hindrance = self._journeys.read(vehicle)
        assignment = self._assign(vehicle, journey, hindrance)
        return Departure(
            vehicle.id, vehicle.type, vehicle.depart_s, vehicle.delay_s, journey, vehicle.route, assignment
        )

    def adopt(self, vehicle: Vehicle) -> Departure:
        """The departure of a vehicle that was on the road before we were, and so is not steered from its start."""
        return self.dispatch(vehicle._replace(is_on_first_edge=False))

    def try_path_under_way(
        self, vehicle: str, vehicle_class: str, where: Whereabouts, path: EdgePath
    ) -> bool:
        """Give the vehicle the path from its present edge if it can drive it, and say whether it can."""
        if self._meets_a_new_red(path, where.route) or not self.reach.can_go_on(vehicle_class, where, path):
            return False
        return self._simulation.road.change_path(vehicle, where, path)

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(uses=self.chooser.uses)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.chooser.uses = Counter(checkpoint.uses)

    def _assign(self, vehicle: Vehicle, journey: Journey, hindrance: Outcome | None) -> Assignment:
        if hindrance == Outcome.TAXI and self._steers_legs_of(vehicle):
            self._simulation.hold_path(vehicle.id)
            return Assignment(Outcome.LEGS, vehicle.route)
        reason_to_leave = hindrance or self._reason_to_leave(vehicle)
        if reason_to_leave:
            return Assignment(reason_to_leave)
        due_in_day_s = vehicle.depart_s - vehicle.delay_s - self._begin_s
        refusals = []

        def take(path: EdgePath) -> bool:
            refusals.append(self._try_path(vehicle, path))
            return refusals[-1] is None

        assignment = self.chooser.choose(journey, take, vehicle.id, due_in_day_s)
        if assignment.outcome == Outcome.CLOSED_ROAD and Outcome.OUT_OF_REACH in refusals:
            return Assignment(Outcome.OUT_OF_REACH)
        return assignment

    def _try_path(self, vehicle: Vehicle, path: EdgePath) -> Outcome | None:
        """Give a departing vehicle the path if it can drive it, or else say why it cannot."""
        if not self.reach.can_depart_on(vehicle, path):
            return Outcome.OUT_OF_REACH
        if self._meets_a_new_red(path, vehicle.route) or not self._simulation.set_path(vehicle, path):
            return Outcome.CLOSED_ROAD
        return None

    def _meets_a_new_red(self, path: EdgePath, own_route: EdgePath) -> bool:
        """Whether the path has a turn that may never get green, and that the vehicle's own route does not have."""
        red_turns = self._config.scenario.rules.red_turns
        if not red_turns:
            return False
        return bool(red_turns.intersection(pairwise(path)).difference(pairwise(own_route)))

    def _steers_legs_of(self, taxi: Vehicle) -> bool:
        return self.chooser.has_prices and not (self._journeys.hindrance(taxi) or self._reason_to_leave(taxi))

    def _reason_to_leave(self, vehicle: Vehicle) -> Outcome | None:
        """Why a vehicle that could be steered is left on its own route. None if it is to be steered."""
        if not self.chooser.steers_anyone:
            return Outcome.OBSERVED
        if not self._fleet.includes(vehicle.id, vehicle.type):
            return Outcome.OUTSIDE_FLEET
        if not self._fleet.complies(vehicle.id, self.day):
            return Outcome.DID_NOT_COMPLY
        return None


def _allowances_on(day: int, plan: Day, config: RunConfig, store: Store) -> Callable[[str], float]:
    """For any driver, the longest detour on this day that keeps their mean over its rotation."""
    policy = config.settings.policy
    # Replayed days that were planned together are driven side by side, and their plan has left room for each.
    are_side_by_side = config.mode.restarts_each_day and policy.replan != "daily"
    if plan.max_detour is None or are_side_by_side or policy.file:
        return lambda driver: math.inf
    so_far = detours_by_driver(store, range(day - day % policy.days, day), least_under_way=plan.max_detour)
    return Allowances(
        policy.max_detour,
        plan.max_detour,
        days_driven={driver: trips for driver, trips, _ in so_far},
        detour_sums={driver: detour_sum for driver, _, detour_sum in so_far},
    ).limit
