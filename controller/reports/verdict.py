"""A run's outcome in plain words."""

from collections.abc import Mapping

from controller.reports.figures import (
    LEVEL_NAMES,
    ExposureFigures,
    LevelName,
    MainFigures,
    ReferenceKind,
    Summary,
)
from controller.reports.wording import change, count_text, counted, in_words, label_of
from controller.store.ledger import DiscardReason

# About how far two unsteered days with different seeds lie apart.
NOISE = 0.03
JAMMED_SHARE = 0.01

MORE_LOSE = 0.005  # The least share of residents by which those who lose must outnumber those who gain.


def jam_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    refused = counts.get("discarded", {}).get(DiscardReason.REFUSED, 0)  # Format 1 has no such count.
    ran_until_empty = summary["complete"] and not summary.get("embedded")
    stuck = counts["never_departed"] - refused + counts["never_arrived"] if ran_until_empty else 0
    if not stuck and counts["teleported"] <= JAMMED_SHARE * counts["departed"]:
        return None
    left = f", {counts['never_departed']:,} never departed and {counts['never_arrived']:,} never arrived"
    return (
        f"This run jammed: of {counts['departed']:,} vehicles, {counts['teleported']:,} teleported"
        f"{left if stuck else ''}. Skipped road emits nothing, so its NOx is understated."
    )


def cut_warning(summary: Summary) -> str | None:
    """A user's own loop may end a simulation at any step."""
    if not summary["embedded"] or not (left := summary["vehicles"]["never_arrived"]):
        return None
    return f"Your loop ended with {counted(left, 'vehicle')} still under way. Their trips are not in the trip time."


def idle_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    if summary["planner"] == "none" or counts["routed"] or not counts["departed"]:
        return None
    commonest = max(counts["skipped"], key=counts["skipped"].__getitem__)
    return f'The policy steered nobody, so this is unsteered traffic. The commonest reason: "{commonest}".'


def loss_warning(summary: Summary) -> str | None:
    """For the vehicles that SUMO dropped for other reasons than a jam."""
    counts = summary["vehicles"]
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    return f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}." if losses else None


def compare_in_words(summary: Summary, reference: MainFigures, kind: ReferenceKind) -> str:
    hot = change(summary["nox"]["hot1"], reference["nox"]["hot1"])
    against = label_of(reference["planner"]) + (" in the rehearsal" if kind == "rehearsal" else "")
    costs = _costs_in_words(summary, reference)
    if summary["planner"] == "mcmc" and hot > -NOISE:
        costs += " mcmc only makes the days differ; --planner balanced goes after the hot spots."
    exposure = summary["exposure"]
    before = reference["exposure"]
    if exposure and before:
        changes = {name: change(exposure[name], before[name]) for name in LEVEL_NAMES}
        is_idle = max(*map(abs, changes.values()), abs(hot)) < NOISE and summary["planner"] != "mcmc"
        people = residents_in_words(
            {name: in_words(each) for name, each in changes.items()}, exposure, against
        )
        lead = f"There is nothing to gain here: every change in the air is under {NOISE:.0%}. " * is_idle
        return f"{lead}{people} Hot spots (hot1) are {in_words(hot)}. {costs}"
    if abs(hot) < NOISE and summary["planner"] != "mcmc":
        return f"There is nothing to gain here: hot spots (hot1) are within {NOISE:.0%} of {against}. {costs}"
    return f"Hot spots (hot1) are {in_words(hot)} than with {against}. {costs}"


def residents_in_words(changes: Mapping[LevelName, str], exposure: ExposureFigures, against: str) -> str:
    """`changes` are those of the mean, top5 and top1, in words."""
    better = exposure["better"]
    worse = exposure["worse"]
    assert better is not None and worse is not None, "These figures were made without a reference."
    estimated = f" (estimated from {exposure['source']})" if exposure["is_estimate"] else ""
    return (
        f"{'More residents lose than gain. ' * (worse > better + MORE_LOSE)}"
        f"Against {against}, the NOx that residents breathe is {changes['mean']} on average, "
        f"{changes['top5']} for the most exposed 5% and {changes['top1']} for the most exposed 1%. "
        f"Of the residents{estimated}, {better:.0%} breathe over a tenth less and {worse:.0%} over a tenth more."
    )


def _costs_in_words(summary: Summary, reference: MainFigures) -> str:
    total = change(summary["nox"]["total"], reference["nox"]["total"])
    trip = change(summary["trip_s"], reference["trip_s"])
    ours, theirs = (run["vehicles"]["teleported"] / run["whole_days"] for run in (summary, reference))
    costs = (
        f"Total NOx is {in_words(total)} and trip time {in_words(trip)}, "
        f"with {counted(ours, 'teleport')} a day against {count_text(theirs)}."
    )
    if summary["sites"] and reference["sites"]:
        at_sites = change(summary["sites"]["nox_mg"], reference["sites"]["nox_mg"])
        costs += f" At the sensitive sites, NOx is {in_words(at_sites)}."
    return costs


def unlike_in_words(kind: ReferenceKind, vehicles: float, reference_vehicles: float) -> str:
    remedy = (
        " To drive the same days unsteered beside it, set `baseline: none`." if kind == "rehearsal" else ""
    )
    return (
        f"This run had {vehicles:,.0f} vehicles a day and the {kind} {reference_vehicles:,.0f}, "
        f"so their figures cannot be compared.{remedy}"
    )
