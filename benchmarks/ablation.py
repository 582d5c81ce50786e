"""What each part of `balanced` buys: python -m benchmarks.ablation RUN [PART...]

RUN is a finished week of `balanced`. Each row drives it again without one part, and stands against RUN itself.
Without "nothing" it is the same run, so that row shows no change.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import flowrota
from benchmarks.common import print_table
from benchmarks.tables import COLUMNS, cells_with_intervals
from controller.reports.changes import compare_days
from controller.reports.days import Days, days_of
from controller.store.folder import RunFolder
from policies.balanced.planner import plan_balanced
from policies.parameters import AimParameters, Parameters, SearchParameters, TrafficParameters

WITHOUT = {
    "nothing": Parameters(),
    "uncertainty": Parameters(traffic=TrafficParameters(unseen_load_weight=0)),
    "deadlocks": Parameters(traffic=TrafficParameters(deadlock_s=0)),
    "turn-split": Parameters(traffic=TrafficParameters(learns_turn_split=False)),
    "rises": Parameters(aim=AimParameters(rise_weight=0)),
    "turn-taking": Parameters(search=SearchParameters(turn_taking=0)),
}


def row_without(part: str, whole: Path, before: Days) -> list[str]:
    """As in any run, those who are worse off are so against the unsteered days."""
    planner = partial(plan_balanced, parameters=WITHOUT[part])
    same_rehearsal = {"policy.rehearsal": whole / "rehearsal"}
    settings = whole / "settings.yaml"
    with TemporaryDirectory() as scratch:
        summary = flowrota.run(settings, out=scratch, overrides=same_rehearsal, planner=planner)
        after = days_of(RunFolder(Path(scratch)), before.surroundings)
    seeds = range(len(before.parts))  # The two runs share each day's seed.
    changes = compare_days(*(replace(days, labels=seeds) for days in (after, before))).by_figure
    return [part, *cells_with_intervals(summary, flowrota.Run(whole).summary, changes)]


if __name__ == "__main__":
    run, *parts = sys.argv[1:]
    whole = Path(run).absolute()
    before = days_of(RunFolder(whole))
    print_table(["without", *COLUMNS], [row_without(part, whole, before) for part in parts or WITHOUT])
