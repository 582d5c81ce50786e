"""A comparison's verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.reports.made_up import made_up_air
from controller.reports.statistics import Arm
from controller.reports.troubles import jam_warning
from controller.reports.verdict import Evidence, Shares, Verdict, verdict_on
from controller.reports.wording import change_in_words, counted, label_of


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
    top5 = arms[0].metric("exposure_top5")
    return top5 if all(arm.has(top5) for arm in arms) else arms[0].metric("hot1")


def reference_and_best(arms: Sequence[Arm]) -> tuple[Arm, Arm]:
    """The arm to compare against, and the best of the others.

    The reference is unsteered traffic, or else the first planner named. Any of flowrota's planners ranks before
    SUMO's routers. An only arm is both the reference and the best.
    """
    reference = next((arm for arm in arms if arm.name == "none"), arms[0])
    others = [arm for arm in arms if arm is not reference] or [reference]
    candidates = [arm for arm in others if _is_flowrota_planner(arm.name)] or others
    aim = aim_of(arms)
    return reference, min(candidates, key=lambda arm: arm.level(aim).mean)


def findings(arms: Sequence[Arm]) -> Opening:
    """Any warnings, then the best planner against the reference, and beside SUMO's best router."""
    reference, best = reference_and_best(arms)
    readings = best.exposure.atmosphere.readings if best.exposure else []
    warnings = [warning for reading in readings for warning in reading.warnings]
    if jammed := [label_of(arm.name) for arm in arms if _has_jammed(arm)]:
        planners = " and with ".join(jammed)
        warnings.append(f"There were jams with {planners}. Teleports skip road, so NOx is understated there.")
    summary = best.first.summary
    made_up = summary.get("made_up", made_up_air(summary.get("exposure")))
    if best is reference:
        only = f"Only {label_of(best.name)} finished, so there is nothing to compare it with."
        return Opening(
            warnings,
            None,
            [only],
            made_up,
        )
    notes = []
    rivals = [arm for arm in arms if not _is_flowrota_planner(arm.name) and arm not in (best, reference)]
    if rivals and _is_flowrota_planner(best.name):
        notes.append(_beside(best, min(rivals, key=lambda arm: arm.level(aim_of(arms)).mean)))
    return Opening(warnings, verdict_on(_evidence(best, reference)), notes, made_up)


def _has_jammed(arm: Arm) -> bool:
    return any(jam_warning(sample.summary) for sample in arm.samples.values())


def _stuck_a_day(arm: Arm) -> float:
    return sum(arm.level(name).mean for name in ("teleported", "never_departed", "never_arrived"))


def _evidence(arm: Arm, reference: Arm) -> Evidence:
    seeds = len(arm.paired_seeds(reference))
    certainty = (
        f"The 95% intervals rest on {counted(seeds, 'paired seed')}, and more --seeds would narrow them."
    )
    shares = arm.shares(reference, arm.pollutant)
    has_noise = arm.has("noise_louder")
    return Evidence(
        against=reference.name,
        pollutant=arm.pollutant,
        changes=arm.changes_from(reference),
        certainty=certainty if seeds > 1 else "One seed cannot show whether it is chance.",
        shares=Shares(shares["better"], shares["worse"]) if shares else None,
        noise={"louder": arm.level("noise_louder").mean, "quieter": arm.level("noise_quieter").mean}
        if has_noise
        else None,
        stuck=(_stuck_a_day(arm), _stuck_a_day(reference)),
        vehicles=arm.level("departed").mean,
        remark=f"The figures are those with {label_of(arm.name)}.",
    )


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
