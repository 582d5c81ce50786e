"""A comparison's verdict in plain words, costs included."""

from collections.abc import Sequence

from controller.reports.figures import LEVEL_NAMES
from controller.reports.statistics import Arm, Estimate
from controller.reports.verdict import jam_warning, residents_in_words
from controller.reports.wording import change, count_text, counted, in_words, label_of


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


def findings(arms: Sequence[Arm]) -> list[str]:
    """The verdict's lines: any warnings, then the best planner against the reference and SUMO's best router."""
    reference, best = reference_and_best(arms)
    aim = aim_of(arms)
    readings = best.exposure.atmosphere.readings if best.exposure else []
    lines = [warning for reading in readings for warning in reading.warnings]
    if jammed := [label_of(arm.name) for arm in arms if _has_jammed(arm)]:
        planners = " and with ".join(jammed)
        lines.append(f"There were jams with {planners}. Teleports skip road, so NOx is understated there.")
    if best is reference:
        return [*lines, f"Only {label_of(best.name)} finished, so there is nothing to compare it with."]
    lines.append(_comparison_in_words(best, reference, aim))
    rivals = [arm for arm in arms if not _is_flowrota_planner(arm.name) and arm not in (best, reference)]
    if rivals and _is_flowrota_planner(best.name):
        rival = min(rivals, key=lambda arm: arm.level(aim).mean)
        lines.append(_comparison_in_words(best, rival, aim, aside=", SUMO's best router here"))
    return lines


def _has_jammed(arm: Arm) -> bool:
    return any(jam_warning(sample.summary) for sample in arm.samples.values())


def _comparison_in_words(arm: Arm, other: Arm, aim: str, aside: str = "") -> str:
    """`aside` follows the other arm's name."""
    answer = _whether_it_helps(arm.difference(other, aim))
    exposure = arm.exposure
    other_exposure = other.exposure
    name = label_of(arm.name)
    against = label_of(other.name) + aside
    hot1 = _change_in_words(arm, other, arm.metric("hot1"))
    if exposure and other_exposure:
        changes = {
            level: _change_in_words(arm, other, arm.metric(f"exposure_{level}")) for level in LEVEL_NAMES
        }
        people = residents_in_words(
            changes, exposure.breathed(other_exposure), exposure.figures(), against, arm.pollutant
        )
        question = "Does it help the most exposed 5%?"
        lead = f"With {name}: {people} {question} {answer} Hot spots (hot1) are {hot1}."
    else:
        lead = f"With {name}, hot spots (hot1) are {hot1} than with {against}. {answer}"
    total = _change_in_words(arm, other, arm.metric("total"))
    trip_time = _change_in_words(arm, other, "trip_s")
    teleports = arm.level("teleported").mean
    other_teleports = other.level("teleported").mean
    return (
        f"{lead} Total {arm.pollutant.label} is {total} and trip time {trip_time}, "
        f"with {counted(teleports, 'teleport')} a day against {count_text(other_teleports)}."
    )


def _change_in_words(arm: Arm, other: Arm, metric: str) -> str:
    """How a metric differs from the other arm's, such as "12.0% lower (± 1.5%)"."""
    difference = arm.difference(other, metric)
    if difference is None:
        return "unknown"
    base = other.level(metric).mean
    if not base:
        return in_words(change(difference.mean, 0))
    margin = "" if difference.margin is None else f" (± {difference.margin / base:.1%})"
    return in_words(difference.mean / base) + margin


def _whether_it_helps(difference: Estimate | None) -> str:
    if difference is None or difference.margin is None:
        return "One seed cannot show whether it is chance."
    if not difference.is_clear:
        return "That is within the noise between seeds, so it shows no gain; more --seeds would narrow it."
    return "It helps." if difference.mean < 0 else "It loses."
