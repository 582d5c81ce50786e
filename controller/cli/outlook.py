"""What `plan` predicts, and where it warns of a jam."""

from rich import box
from rich.table import Table

from controller.cli.printing import console, printable, say
from controller.cli.tables import MAX_DAYS_IN_TABLE
from policies.policy import Policy
from policies.problem import Problem
from scenarios.roads.cells import cell_grid

JUNCTIONS_NAMED = 3


def print_outlook(problem: Problem, policy: Policy, planner: str) -> None:
    from policies.assignment.outlook import outlooks

    days = list(outlooks(problem, Policy(policy.days[:MAX_DAYS_IN_TABLE])))
    if not days:
        return
    say(
        f"Predicted for {planner}, {'from the rehearsal' if problem.rehearsed else 'from the map alone'}:",
        "bold",
    )
    table = Table("", box=box.SIMPLE_HEAD)
    for heading in ("trip time, s", "hot1, mg"):
        table.add_column(heading, justify="right")
    for day in days:
        hot1 = cell_grid(problem.network).figures(day.emitted_mg)["hot1"]
        table.add_row(printable(day.name), f"{day.trip_s:,.0f}", f"{hot1:,.0f}")
    console.print(table, soft_wrap=False)
    days_by_warning: dict[str, list[str]] = {}
    for day in days:
        for each in day.bottlenecks[:JUNCTIONS_NAMED]:
            where = f"junction {each.junction}, where {each.street} brings {each.vc_ratio:.1f} times what it can pass"
            days_by_warning.setdefault(where, []).append(day.name)
    for where, names in days_by_warning.items():
        when = "" if len(names) == len(days) else f" on {', '.join(names)}"
        say(f"Likely to jam{when}: {where}.", "bold yellow")
