"""What each part of `balanced` buys: python -m benchmarks.ablation INPUT UNSTEERED_RUN DAYS [PART...]

Each row leaves one part out, and stands against the unsteered run, which also serves as the rehearsal.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import flowrota
from benchmarks.common import print_table
from benchmarks.tables import COLUMNS, changes
from policies.aims.parameters import AimParameters
from policies.assignment.parameters import Parameters, SearchParameters
from policies.balanced.planner import plan_balanced
from policies.traffic.parameters import TrafficParameters

WITHOUT = {
    "nothing": Parameters(),
    "uncertainty": Parameters(traffic=TrafficParameters(unseen_load_weight=0)),
    "deadlocks": Parameters(traffic=TrafficParameters(deadlock_s=0)),
    "reaction": Parameters(traffic=TrafficParameters(route_choice_noise=0)),
    "turn-split": Parameters(traffic=TrafficParameters(learns_turn_split=False)),
    "rises": Parameters(aim=AimParameters(rise_weight=0)),
    "turn-taking": Parameters(search=SearchParameters(turn_taking=0)),
}


def row_without(part: str, source: str, unsteered: Path, days: int) -> list[str]:
    seed = flowrota.Run(unsteered).summary["seed"]
    settings = {"policy.days": days, "policy.replan": "daily", "policy.rehearsal": unsteered, "seed": seed}
    with TemporaryDirectory() as scratch:
        planner = partial(plan_balanced, parameters=WITHOUT[part])
        summary = flowrota.run(source, out=scratch, overrides=settings, planner=planner)
    mean_detour = summary["drivers"]["mean_detour"]
    worst_detour = f"{mean_detour['worst5']:.2f}" if mean_detour else ""
    return [part, *changes(summary, summary["rehearsal"]), worst_detour]


if __name__ == "__main__":
    source, unsteered, days, *parts = sys.argv[1:]
    rows = [row_without(part, source, Path(unsteered), int(days)) for part in parts or WITHOUT]
    print_table(["without", *COLUMNS, "mean detour of the worst 5%"], rows)
