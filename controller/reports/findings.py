"""A comparison's verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from controller.reports.figures import change_in_words, label_of
from controller.reports.made_up import made_up_air
from controller.reports.sample import Arm
from controller.reports.summary import jam_warning
from controller.reports.verdict import Verdict, evidence_of, verdict_on


class Opening(NamedTuple):
    """What a report opens with, for one set of settings."""

    warnings: Sequence[str]
    verdict: Verdict | None
    notes: Sequence[str]
    made_up: Sequence[str]

    @property
    def lines(self) -> list[str]:
        made_up = [f"Made up: {' '.join(self.made_up)}"] if self.made_up else []
        return [*self.warnings, *(self.verdict.lines if self.verdict else ()), *self.notes, *made_up]


def _is_flowrota_planner(planner: str) -> bool:
    return planner != "none" and not planner.startswith("sumo-")


def aim_of(arms: Sequence[Arm]) -> str:
    """The metric by which planners are ranked."""
    top5 = arms[0].metric("top5")
    return top5 if all(arm.exposure for arm in arms) else arms[0].metric("hot1")


def reference_and_best(arms: Sequence[Arm]) -> tuple[Arm, Arm]:
    """The arm to compare against, and the best of the others.

    The reference is unsteered traffic, or else the first planner named. Any of flowrota's planners ranks before
    SUMO's routers. An only arm is both the reference and the best.
    """
    reference = next((arm for arm in arms if arm.name == "none"), arms[0])
    others = [arm for arm in arms if arm is not reference] or [reference]
    candidates = [arm for arm in others if _is_flowrota_planner(arm.name)] or others
    aim = aim_of(arms)
    return reference, min(candidates, key=lambda arm: arm.days().figures[aim])


def findings(arms: Sequence[Arm]) -> Opening:
    """Any warnings, then the best planner against the reference, and beside SUMO's best router."""
    reference, best = reference_and_best(arms)
    readings = best.exposure.atmosphere.readings if best.exposure else []
    warnings = [warning for reading in readings for warning in reading.warnings]
    if jammed := [label_of(arm.name) for arm in arms if _has_jammed(arm)]:
        planners = " and with ".join(jammed)
        warnings.append(f"There were jams with {planners}. Teleports skip road, so NOx is understated there.")
    summary = best.first.summary
    made_up = summary["made_up"] or made_up_air(best.exposure.description() if best.exposure else None)
    changes = best.against(reference)
    if best is reference or changes is None:
        only = f"Only {label_of(best.name)} finished on its seeds, so there is nothing to compare it with."
        return Opening(warnings, None, [only], made_up)

    evidence = evidence_of(changes, [each.summary for each in best.samples.values()], reference.first.summary)
    remark = f"The figures are those with {label_of(best.name)}. {evidence.remark}".strip()
    notes = []
    rivals = [arm for arm in arms if not _is_flowrota_planner(arm.name) and arm not in (best, reference)]
    if rivals and _is_flowrota_planner(best.name):
        notes.append(_beside(best, min(rivals, key=lambda arm: arm.days().figures[aim_of(arms)])))
    return Opening(
        warnings, verdict_on(replace(evidence, against=reference.name, remark=remark)), notes, made_up
    )


def _has_jammed(arm: Arm) -> bool:
    return any(jam_warning(sample.summary) for sample in arm.samples.values())


def _beside(arm: Arm, rival: Arm) -> str:
    changes = arm.changes_from(rival)
    figures = {
        f"the {arm.pollutant.label} that the most exposed 5% breathe": arm.metric("top5"),
        "the average resident's": arm.metric("mean"),
        "that in the worst 1% of places": arm.metric("hot1"),
        "trip time": "trip_s",
    }
    parts = [
        f"{words} is {change_in_words(changes[name])}" for words, name in figures.items() if name in changes
    ]
    return f"Beside {rival.name}, SUMO's best router here, {'; '.join(parts) or 'no seed can be compared'}."
