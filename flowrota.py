"""flowrota's whole public Python API. Every other module is internal."""

from controller.api.comparing import compare
from controller.api.embedding import Controller
from controller.api.functions import plan, resume, run
from controller.api.observers import Interval, Observer, Switch
from controller.api.results import Comparison, Run, open_run
from controller.routes.finder import Route
from policies.planners import planner_named
from policies.policy import Day, Policy
from policies.problem import Problem, Request
from scenarios.support.errors import FlowrotaError, InputError, NoPolicyError

__all__ = [
    "Comparison",
    "Controller",
    "Day",
    "FlowrotaError",
    "InputError",
    "Interval",
    "NoPolicyError",
    "Observer",
    "Policy",
    "Problem",
    "Request",
    "Route",
    "Run",
    "Switch",
    "compare",
    "open_run",
    "plan",
    "planner_named",
    "resume",
    "run",
]
