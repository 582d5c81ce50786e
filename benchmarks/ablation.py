"""What each part of `balanced` buys: python -m benchmarks.ablation RUN [PART...]

RUN is a finished week of `balanced`. Each row drives it again without one part, and stands against RUN itself.
Without "nothing" it is the same run, so that row shows no change.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import flowrota
from benchmarks.common import print_table
from benchmarks.tables import COLUMNS, WITH_AN_INTERVAL, cells_with_intervals
from controller.reports.changes import Days, days_of
from controller.reports.figures import Change
from controller.reports.intervals import log_margin_of
from controller.store.folder import RunFolder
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


def paired_change(name: str, after: Days, before: Days) -> Change:
    """The two runs share each day's seed, so the jackknife leaves a day out of both at once."""
    pairs = zip(after.left_out, before.left_out, strict=True)
    margin = log_margin_of([ours[name] / theirs[name] for ours, theirs in pairs])
    ratio = after.of_all[name] / before.of_all[name]
    return Change(value=ratio - 1, low=ratio * np.exp(-margin) - 1, high=ratio * np.exp(margin) - 1)


def row_without(part: str, whole: Path, before: Days) -> list[str]:
    """As in any run, those who are worse off are so against the unsteered days."""
    planner = partial(plan_balanced, parameters=WITHOUT[part])
    same_rehearsal = {"policy.rehearsal": whole / "rehearsal"}
    settings = whole / "settings.yaml"
    with TemporaryDirectory() as scratch:
        summary = flowrota.run(settings, out=scratch, overrides=same_rehearsal, planner=planner)
        after = days_of(RunFolder(Path(scratch)), RunFolder(whole))
    names = [name for name in WITH_AN_INTERVAL.values() if name in after.of_all]
    changes = {name: paired_change(name, after, before) for name in names}
    return [part, *cells_with_intervals(summary, flowrota.Run(whole).summary, changes)]


if __name__ == "__main__":
    run, *parts = sys.argv[1:]
    whole = Path(run).absolute()
    before = days_of(RunFolder(whole), RunFolder(whole))
    print_table(["without", *COLUMNS], [row_without(part, whole, before) for part in parts or WITHOUT])
