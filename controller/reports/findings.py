"""A comparison's verdict in plain words, costs included."""

from collections.abc import Sequence

from controller.reports.figures import LEVEL_NAMES
from controller.reports.statistics import Arm, Estimate
from controller.reports.verdict import jam_warning, residents_in_words
from controller.reports.wording import change, count_text, counted, in_words, label_of


def is_ours(planner: str) -> bool:
    return planner != "none" and not planner.startswith("sumo-")


def aim_of(arms: Sequence[Arm]) -> str:
    """The metric by which planners are ranked."""
    return "exposure_top5" if all(arm.has("exposure_top5") for arm in arms) else "hot1"


def reference_and_best(arms: Sequence[Arm]) -> tuple[Arm, Arm]:
    """Unsteered traffic or else the first planner named; and the best other planner, ours if there is one."""
    reference = next((arm for arm in arms if arm.name == "none"), arms[0])
    others = [arm for arm in arms if arm is not reference] or [reference]
    return reference, min(others, key=lambda arm: (not is_ours(arm.name), arm.level(aim_of(arms)).mean))


def findings(arms: Sequence[Arm]) -> list[str]:
    (reference, best) = reference_and_best(arms)
    aim = aim_of(arms)
    jammed = [arm.name for arm in arms if any(jam_warning(sample.summary) for sample in arm.samples.values())]
    lines = []
    if jammed:
        lines.append(
            f"There were jams with {' and with '.join(map(label_of, jammed))}. "
            "Teleports skip road, so NOx is understated there."
        )
    if best is reference:
        return [*lines, f"Only {label_of(best.name)} finished, so there is nothing to compare it with."]
    lines.append(_against(best, reference, aim))
    rivals = [arm for arm in arms if not is_ours(arm.name) and arm not in (best, reference)]
    if rivals and is_ours(best.name):
        rival = min(rivals, key=lambda arm: arm.level(aim).mean)
        lines.append(_against(best, rival, aim, ", SUMO's best router here"))
    return lines


def _against(arm: Arm, other: Arm, aim: str, aside: str = "") -> str:
    def relative(metric: str) -> str:
        difference = arm.difference(other, metric)
        base = other.level(metric).mean
        if difference is None:
            return "unknown"
        if not base:
            return in_words(change(difference.mean, 0))
        margin = "" if difference.margin is None else f" (± {difference.margin / base:.1%})"
        return in_words(difference.mean / base) + margin

    answer = _answer(arm.difference(other, aim))
    ours = arm.exposure
    theirs = other.exposure
    name = label_of(arm.name)
    against = label_of(other.name) + aside
    hot = relative("hot1")
    if ours and theirs:
        changes = {level: relative(f"exposure_{level}") for level in LEVEL_NAMES}
        people = residents_in_words(changes, ours.figures(theirs), against)
        lead = f"With {name}: {people} Does it help the most exposed 5%? {answer} Hot spots (hot1) are {hot}."
    else:
        lead = f"With {name}, hot spots (hot1) are {hot} than with {against}. {answer}"
    teleports = [each.level("teleported").mean for each in (arm, other)]
    return (
        f"{lead} Total NOx is {relative('total')} and trip time {relative('trip_s')}, "
        f"with {counted(teleports[0], 'teleport')} a day against {count_text(teleports[1])}."
    )


def _answer(difference: Estimate | None) -> str:
    if difference is None or difference.margin is None:
        return "One seed cannot show whether it is chance."
    if not difference.is_clear:
        return "That is within the noise between seeds, so it shows no gain; more --seeds would narrow it."
    return "It helps." if difference.mean < 0 else "It loses."
