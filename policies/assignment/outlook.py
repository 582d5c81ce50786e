"""How the traffic model expects each day of a policy to drive."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.corridor_demand import CorridorDemand
from policies.assignment.forecast import forecast
from policies.assignment.parameters import DEFAULTS
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.routing.planned_trips import PlannedTrips
from policies.traffic.learning import learn
from policies.traffic.loads import Load, load_of
from policies.traffic.measured import Trips
from policies.traffic.model import TrafficModel
from policies.traffic.periods import Periods, find_periods
from scenarios.support.arrays import Floats

JAMMING_SATURATION = 1.0


class Bottleneck(NamedTuple):
    junction: str
    street: str  # That leads to it.
    saturation: float


class Outlook(NamedTuple):
    name: str
    trip_s: float
    nox_mg: Floats
    bottlenecks: list[Bottleneck]  # The worst first.


def outlooks(problem: Problem, policy: Policy) -> Iterator[Outlook]:
    """Of the days with traffic that is known: waves, and the rehearsal's vehicles."""
    network, parameters = (
        problem.network,
        replace(DEFAULTS, unseen_load_weight=0, deadlock_s=0),
    )  # What is expected, not feared.
    learnt = learn(
        network, [day for day in problem.rehearsed if day.trips], problem.emission_factor, parameters
    )
    for number, day in enumerate(policy.days):
        like = forecast(problem, number)
        periods = find_periods(like.trips.depart_s) if like else Periods(np.array([0, problem.day_s]))
        model = TrafficModel(network, *learnt, periods.hours, parameters)
        load = _load(problem, day, like.trips if like else None, periods)
        if vehicles := load.starting[0].sum():
            total_s, nox_mg = model.outcome(load)
            yield Outlook(day.name, total_s / vehicles, nox_mg, bottlenecks(model, load))


def _load(problem: Problem, day: Day, trips: Trips | None, periods: Periods) -> Load:
    network = problem.network
    load = Load.none(problem.network, len(periods.hours))
    if trips:
        paths = trips.driven
        planned = day.journeys
        if (
            isinstance(planned, PlannedTrips)
            and planned.rows is not None
            and planned.rows.max(initial=0) < len(trips)
        ):
            paths = paths.replaced(planned.rows, planned.paths)
        rows = np.flatnonzero((trips.corridor < 0) | (not day.flows))
        factors = trips.factors(problem.emission_factor)[rows]
        load = load_of(paths.take(rows), factors, periods.of(trips.depart_s[rows]), len(periods.hours))
    for corridor in problem.corridors if day.flows else ():
        flow = [network.indices(list(path)) for path in day.flows[corridor.name]]
        load = load.plus(CorridorDemand(problem, corridor, len(flow), trips, periods).load(flow))
    return load


def bottlenecks(model: TrafficModel, load: Load) -> list[Bottleneck]:
    network = model.network
    delays = model.delays
    found = dict[str, Bottleneck]()
    ratios = [
        delays.capacities.saturation(each) * (each > 0) for each in load.vehicles / model.hours[:, None]
    ]
    saturation = np.max(ratios, axis=0) / delays.correction
    for turn in sorted(np.flatnonzero(saturation >= JAMMING_SATURATION), key=lambda turn: -saturation[turn]):
        edge = model.graph.tails[turn]
        junction = network.junction_ids[network.edge_to[edge]]
        found.setdefault(junction, Bottleneck(junction, network.label(edge), float(saturation[turn])))
    return list(found.values())
