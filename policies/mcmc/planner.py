"""Sample a rotation by the paper's method, and screen it with the traffic model unless told not to."""

from policies.mcmc.screening import screened, screens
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
    sampled = plan_corridors(problem, sample_rotation)
    return screened(problem, sampled) if screens(problem) else sampled
