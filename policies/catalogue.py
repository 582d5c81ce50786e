"""The built-in planners, and what each needs of a run. docs/architecture.md says how to add one.

This imports no planner, so the settings and `--help` can read it at no cost.
"""

from dataclasses import dataclass
from enum import IntEnum


class Rehearsal(IntEnum):
    """How much unsteered traffic a planner must see before its first plan, from the least to the most."""

    NONE = 0
    UNLESS_ONLY_WAVES = 1  # One day, if it looks at the scenario's own vehicles.
    ONE_DAY = 2
    EVERY_DAY = 3  # Each day of a rotation, where they may differ, as weekends do.


@dataclass(frozen=True)
class PlannerEntry:
    function: str  # As "module:name".
    rehearsal: Rehearsal = Rehearsal.NONE
    learns: bool = False  # It is told of the days driven so far, and of its last policy.
    plans_daily: bool = False  # By default it is asked before each day, and not only for each rotation.
    screens: bool = False  # With `policy.screen`, it gets a trial for waves, and its days are reviewed.


PLANNERS = {
    "mcmc": PlannerEntry("policies.mcmc.planner:plan_mcmc", Rehearsal.UNLESS_ONLY_WAVES, screens=True),
    "balanced": PlannerEntry(
        "policies.balanced.planner:plan_balanced", Rehearsal.EVERY_DAY, learns=True, plans_daily=True
    ),
    "ffa-bfs": PlannerEntry("policies.paper.ffa:plan_fewest_edges"),
    "ffa-dijkstra": PlannerEntry("policies.paper.ffa:plan_shortest"),
    "k-pmfa": PlannerEntry("policies.paper.k_pmfa:plan_k_pmfa"),
    "none": PlannerEntry("policies.planners:plan_nothing"),
}
