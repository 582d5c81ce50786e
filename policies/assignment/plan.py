"""A candidate for the rest of a rotation: its paths, the loads that they put on the roads, and its score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.assignment.corridor_flows import CorridorFlows
from policies.assignment.forecast import Forecast
from policies.assignment.week import DrivenDays, Week
from policies.policy import Period, Prices
from policies.routing.paths import Paths
from policies.routing.planned_trips import Drivers, PlannedTrips
from policies.routing.times import as_edge_costs
from policies.traffic.loads import Load
from policies.traffic.measured import Totals
from scenarios.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class TripPaths:
    """A path for each steered trip of one day."""

    forecast: Forecast
    by_batch: Sequence[Paths]
    load: Load  # Drivers who do not comply are counted on their own routes.

    def with_batch(self, number: int, paths: Paths, load_before: Load | None = None) -> "TripPaths":
        """These trips with other paths for one batch. `load_before` saves working out the batch's present load."""
        batch = self.forecast.batches[number]
        change = batch.load(paths).plus(load_before or batch.load(self.by_batch[number]), -1)
        by_batch = list(self.by_batch)
        by_batch[number] = paths
        return replace(self, by_batch=by_batch, load=self.load.plus(change, self.forecast.compliance))

    def on_own_routes(self) -> "TripPaths":
        trips = self
        for number, batch in enumerate(self.forecast.batches):
            trips = trips.with_batch(number, batch.own_routes)
        return trips

    def within_limits(self, week: Week) -> "TripPaths":
        """A driver whose path is over today's limit starts from their own route again."""
        trips = self
        for number, batch in enumerate(self.forecast.batches):
            paths = self.by_batch[number]
            fits = week.router.total_s(paths) <= week.limits[number].time_s
            if not fits.all():
                trips = trips.with_batch(number, paths.where(fits, batch.own_routes))
        return trips


def starting_trips(week: Week) -> TripPaths:
    """Each trip on the path that it last drove, if it may drive that again."""
    forecast = week.forecast
    by_batch = []
    load = Load.none(week.router.network, forecast.periods)
    for batch in forecast.batches:
        own_routes = batch.own_routes
        last_driven = batch.trips.driven.take(batch.rows)
        paths = last_driven.where(batch.journeys.served_by(last_driven), own_routes)
        by_batch.append(paths)
        load = load.plus(batch.load(paths), forecast.compliance)
        if forecast.compliance < 1:
            load = load.plus(batch.load(own_routes), 1 - forecast.compliance)
    return TripPaths(forecast, by_batch, load).within_limits(week)


def planned_trips(
    week: Week, trips: TripPaths, *, saves_allowance: bool, only_rows: Ints | None = None
) -> PlannedTrips | None:
    """The paths as a day of a policy holds them; None if nobody is steered.

    A plan that will not be made anew tomorrow saves most of each unused allowance for its later days.
    """
    batches = week.forecast.batches
    if not batches:
        return None
    measured = batches[0].trips
    rows = np.concatenate([batch.rows for batch in batches])
    journeys = measured.journeys.take(rows)
    paths = Paths.joined(trips.by_batch)
    detours = week.router.total_s(paths) / np.concatenate([batch.fastest_s for batch in batches])
    is_kept = journeys.served_by(paths)
    if only_rows is not None:
        is_kept &= np.isin(rows, only_rows)
    kept = np.flatnonzero(is_kept)

    drivers = None
    limits_the_mean = week.driven.allowances.limits_the_mean
    if limits_the_mean or len(week.forecast.periods.hours) > 1:
        limits = np.concatenate([each.detour for each in week.limits])
        if saves_allowance and limits_the_mean:
            limits = np.minimum(limits, (detours + week.parameters.search.jam_reserve).round(3))
        periods = np.concatenate([np.full(len(batch.rows), batch.period) for batch in batches])
        drivers = Drivers(measured.drivers_of(rows[kept]), periods[kept], limits[kept])
    return PlannedTrips(journeys.take(kept), paths.take(kept), detours[kept], drivers, rows[kept])


@dataclass(frozen=True, eq=False)
class Plan:
    """A search returns a new plan, so any plan can be kept and scored again."""

    trips: TripPaths  # The next day's trips. The days after it are taken to drive the same.
    flows: Sequence[Sequence[Flow]]  # For each corridor, the flow of each day left.


def starting_plan(week: Week) -> Plan:
    """What would be driven without a new plan."""
    return Plan(starting_trips(week), [_starting_flows(week, corridor) for corridor in week.corridors])


def loads_ahead(week: Week, plan: Plan) -> list[Load]:
    """The load on each day that the plan has flows for, or else on each day left."""
    days = len(plan.flows[0]) if plan.flows else week.calendar.days_left
    loads = [week.forecast.background.plus(plan.trips.load)] * days
    for demand, flows in zip(week.forecast.corridors, plan.flows, strict=True):
        loads = [load.plus(demand.load(flow)) for load, flow in zip(loads, flows, strict=True)]
    return loads


def mean_load(week: Week, plan: Plan) -> Load:
    """The mean load of the days left."""
    return week.forecast.background.plus(plan.trips.load).plus(mean_flow_load(week, plan))


def mean_flow_load(week: Week, plan: Plan) -> Load:
    """The corridors' part of `mean_load`."""
    mean = Load.none(week.router.network, week.forecast.periods)
    for demand, flows in zip(week.forecast.corridors, plan.flows, strict=True):
        for flow in flows:
            mean = mean.plus(demand.load(flow), 1 / len(flows))
    return mean


def after_first_day(week: Week, plan: Plan, planned: PlannedTrips | None) -> Week:
    """The week once the plan's first day has gone as predicted, and each driver has used all of their limit."""
    driven = week.driven
    totals = driven.totals.plus(week.model.predict(loads_ahead(week, plan)[0]))
    flows = [[*earlier, ahead[0]] for earlier, ahead in zip(driven.flows, plan.flows, strict=True)]
    allowances = driven.allowances
    if planned and planned.drivers:
        allowances = allowances.after_day(planned.drivers.ids, planned.drivers.limits)
    return week.next_day(DrivenDays(driven.days + 1, totals, flows, allowances))


def carried_over(plan: Plan, next_week: Week) -> Plan:
    """What is left of a plan once its first day is over. Its trips stay, if the same ones are expected again."""
    if plan.trips.forecast is next_week.forecast:
        trips = plan.trips.within_limits(next_week)
    else:
        trips = starting_trips(next_week)
    return Plan(trips, [days[1:] for days in plan.flows])


def _starting_flows(week: Week, corridor: CorridorFlows) -> list[Flow]:
    """The last policy's days ahead, which are known to keep k; or else ordinary driving."""
    problem = week.problem
    days_left = week.calendar.days_left
    days = problem.current.days[problem.position_in_current + 1 :] if problem.current else []
    ahead = [Flow.of_day(problem.network, day, corridor.corridor.name) for day in days]
    shortest = corridor.shortest_paths
    sizes = len(shortest), corridor.joint.shortest.value
    if len(ahead) == days_left and all(len(flow.paths) in sizes for flow in ahead):
        return ahead
    return [Flow(shortest, np.zeros(len(shortest)))] * days_left


def score(week: Week, plan: Plan) -> float:
    """The objective over the whole rotation, if the rest of it is driven to this plan. Lower is better."""
    return week.objective.value(_mean_day(week, plan))


def first_day_prices(week: Week, plan: Plan) -> list[Period]:
    """What one more vehicle would cost on each edge on the plan's first day, in each of its periods."""
    load = loads_ahead(week, plan)[0]
    price_s_per_mg = week.objective.price_s_per_mg(_mean_day(week, plan))
    periods = []
    for period, begin_s in enumerate(load.periods.bounds_s[:-1].tolist()):
        costs = week.model.marginal_costs(load, period, price_s_per_mg)
        delay_s, _ = as_edge_costs(week.router.graph, costs.delay_s)
        waiting_s, _ = as_edge_costs(week.router.graph, costs.waiting_emission_s)
        periods.append(
            Period(begin_s, Prices(week.model.usual_s, delay_s, costs.moving_emission_s + waiting_s))
        )
    return periods


def _mean_day(week: Week, plan: Plan) -> Totals:
    loads = loads_ahead(week, plan)
    distinct = loads if plan.flows else loads[:1]  # Only flows make the days differ.
    days = [week.model.predict(load) for load in distinct] * (len(loads) // len(distinct))
    return week.projected_mean_day(Totals.mean(days))
