"""Make the sampler's week fit to drive: each day gives way to a sample that the traffic model likes better."""

import math
from collections.abc import Callable
from dataclasses import replace

from policies.aims.objective import Both
from policies.aims.people import People
from policies.aims.places import places_of
from policies.assignment.flow_search import FlowChoice, days_ahead, k_of
from policies.assignment.outlook import bottlenecks
from policies.assignment.week import Week
from policies.paper.overlap import roads_of
from policies.paper.rotation import describe_flows
from policies.policy import Day, Policy
from policies.problem import Problem
from scenarios.support.progress import task

MAX_DAYS = 28  # The work grows with the square of the days.
# Beside the aim for people. Cool hot spots are what the sampler's rotation is for, so it never gives them up.
HOT_SPOT_WEIGHT = 2.0
SWEEPS = 2
FINALISTS = 2
RAISES = (0.0, 0.25, 0.5, 1.0)  # Of an automatic k, on the way to all of a day's roads.
# The toll on a road that another day uses. It rises while no sample keeps k, and falls once one does.
FIRST_TOLL_S = 0.5
TOLL_STEP = 3.0
TRIES = 3


def screens(problem: Problem) -> bool:
    return problem.options.screen and problem.options.stop == "days" and problem.days <= MAX_DAYS


def fresh_rotation(problem: Problem) -> Problem:
    """The sampler plans a whole rotation from nothing but the rehearsal, on whichever day it is asked."""
    return replace(
        problem, first_day=problem.first_day * problem.days, measured=(), current=None, flows_so_far=()
    )


def screened(problem: Problem, sampled: Policy) -> Policy:
    """No change breaks k, so the result keeps the k that was asked for."""
    week = Week(fresh_rotation(problem))
    network = problem.network
    notes = dict(sampled.notes["corridors"])
    if isinstance(week.objective.aim, People):
        places = places_of(network, tuple(problem.sites))
        week.objective = replace(week.objective, aim=Both(week.objective.aim, places, HOT_SPOT_WEIGHT))
    week.flows = [
        [[network.indices(list(path)) for path in day.flows[each.name]] for day in sampled.days]
        for each in problem.corridors
    ]
    with task("Screening the flows", len(week.corridors) * SWEEPS * problem.days) as screening:
        for at, corridor in enumerate(week.corridors):
            if corridor.vehicles_a_path and problem.options.k == "auto":
                _screen_with_smallest_k(week, at, screening.advance)
            elif corridor.vehicles_a_path:
                _screen(week, at, int(problem.options.k), screening.advance)
    flows = {
        corridor.name: [sorted(map(network.ids, flow)) for flow in ahead]
        for corridor, ahead in zip(problem.corridors, week.flows, strict=True)
    }
    notes = {name: notes[name] | describe_flows(network, each) for name, each in flows.items()}
    days_of = [
        Day(day.name, {name: each[at] for name, each in flows.items()}) for at, day in enumerate(sampled.days)
    ]
    return Policy(days_of, {**sampled.notes, "corridors": notes})


def _screen_with_smallest_k(week: Week, at: int, advance: Callable[[], None]) -> None:
    """The sampled week's k may need a road that jams. It is raised only where that means fewer jams."""
    k = k_of(week, at)
    roads = len(roads_of(week.problem.network, week.flows[at][0]))
    tried = []
    for more in RAISES:
        _screen(week, at, k + round(more * max(roads - k, 0)), advance)
        jams = sum(len(bottlenecks(week.model, load)) for load in week.loads_ahead())
        tried.append((jams, list(week.flows[at])))
        if not jams:
            break
    week.flows[at] = min(tried, key=lambda each: each[0])[1]


def _screen(week: Week, at: int, k: int, advance: Callable[[], None]) -> None:
    toll_s = FIRST_TOLL_S
    for sweep in range(SWEEPS):
        days = days_ahead(week)
        for day in range(len(days)):
            toll_s = _screen_day(week, at, day, FlowChoice(week, at, day, days, k), sweep, toll_s)
            advance()


def _screen_day(week: Week, at: int, day: int, choice: FlowChoice, sweep: int, toll_s: float) -> float:
    """Returns the toll for the next day."""
    corridor = week.corridors[at]
    prices = choice.prices(own_share=0.0)
    nearest = week.flows[at][day]
    for attempt in range(TRIES):
        seed = week.problem.seeds(at, day, sweep, attempt)
        samples = list(corridor.samples(prices, toll_s * choice.repulsion(nearest), seed))
        if within_k := [
            flow for flow in samples if not choice.excess(flow).any() and not choice.repeats(flow)
        ]:
            within_k.sort(
                key=lambda flow: (
                    corridor.price_s(flow, prices) + corridor.conflict_s(flow) / corridor.vehicles_a_path
                )
            )
            choice.take_best(within_k[:FINALISTS])
            return toll_s / math.sqrt(TOLL_STEP)
        nearest = samples[0]
        toll_s = toll_s * (TOLL_STEP if attempt < TRIES - 1 else 1)
    return toll_s
