"""How the traffic model expects each day of a finished policy to drive, whoever planned it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.assignment.corridor_demand import Flow, corridor_demand
from policies.assignment.forecast import Calendar, periods_of
from policies.assignment.week import parameters_for
from policies.policy import Day, Policy
from policies.problem_data import ProblemData
from policies.routing.paths import Paths
from policies.routing.planned_trips import PlannedTrips
from policies.traffic.loads import Load, load_of_rows
from policies.traffic.measured import Trips
from policies.traffic.model import TrafficModel, learn
from scenarios.support.arrays import Floats

JAMMING_VC_RATIO = 1.0


class Bottleneck(NamedTuple):
    junction: str
    street: str  # The street that leads to it.
    vc_ratio: float


class Outlook(NamedTuple):
    name: str
    trip_s: float
    emitted_mg: Floats
    bottlenecks: list[Bottleneck]  # The worst first.


def outlooks(problem: ProblemData, policy: Policy) -> Iterator[Outlook]:
    """The outlook of each day whose traffic is known, from the waves and the rehearsal."""
    # What is expected, without the margins that keep a planner careful.
    traffic = replace(parameters_for(problem).traffic, unseen_load_weight=0, unseen_surcharge=0, deadlock_s=0)
    known_days = [*problem.tried, *problem.rehearsed]
    model = learn(problem.network, known_days, problem.emission_factor, traffic, problem.options.pollutant)
    calendar = Calendar(problem.days, 0, problem.rehearsed, problem.measured, problem.days_are_alike)
    for position, day in enumerate(policy.days):
        like = calendar.day_like(position)
        load = _load(problem, day, like.trips if like else None)
        if vehicles := load.starting.vehicles.sum():
            totals = model.predict(load)
            yield Outlook(day.name, totals.time_s / vehicles, totals.emitted_mg, _bottlenecks(model, load))


def _load(problem: ProblemData, day: Day, trips: Trips | None) -> Load:
    periods = periods_of(trips, problem.day_s)
    load = Load.none(problem.network, periods)
    if trips:
        rows = np.flatnonzero(trips.corridor < 0)
        load = load_of_rows(trips, _paths(day, trips), rows, problem.emission_factor, periods)
    for corridor in problem.corridors:
        demand = corridor_demand(problem, corridor, trips, trips, periods)
        load = load.plus(demand.load(Flow.of_day(problem.network, day, corridor.name)))
    return load


def _paths(day: Day, trips: Trips) -> Paths:
    """Each trip's planned path where the day was planned from these trips, and otherwise the one that it drove."""
    planned = day.journeys
    if (
        isinstance(planned, PlannedTrips)
        and planned.rows is not None
        and planned.rows.max(initial=0) < len(trips)
    ):
        return trips.driven.replaced(planned.rows, planned.paths)
    return trips.driven


def _bottlenecks(model: TrafficModel, load: Load) -> list[Bottleneck]:
    """The junctions that get more than they can pass, each with its worst turn and period. The worst comes first."""
    network = model.network
    flows = load.vehicles / load.periods.hours[:, None]
    on_driven_turns = np.array([model.delays.capacities.vc_ratios(flow) * (flow > 0) for flow in flows])
    vc_ratio = on_driven_turns.max(axis=0) / model.delays.correction
    jamming_turns = np.flatnonzero(vc_ratio >= JAMMING_VC_RATIO)

    by_junction: dict[str, Bottleneck] = {}
    for turn in sorted(jamming_turns, key=lambda turn: -vc_ratio[turn]):
        approach = model.graph.tails[turn]
        junction = network.junction_ids[network.edge_to[approach]]
        by_junction.setdefault(junction, Bottleneck(junction, network.label(approach), float(vc_ratio[turn])))
    return list(by_junction.values())
