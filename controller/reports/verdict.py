"""A run's outcome in plain words."""

from collections.abc import Mapping

from controller.reports.figures import (
    LEVEL_NAMES,
    Breathed,
    EmittedName,
    ExposureFigures,
    LevelName,
    MainFigures,
    NoiseFigures,
    ReferenceKind,
    Summary,
    breathed_in,
    emitted_in,
    pollutant_of,
)
from controller.reports.wording import change, count_text, counted, in_words, label_of
from controller.store.ledger import DiscardReason
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant

# About how far two unsteered days with different seeds lie apart.
NOISE = 0.03
JAMMED_SHARE = 0.01  # A run has jammed if more of its vehicles teleported.
# The least share of residents by which those who lose must outnumber those who gain, for a verdict to say so.
LOSING_MARGIN = 0.005


def jam_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    refused = counts.get("discarded", {}).get(DiscardReason.REFUSED, 0)  # Format 1 has no such count.
    ran_until_empty = summary["complete"] and not summary.get("embedded")
    stuck = 0
    if ran_until_empty:
        stuck = counts["never_departed"] - refused + counts["never_arrived"]
    if not stuck and counts["teleported"] <= JAMMED_SHARE * counts["departed"]:
        return None
    signs = f"{counts['teleported']:,} teleported"
    if stuck:
        signs += (
            f", {counts['never_departed']:,} never departed and {counts['never_arrived']:,} never arrived"
        )
    return (
        f"This run jammed: of {counts['departed']:,} vehicles, {signs}. "
        "Skipped road emits nothing, so its NOx is understated."
    )


def cut_warning(summary: Summary) -> str | None:
    """Warn of trips that were cut short, as a user's own loop may end a simulation at any step."""
    under_way = summary["vehicles"]["never_arrived"]
    if not summary["embedded"] or not under_way:
        return None
    return (
        f"Your loop ended with {counted(under_way, 'vehicle')} still under way. "
        "Their trips are not in the trip time."
    )


def idle_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    if summary["planner"] == "none" or counts["routed"] or not counts["departed"]:
        return None
    skipped = counts["skipped"]
    commonest = max(skipped, key=lambda reason: skipped[reason])
    return f'The policy steered nobody, so this is unsteered traffic. The commonest reason: "{commonest}".'


def loss_warning(summary: Summary) -> str | None:
    """Warn of the vehicles that SUMO dropped for other reasons than a jam."""
    counts = summary["vehicles"]
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    return f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}." if losses else None


def compare_in_words(summary: Summary, reference: MainFigures, kind: ReferenceKind) -> str:
    """A run's verdict: what changed against its reference, and at what cost."""
    pollutant = pollutant_of(summary) if reference["pm25"] else NOX
    hot1 = _emitted_change(summary, reference, pollutant, "hot1")
    against = label_of(reference["planner"])
    if kind == "rehearsal":
        against += " in the rehearsal"
    costs = _costs_in_words(summary, reference, pollutant)
    is_mcmc = summary["planner"] == "mcmc"
    if is_mcmc and hot1 > -NOISE:
        costs += " mcmc only makes the days differ; --planner balanced goes after the hot spots."
    exposure = breathed_in(summary, pollutant)
    before = breathed_in(reference, pollutant)
    if exposure and before and (about := summary["exposure"]):
        changes = {name: change(exposure[name], before[name]) for name in LEVEL_NAMES}
        changes_in_words = {name: in_words(relative) for name, relative in changes.items()}
        people = residents_in_words(changes_in_words, exposure, about, against, pollutant)
        verdict = f"{people} Hot spots (hot1) are {in_words(hot1)}. {costs}"
        largest_change = max(abs(relative) for relative in (*changes.values(), hot1))
        if largest_change < NOISE and not is_mcmc:
            return f"There is nothing to gain here: every change in the air is under {NOISE:.0%}. {verdict}"
        return verdict
    if abs(hot1) < NOISE and not is_mcmc:
        return f"There is nothing to gain here: hot spots (hot1) are within {NOISE:.0%} of {against}. {costs}"
    return f"Hot spots (hot1) are {in_words(hot1)} than with {against}. {costs}"


def residents_in_words(
    changes: Mapping[LevelName, str],
    exposure: Breathed,
    about: ExposureFigures,
    against: str,
    pollutant: Pollutant,
) -> str:
    """What changed for the residents. `changes` are those of the mean, top5 and top1, in words."""
    better = exposure["better"]
    worse = exposure["worse"]
    assert better is not None and worse is not None, "These figures were made without a reference."
    estimated = f" (estimated from {about['source']})" if about["is_estimate"] else ""
    lead = "More residents lose than gain. " if worse > better + LOSING_MARGIN else ""
    return (
        f"{lead}Against {against}, the {pollutant.label} that residents breathe is {changes['mean']} on average, "
        f"{changes['top5']} for the most exposed 5% and {changes['top1']} for the most exposed 1%. "
        f"Of the residents{estimated}, {better:.0%} breathe over a tenth less and {worse:.0%} over a tenth more."
    )


def _costs_in_words(summary: Summary, reference: MainFigures, pollutant: Pollutant) -> str:
    total = _emitted_change(summary, reference, pollutant, "total")
    trip = change(summary["trip_s"], reference["trip_s"])
    teleports = summary["vehicles"]["teleported"] / summary["whole_days"]
    reference_teleports = reference["vehicles"]["teleported"] / reference["whole_days"]
    costs = (
        f"Total {pollutant.label} is {in_words(total)} and trip time {in_words(trip)}, "
        f"with {counted(teleports, 'teleport')} a day against {count_text(reference_teleports)}."
    )
    if summary["sites"] and reference["sites"]:
        at_sites = change(summary["sites"]["nox_mg"], reference["sites"]["nox_mg"])
        costs += f" At the sensitive sites, NOx is {in_words(at_sites)}."
    for other in POLLUTANTS.values():
        breathed = breathed_in(summary, other)
        before = breathed_in(reference, other)
        if other != pollutant and breathed and before:
            costs += f" The {other.label} that they breathe is {in_words(change(breathed['mean'], before['mean']))}."
    if noise := summary["noise"]:
        costs += f" {noise_in_words(noise)}"
    return costs


def noise_in_words(noise: NoiseFigures) -> str:
    return "Homes get over 3 dB louder for {louder:.0%}, and as much quieter for {quieter:.0%}.".format(
        **noise
    )


def _emitted_change(
    summary: Summary, reference: MainFigures, pollutant: Pollutant, name: EmittedName
) -> float:
    emitted = emitted_in(summary, pollutant)
    before = emitted_in(reference, pollutant)
    assert emitted and before, "Both runs logged this pollutant."
    return change(emitted[name], before[name])
