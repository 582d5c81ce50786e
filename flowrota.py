"""flowrota's whole public Python API. Every other module is internal."""

from controller.api.embedding import Controller
from controller.api.functions import plan, resume, run
from controller.api.observers import Interval, Observer, Switch
from policies.planners import planner_named
from policies.policy import Day, Policy
from policies.problem import Problem
from scenarios.errors import FlowrotaError, InputError, NoPolicyError

__all__ = [
    "Controller",
    "Day",
    "FlowrotaError",
    "InputError",
    "Interval",
    "NoPolicyError",
    "Observer",
    "Policy",
    "Problem",
    "Switch",
    "plan",
    "planner_named",
    "resume",
    "run",
]
