"""The built-in planners by name, each imported only when it is asked for."""

from importlib import import_module

from policies.policy import Day, Policy, day_name
from policies.problem import Planner, Problem
from scenarios.support.errors import InputError

_PLANNERS = {
    "mcmc": ("policies.mcmc.planner", "plan_mcmc"),
    "balanced": ("policies.balanced.planner", "plan_balanced"),
    "ffa-bfs": ("policies.paper.ffa", "plan_fewest_edges"),
    "ffa-dijkstra": ("policies.paper.ffa", "plan_shortest"),
    "k-pmfa": ("policies.paper.k_pmfa", "plan_k_pmfa"),
    "none": (__name__, "plan_nothing"),
}


def planner_named(name: str) -> Planner:
    """A built-in planner, as a function from a `Problem` to a `Policy` that a planner of your own can call.

    Args:
        name: One of mcmc, balanced, ffa-bfs, ffa-dijkstra, k-pmfa and none.

    Raises:
        InputError: There is no planner of that name.
    """
    if name not in _PLANNERS:
        raise InputError(f'There is no planner "{name}". Choose from: {", ".join(_PLANNERS)}.')
    module, function = _PLANNERS[name]
    planner: Planner = getattr(import_module(module), function)
    return planner


def plan_nothing(problem: Problem) -> Policy:
    return Policy([Day(day_name(day)) for day in range(problem.days)])
