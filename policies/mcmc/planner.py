"""Plan a rotation of max flows: with planned shares, or by the paper's method alone."""

from policies.assignment.flow_search import day_of_flows, plan_flows
from policies.assignment.plan import starting_plan
from policies.assignment.week import whole_rotation
from policies.mcmc.zone_pairs import plan_zone_pairs
from policies.paper.rotation import plan_corridors
from policies.paper.sampler import sample_rotation
from policies.policy import Policy
from policies.problem import Problem
from scenarios.support.errors import InputError


def plan_mcmc(problem: Problem) -> Policy:
    if problem.options.stop == "steps" and problem.options.k == "auto":
        raise InputError("policy.stop: `steps` keeps every flow within k, so it needs a number for policy.k.")
    if not problem.corridors:
        return plan_zone_pairs(problem)
    if not problem.options.screens:
        return plan_corridors(problem, sample_rotation)
    week = whole_rotation(problem)
    plan, notes = plan_flows(week, starting_plan(week))
    return Policy([day_of_flows(week, plan, day) for day in range(problem.days)], notes)
