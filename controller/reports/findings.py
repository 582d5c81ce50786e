"""A comparison's verdict in plain words, costs included."""

from collections.abc import Sequence

from controller.reports.statistics import Arm
from controller.reports.verdict import change, in_words, jam_warning, label_of


def is_ours(planner: str) -> bool:
    return planner != "none" and not planner.startswith("sumo-")


def reference_and_best(arms: Sequence[Arm]) -> tuple[Arm, Arm]:
    """Unsteered traffic or else the first planner named; and the coolest other planner, ours if there is one."""
    reference = next((arm for arm in arms if arm.name == "none"), arms[0])
    others = [arm for arm in arms if arm is not reference] or [reference]
    return reference, min(others, key=lambda arm: (not is_ours(arm.name), arm.level("hot1").mean))


def findings(arms: Sequence[Arm]) -> list[str]:
    reference, best = reference_and_best(arms)
    jammed = [arm.name for arm in arms if any(jam_warning(sample.summary) for sample in arm.samples.values())]
    lines = []
    if jammed:
        lines.append(
            f"Traffic jammed with {', '.join(jammed)}: teleports skip road, so NOx is understated there."
        )
    if best is reference:
        return [*lines, f"Only {label_of(best.name)} finished, so there is nothing to compare it with."]
    lines.append(_against(best, reference))
    rivals = [arm for arm in arms if not is_ours(arm.name) and arm not in (best, reference)]
    if rivals and is_ours(best.name):
        lines.append(
            _against(best, min(rivals, key=lambda arm: arm.level("hot1").mean), ", SUMO's best router here")
        )
    return lines


def _against(arm: Arm, other: Arm, aside: str = "") -> str:
    def relative(metric: str) -> str:
        difference, base = arm.difference(other, metric), other.level(metric).mean
        if difference is None:
            return "unknown"
        if not base:
            return in_words(change(difference.mean, 0))
        margin = "" if difference.margin is None else f" (± {difference.margin / base:.1%})"
        return in_words(difference.mean / base) + margin

    hot = arm.difference(other, "hot1")
    if hot is None or hot.margin is None:
        answer = "One seed cannot show whether it is chance."
    elif not hot.is_clear:
        answer = "That is within the noise between seeds, so it shows no gain; more --seeds would narrow it."
    else:
        answer = "It helps." if hot.mean < 0 else "It loses."
    teleports = [f"{each.level('teleported').mean:,.0f}" for each in (arm, other)]
    return (
        f"With {label_of(arm.name)}, hot spots (hot1) are {relative('hot1')} than with {label_of(other.name)}{aside}. "
        f"{answer} Total NOx is {relative('total')} and trip time {relative('trip_s')}, "
        f"with {teleports[0]} teleports against {teleports[1]}."
    )
