"""The rotation to be planned: all that is given. A `Plan` is what can be chosen, and never changes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from policies.aims.aim import Aim
from policies.aims.objective import Objective
from policies.aims.people import People
from policies.aims.places import places_of
from policies.assignment.calendar import Calendar
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.driven import Driven
from policies.assignment.forecast import Forecast, Forecaster
from policies.assignment.limits import Limits, limits_of
from policies.assignment.parameters import DEFAULTS, FOR_WAVES, SURCHARGE_AFTER_TRIALS, Parameters
from policies.problem_data import ProblemData, Seeds
from policies.routing.router import Router
from policies.traffic.learning import learn
from policies.traffic.loads import Load
from policies.traffic.measured import MeasuredDay, Totals
from policies.traffic.model import TrafficModel


@dataclass(frozen=True, eq=False)
class Week:
    calendar: Calendar
    driven: Driven
    forecast: Forecast  # Of the next day.
    objective: Objective
    forecaster: Forecaster
    parameters: Parameters

    @property
    def model(self) -> TrafficModel:
        return self.objective.model

    @property
    def router(self) -> Router:
        """On the model's times in light traffic."""
        return self.forecaster.router

    @property
    def corridors(self) -> Sequence[CorridorFlows]:
        return self.forecaster.corridors

    @property
    def seeds(self) -> Seeds:
        return self.forecaster.problem.seeds

    @property
    def counted_days(self) -> int:
        """How many days the rotation's mean is over."""
        return self.driven.days + self.calendar.days_left

    @cached_property
    def limits(self) -> list[Limits]:
        """For each batch of the next day."""
        turn_taking = self.parameters.search.turn_taking
        return [limits_of(batch, self.driven.allowances, turn_taking) for batch in self.forecast.batches]

    def mean_day(self, days_ahead: Sequence[Totals]) -> Totals:
        """What the driven days and these add to the rotation's mean day."""
        return reduce(Totals.plus, days_ahead, self.driven.totals).times(1 / self.counted_days)

    def mean_day_if_all_like(self, day: Totals) -> Totals:
        """If the days ahead drive as this next one does, each with the traffic that is expected on it."""
        return self.mean_day([day.times(self._traffic_ahead)])

    @cached_property
    def _traffic_ahead(self) -> float:
        return self.calendar.traffic_ahead()

    def next_day(self, driven: Driven) -> "Week":
        """One day on, with `driven` holding that day too."""
        calendar = self.calendar.next_day()
        like = calendar.day_like(calendar.position)
        forecast = self.forecast if like is self.forecast.like else self.forecaster.forecast(like)
        return replace(self, calendar=calendar, driven=driven, forecast=forecast)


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


def rest_of_rotation(problem: ProblemData, parameters: Parameters | None = None) -> Week:
    """From the problem's first day on, with all that has been measured."""
    position = problem.position
    calendar = Calendar(problem.days, position, problem.rehearsed, problem.measured, problem.days_are_alike)
    driven = Driven.since(problem.first_day - position, problem)
    return _week(problem, calendar, driven, parameters or parameters_for(problem))


def whole_rotation(problem: ProblemData, rehearsed: Sequence[MeasuredDay], *, days_are_alike: bool) -> Week:
    """A rotation from its first day, on whichever day of the run it is asked for."""
    calendar = Calendar(problem.days, 0, rehearsed, (), days_are_alike)
    return _week(problem, calendar, Driven.nothing(problem), parameters_for(problem))


def _week(problem: ProblemData, calendar: Calendar, driven: Driven, parameters: Parameters) -> Week:
    model = learn(
        problem.network,
        [*problem.tried, *calendar.known_days],
        problem.emission_factor,
        parameters.traffic,
        problem.options.pollutant,
    )
    router = Router(problem.network, model.usual_s)
    corridors = [CorridorFlows(problem.network, corridor, problem.options) for corridor in problem.corridors]
    forecaster = Forecaster(problem, model, router, corridors, parameters)
    forecast = forecaster.forecast(calendar.day_like(calendar.position))

    unsteered = _unsteered_day(calendar.rehearsed, model, forecast)
    atmosphere = problem.atmosphere() if problem.options.protect == "people" else None
    aim: Aim
    if atmosphere:
        aim = People(atmosphere, problem.sites, unsteered.emitted_mg, parameters.aim)
    else:
        aim = places_of(problem.network, tuple(problem.sites))
    usual_time_s = forecast.like.totals.time_s if forecast.like else unsteered.time_s
    objective = Objective(model, aim, problem.options.spread, usual_time_s)
    return Week(calendar, driven, forecast, objective, forecaster, parameters)


def _unsteered_day(
    rehearsed: Sequence[MeasuredDay],
    model: TrafficModel,
    forecast: Forecast,
) -> Totals:
    """The mean day, if nobody were steered."""
    if rehearsed:
        return Totals.mean([day.totals for day in rehearsed])
    return model.predict(
        reduce(Load.plus, (each.ordinary for each in forecast.corridors), forecast.background)
    )
