"""Make the sampler's week fit to drive: each day gives way to a sample that the traffic model likes better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from policies.aims.aim import WeightedSum
from policies.aims.people import People
from policies.aims.places import places_of
from policies.assignment.corridor_demand import flow_as_ids, flow_of_ids
from policies.assignment.flow_choice import FlowChoice
from policies.assignment.flow_search import k_of
from policies.assignment.plan import Plan, loads_ahead
from policies.assignment.scoring import Prediction, predict
from policies.assignment.trip_paths import starting_trips
from policies.assignment.week import Week, whole_rotation
from policies.paper.overlap import roads_of
from policies.paper.rotation import describe_flows
from policies.policy import Day, Policy
from policies.problem import Problem
from policies.traffic.bottlenecks import bottlenecks
from scenarios.support.progress import task

MAX_DAYS = 28  # The work grows with the square of the days.
# Beside the aim for people. Cool hot spots are what the sampler's rotation is for, so it never gives them up.
HOT_SPOT_WEIGHT = 2.0
SWEEPS = 2
FINALISTS = 2  # Of a day's samples, those that the whole model is run on.
K_RAISES = (0.0, 0.25, 0.5, 1.0)  # Of an automatic k, on the way to all of a day's roads.
# The toll on a road that another day uses. It rises while no sample keeps k, and falls once one does.
FIRST_TOLL_S = 0.5
TOLL_STEP = 3.0
TRIES_PER_DAY = 3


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
    with task("Screening the flows", len(week.corridors) * SWEEPS * problem.days) as progress:
        for corridor, demand in enumerate(week.forecast.corridors):
            if not demand.vehicles_per_path:
                continue
            screen = _CorridorScreen(week, corridor, progress.advance)
            k = problem.options.k
            plan = screen.with_smallest_k(plan) if k == "auto" else screen.within_k(plan, k)
    return _with_flows_of(plan, sampled, problem)


def _week_to_screen(problem: Problem) -> Week:
    week = whole_rotation(problem, problem.rehearsed, days_are_alike=problem.days_are_alike)
    if not isinstance(week.objective.aim, People):
        return week
    places = places_of(problem.network, tuple(problem.sites))
    aim = WeightedSum(week.objective.aim, places, HOT_SPOT_WEIGHT)
    return replace(week, objective=replace(week.objective, aim=aim))


def _with_flows_of(plan: Plan, sampled: Policy, problem: Problem) -> Policy:
    flows = {}
    notes = {}
    for corridor, days in zip(problem.corridors, plan.flows, strict=True):
        name = corridor.name
        flows[name] = [flow_as_ids(problem.network, flow) for flow in days]
        notes[name] = sampled.notes["corridors"][name] | describe_flows(problem.network, flows[name])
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

    def with_smallest_k(self, plan: Plan) -> Plan:
        """The sampled week's k may need a road that jams. It is raised only where that means fewer jams."""
        week = self.week
        sampled_k = k_of(week, plan, self.corridor)
        roads_of_a_day = len(roads_of(week.router.network, plan.flows[self.corridor][0]))
        best = plan
        fewest_jams = math.inf
        for share in K_RAISES:
            plan = self.within_k(plan, sampled_k + round(share * max(roads_of_a_day - sampled_k, 0)))
            jams = sum(len(bottlenecks(week.model, load)) for load in loads_ahead(week, plan))
            if jams < fewest_jams:
                best = plan
                fewest_jams = jams
            if not jams:
                break
        return best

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
