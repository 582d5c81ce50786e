"""The rotation to be planned: all that is given. A `Plan` is what can be chosen, and never changes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np

from policies.aims.objective import Aim, Objective
from policies.aims.people import PeopleAim
from policies.aims.places import places_of
from policies.assignment.corridor_demand import Flow
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.forecast import Batch, Calendar, Forecast, forecast_of
from policies.parameters import DEFAULTS, FOR_WAVES, SURCHARGE_AFTER_TRIALS, Parameters
from policies.problem_data import ProblemData
from policies.routing.router import Router
from policies.steering.allowances import Allowances
from policies.traffic.loads import Load, MarginalCosts
from policies.traffic.measured import Totals
from policies.traffic.model import learn
from scenarios.support.arrays import Floats


class CostModel(Protocol):
    """All that the searches know of traffic. `TrafficModel` is the one that is learnt from measured days."""

    @property
    def usual_s(self) -> Floats:
        """Each edge's time in light traffic, against which detours are measured."""

    def predict(self, load: Load) -> Totals:
        """The travel time and the emission of a day with this load."""

    def marginal_costs(
        self, load: Load, period: int, price_s_per_mg: Floats, step: float = 1.0
    ) -> MarginalCosts:
        """The slope of that prediction over `step` more vehicles, with the emission at these prices."""


class DrivenDays(NamedTuple):
    """The days of the rotation that are over. They count in its mean, in k and in each driver's detours."""

    days: int  # How many days `totals` sums. The latest day may not have been measured yet.
    totals: Totals
    flows: list[list[Flow]]  # For each corridor, the flow of each day.
    allowances: Allowances


class DetourLimits(NamedTuple):
    """What their detours so far mean for the drivers of one batch."""

    detour: Floats  # The longest that each may take.
    time_s: Floats  # The same, as a time in light traffic.
    priced_factors: (
        Floats  # Each one's emission factor, lowered for a driver who has had their share of detours.
    )


@dataclass(frozen=True, eq=False)
class Week:
    problem: ProblemData
    parameters: Parameters
    model: CostModel
    objective: Objective
    router: Router  # It times paths by the model's `usual_s`.
    corridors: Sequence[CorridorFlows]
    calendar: Calendar
    driven: DrivenDays
    forecast: Forecast  # The demand of the next day.

    @property
    def counted_days(self) -> int:
        """How many days the rotation's mean is over."""
        return self.driven.days + self.calendar.days_left

    @cached_property
    def limits(self) -> list[DetourLimits]:
        return [self._limits_of(batch) for batch in self.forecast.batches]

    def mean_day(self, days_ahead: Sequence[Totals]) -> Totals:
        """What the driven days and these add to the rotation's mean day."""
        return reduce(Totals.plus, days_ahead, self.driven.totals).times(1 / self.counted_days)

    def projected_mean_day(self, next_day: Totals) -> Totals:
        """The rotation's mean day if all days ahead drive as this one does, each scaled to its expected trips."""
        return self.mean_day([next_day.times(self.calendar.traffic_ahead)])

    def next_day(self, driven: DrivenDays) -> "Week":
        """The week one day on, with `driven` holding that day too."""
        calendar = replace(self.calendar, position=self.calendar.position + 1)
        like = calendar.day_like(calendar.position)
        forecast = self.forecast
        if like is not forecast.like:
            forecast = forecast_of(self.problem, like, self.router, self.parameters.search)
        return replace(self, calendar=calendar, driven=driven, forecast=forecast)

    def _limits_of(self, batch: Batch) -> DetourLimits:
        drivers = batch.trips.drivers_of(batch.rows)
        allowances = self.driven.allowances
        detour = allowances.limits(drivers)
        factors = batch.factors / (1 + self.parameters.search.turn_taking * allowances.used_shares(drivers))
        # Each distinct factor needs the whole network priced anew, so they are rounded to powers of √2.
        half_powers = np.round(2 * np.log2(np.maximum(factors, 1e-9)))
        rounded = np.where(factors > 0, 2 ** (half_powers / 2), 0)
        return DetourLimits(detour, detour * batch.fastest_s + 1e-6, rounded)


def parameters_for(problem: ProblemData) -> Parameters:
    if not problem.has_waves:
        return DEFAULTS
    # The first draft is there to try new paths, and the plan after the last keeps mostly to those that were tried.
    surcharge = FOR_WAVES.traffic.unseen_surcharge
    if problem.is_draft and not problem.tried:
        surcharge = 0
    elif problem.tried and not problem.is_draft:
        surcharge = SURCHARGE_AFTER_TRIALS
    return replace(FOR_WAVES, traffic=replace(FOR_WAVES.traffic, unseen_surcharge=surcharge))


def rest_of_rotation(
    problem: ProblemData, parameters: Parameters | None = None, model: CostModel | None = None
) -> Week:
    """The week from the problem's first day on. Without a `model`, one is learnt from all that has been measured."""
    parameters = parameters or parameters_for(problem)
    network = problem.network
    options = problem.options
    calendar = Calendar(
        problem.days, problem.position, problem.rehearsed, problem.measured, problem.days_are_alike
    )
    known_days = [*problem.tried, *calendar.known_days]
    model = model or learn(
        network, known_days, problem.emission_factor, parameters.traffic, options.pollutant
    )
    router = Router(network, model.usual_s)
    corridors = [CorridorFlows(network, corridor, options) for corridor in problem.corridors]
    forecast = forecast_of(problem, calendar.day_like(calendar.position), router, parameters.search)
    objective = _objective(problem, parameters, model, forecast)
    return Week(
        problem, parameters, model, objective, router, corridors, calendar, _driven_days(problem), forecast
    )


def whole_rotation(problem: ProblemData) -> Week:
    """A rotation from its first day, on whichever day of the run it is asked for."""
    return rest_of_rotation(replace(problem, rotation_began=problem.first_day, measured=(), flows_so_far=()))


def _driven_days(problem: ProblemData) -> DrivenDays:
    days = [day for day in problem.measured if day.day >= problem.first_day - problem.position]
    totals = Totals(0.0, np.zeros(len(problem.network.edge_ids)))
    allowances = Allowances.unspent(problem.options)
    for day in days:
        totals = totals.plus(day.totals)
        allowances = allowances.after_day(day.trips.drivers, day.trips.detours)
    flows = [
        [
            Flow.of_day(problem.network, day, each.name)
            for day in problem.flows_so_far
            if each.name in day.flows
        ]
        for each in problem.corridors
    ]
    return DrivenDays(len(days), totals, flows, allowances)


def _objective(
    problem: ProblemData, parameters: Parameters, model: CostModel, forecast: Forecast
) -> Objective:
    if problem.rehearsed:
        unsteered = Totals.mean([day.totals for day in problem.rehearsed])
    else:
        ordinary = [each.ordinary for each in forecast.corridors]
        unsteered = model.predict(reduce(Load.plus, ordinary, forecast.background))
    aim: Aim
    if problem.options.protect == "people" and (atmosphere := problem.atmosphere()):
        aim = PeopleAim(atmosphere, problem.sites, unsteered.emitted_mg, parameters.aim)
    else:
        aim = places_of(problem.network, tuple(problem.sites))
    usual_time_s = forecast.like.totals.time_s if forecast.like else unsteered.time_s
    return Objective(aim, problem.options.spread, usual_time_s)
