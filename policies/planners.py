"""The built-in planners by name, each imported only when it is asked for."""

from importlib import import_module

from policies.catalogue import PLANNERS
from policies.policy import Day, Policy, day_name
from policies.problem import Planner, Problem
from scenarios.support.errors import InputError


def planner_named(name: str) -> Planner:
    """A built-in planner, as a function from a `Problem` to a `Policy` that a planner of your own can call.

    Args:
        name: One of mcmc, balanced, ffa-bfs, ffa-dijkstra, k-pmfa and none.

    Raises:
        InputError: There is no planner of that name.
    """
    if name not in PLANNERS:
        raise InputError(f'There is no planner "{name}". Choose from: {", ".join(PLANNERS)}.')
    module, function = PLANNERS[name].function.split(":")
    planner: Planner = getattr(import_module(module), function)
    return planner


def plan_nothing(problem: Problem) -> Policy:
    return Policy([Day(day_name(day)) for day in range(problem.days)])
