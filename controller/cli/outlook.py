"""What `plan` predicts, and where it warns of a jam."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.cli.tables import MAX_DAYS_IN_TABLE
from policies.policy import Day, Policy, steers_anyone
from policies.problem import Problem
from scenarios.roads.cells import cell_grid
from scenarios.roads.network import Network

if TYPE_CHECKING:
    from policies.assignment.outlook import Outlook

JUNCTIONS_NAMED = 3


def print_outlook(problem: Problem, policy: Policy, planner: str) -> None:
    from policies.assignment.outlook import outlooks

    ordinary = [Day("Ordinary driving")] if problem.corridors and steers_anyone(policy.days[0]) else []
    days = list(outlooks(problem, Policy([*policy.days[:MAX_DAYS_IN_TABLE], *ordinary])))
    if not days:
        return
    basis = "a trial" if problem.tried else "the rehearsal" if problem.rehearsed else "the map alone"
    say(f"Predicted for {planner}, from {basis}:", "bold")
    _print_predictions(problem.network, days)
    _print_likely_jams(days)


def _print_predictions(network: Network, days: Sequence["Outlook"]) -> None:
    table = Table("", box=box.SIMPLE_HEAD)
    for heading in ("trip time, s", "hot1, mg"):
        table.add_column(heading, justify="right")
    for day in days:
        hot1_mg = cell_grid(network).figures(day.emitted_mg)["hot1"]
        table.add_row(printable(day.name), f"{day.trip_s:,.0f}", f"{hot1_mg:,.0f}")
    console.print(table, soft_wrap=False)


def _print_likely_jams(days: Sequence["Outlook"]) -> None:
    day_names_by_place: dict[str, list[str]] = {}
    for day in days:
        for bottleneck in day.bottlenecks[:JUNCTIONS_NAMED]:
            place = (
                f"junction {bottleneck.junction}, where {bottleneck.street} "
                f"brings {bottleneck.vc_ratio:.1f} times what it can pass"
            )
            day_names_by_place.setdefault(place, []).append(day.name)
    for place, day_names in day_names_by_place.items():
        when = "" if len(day_names) == len(days) else f" on {', '.join(day_names)}"
        say(f"Likely to jam{when}: {place}.", "bold yellow")
