"""Make the sampler's week fit to drive: each day gives way to a sample that the traffic model likes better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypedDict

from policies.aims.aim import WeightedSum
from policies.aims.people import People
from policies.aims.places import places_of
from policies.assignment.corridor_demand import flow_as_ids, flow_of_ids
from policies.assignment.flow_choice import FlowChoice
from policies.assignment.flow_search import k_of
from policies.assignment.plan import Plan
from policies.assignment.scoring import Prediction, predict, score
from policies.assignment.trip_paths import starting_trips
from policies.assignment.week import Week, whole_rotation
from policies.paper.overlap import roads_of
from policies.paper.rotation import describe_flows
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.traffic.bottlenecks import bottlenecks
from scenarios.roads.cells import cell_grid
from scenarios.support.progress import task

MAX_DAYS = 28  # The work grows with the square of the days.
# Beside the aim for people. Cool hot spots are what the sampler's rotation is for, so it never gives them up.
HOT_SPOT_WEIGHT = 2.0
SWEEPS = 2
FINALISTS = 2  # Of a day's samples, those that the whole model is run on.
K_RAISES = (0.0, 0.25, 0.5, 1.0)  # Of an automatic k, on the way to all of a day's roads.
NEXT_TO_NOTHING = 0.02  # By the objective, in which this is as much as 2% of the travel time.
# The toll on a road that another day uses. It rises while no sample keeps k, and falls once one does.
FIRST_TOLL_S = 0.5
TOLL_STEP = 3.0
TRIES_PER_DAY = 3


class CostOfK(TypedDict):
    """What the model predicts for the best week that was found within a k. The policy's notes hold it."""

    k: int
    objective: float  # Above that of the best k.
    trip_s: float
    hot1: float
    jams: int  # The junctions that get more than they can pass, summed over the days.


def screens(problem: Problem) -> bool:
    return problem.options.screen and problem.options.stop == "days" and problem.days <= MAX_DAYS


def screened(problem: Problem, sampled: Policy) -> Policy:
    """No change breaks k, so the result keeps the k that was asked for."""
    week = _week_to_screen(problem)
    sampled_flows = [
        [flow_of_ids(problem.network, day.flows[corridor.name]) for day in sampled.days]
        for corridor in problem.corridors
    ]
    plan = Plan(starting_trips(week), sampled_flows)
    costs: dict[str, list[CostOfK]] = {}
    screens_of_a_day = SWEEPS * (len(K_RAISES) if problem.options.k == "auto" else 1)
    with task("Screening the flows", len(week.corridors) * screens_of_a_day * problem.days) as progress:
        for corridor, demand in enumerate(week.forecast.corridors):
            if not demand.vehicles_per_path:
                continue
            screen = _CorridorScreen(week, corridor, progress.advance)
            k = problem.options.k
            if k == "auto":
                plan, costs[problem.corridors[corridor].name] = screen.with_best_k(plan)
            else:
                plan = screen.within_k(plan, k)
    return _with_flows_of(plan, sampled, problem, costs)


def _week_to_screen(problem: Problem) -> Week:
    week = whole_rotation(problem, problem.rehearsed, days_are_alike=problem.days_are_alike)
    if not isinstance(week.objective.aim, People):
        return week
    places = places_of(problem.network, tuple(problem.sites))
    aim = WeightedSum(week.objective.aim, places, HOT_SPOT_WEIGHT)
    return replace(week, objective=replace(week.objective, aim=aim))


def _cost_of(week: Week, plan: Plan, k: int, objective: float) -> CostOfK:
    _, loads, totals = predict(week, plan)
    mean_day = week.mean_day(totals)
    return CostOfK(
        k=k,
        objective=round(objective, 3),
        trip_s=round(mean_day.time_s / float(loads[0].starting.vehicles.sum()), 1),
        hot1=round(cell_grid(week.router.network).figures(mean_day.emitted_mg)["hot1"], 1),
        jams=sum(len(bottlenecks(week.model, load)) for load in loads),
    )


def _with_flows_of(plan: Plan, sampled: Policy, problem: Problem, costs: dict[str, list[CostOfK]]) -> Policy:
    flows = {}
    notes = {}
    for corridor, days in zip(problem.corridors, plan.flows, strict=True):
        name = corridor.name
        flows[name] = [flow_as_ids(problem.network, flow) for flow in days]
        notes[name] = sampled.notes["corridors"][name] | describe_flows(problem.network, flows[name])
        if name in costs:
            notes[name]["costs_of_k"] = costs[name]
    screened_days = [
        Day(day.name, {name: flows[name][position] for name in flows})
        for position, day in enumerate(sampled.days)
    ]
    return Policy(screened_days, {**sampled.notes, "corridors": notes})


@dataclass(frozen=True)
class _CorridorScreen:
    week: Week
    corridor: int
    advance: Callable[[], None]  # Called for each day that is screened.

    def with_best_k(self, plan: Plan) -> tuple[Plan, list[CostOfK]]:
        """The smallest k that costs next to nothing by the aim. A smaller one sends traffic down quieter streets."""
        week = self.week
        sampled_k = k_of(week, plan, self.corridor)
        roads_of_a_day = len(roads_of(week.router.network, plan.flows[self.corridor][0]))
        by_k = {}
        for k in sorted(
            {sampled_k + round(share * max(roads_of_a_day - sampled_k, 0)) for share in K_RAISES}
        ):
            plan = self.within_k(plan, k)
            by_k[k_of(week, plan, self.corridor)] = plan
        scores = {k: score(week, each) for k, each in by_k.items()}
        least = min(scores.values())
        chosen = min(k for k in by_k if scores[k] <= least + NEXT_TO_NOTHING)
        return by_k[chosen], [_cost_of(week, by_k[k], k, scores[k] - least) for k in sorted(by_k)]

    def within_k(self, plan: Plan, k: int) -> Plan:
        toll_s = FIRST_TOLL_S
        for sweep in range(SWEEPS):
            prediction = predict(self.week, plan)
            for day in range(self.week.calendar.days_left):
                prediction, toll_s = self._screen_day(prediction, day, k, sweep, toll_s)
                self.advance()
            plan = prediction.plan
        return plan

    def _screen_day(
        self, prediction: Prediction, day: int, k: int, sweep: int, toll_s: float
    ) -> tuple[Prediction, float]:
        """Also returns the toll with which the next day starts."""
        choice = FlowChoice(self.week, prediction, self.corridor, day, k)
        prices = choice.prices(own_share=0.0)
        last_tried = choice.present
        for attempt in range(TRIES_PER_DAY):
            if attempt:
                toll_s *= TOLL_STEP
            seed = self.week.seeds(self.corridor, day, sweep, attempt)
            samples = choice.samples(prices, toll_s, last_tried, seed)
            allowed = [
                flow
                for flow in samples
                if not choice.roads_over_k(flow).any() and not choice.repeats_a_day(flow)
            ]
            if allowed:
                allowed.sort(key=lambda flow: choice.rough_cost_s(flow, prices))
                return choice.with_best_of(allowed[:FINALISTS]), toll_s / math.sqrt(TOLL_STEP)
            last_tried = samples[0]
        return prediction, toll_s
