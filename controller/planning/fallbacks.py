"""Where a plan has to do with less than it was asked to use."""

from controller.config.run_config import RunConfig
from policies.problem import Problem


def fallbacks_in(config: RunConfig, problem: Problem) -> list[str]:
    warnings = []
    if config.planner != "none" and problem.options.protect == "people" and config.atmosphere is None:
        warnings.append(
            "No residents were found in the scenario, so the plan protects places and not people. "
            "Name a file as `people`."
        )
    # Only the first such day is named, so that a long run warns once.
    if cut_paths := next(
        (day.cut_paths for day in (*problem.rehearsed, *problem.measured) if day.cut_paths), 0
    ):
        warnings.append(
            f"On one day, {cut_paths:,} of the paths had a jump, or an edge or turn that the network file lacks. "
            "The planner sees their load only up to there."
        )
    return warnings
