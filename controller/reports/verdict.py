"""A run's outcome in plain words."""

from collections.abc import Mapping, Sequence

from controller.reports.figures import (
    LEVEL_NAMES,
    Breathed,
    Change,
    ExposureFigures,
    LevelName,
    MainFigures,
    NoiseFigures,
    ReferenceKind,
    Summary,
    breathed_in,
    figure_name,
    is_within_noise,
    pollutant_of,
)
from controller.reports.wording import change_in_words, count_text, counted, label_of
from controller.store.ledger import DiscardReason
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant

SLIGHT = 0.03  # A change in the air that is not worth steering for.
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
    """A run's verdict: what changed against its reference, at what cost, and how sure that is."""
    pollutant = pollutant_of(summary) if reference["pm25"] else NOX
    changes = summary["change"]
    hot1 = changes[figure_name("hot1", pollutant)]
    against = label_of(reference["planner"])
    if kind == "rehearsal":
        against += " in the rehearsal"
    costs = _costs_in_words(summary, reference, pollutant)
    if summary["planner"] == "mcmc" and (hot1["value"] or 0) > -SLIGHT:
        costs += " mcmc only makes the days differ; --planner balanced goes after the hot spots."
    exposure = breathed_in(summary, pollutant)
    in_the_air = [hot1]
    if exposure and breathed_in(reference, pollutant) and (about := summary["exposure"]):
        levels = {name: changes[figure_name(name, pollutant)] for name in LEVEL_NAMES}
        in_the_air += levels.values()
        in_words = {name: change_in_words(each) for name, each in levels.items()}
        gains = residents_in_words(in_words, exposure, about, against, pollutant)
        gains += f" Hot spots (hot1) are {change_in_words(hot1)}."
    else:
        gains = f"Against {against}, hot spots (hot1) are {change_in_words(hot1)}."
    return " ".join(filter(None, [_lead(summary, in_the_air), gains, costs, summary["certainty"]]))


def _lead(summary: Summary, in_the_air: Sequence[Change]) -> str | None:
    if days := summary["days_not_planned"]:
        return (
            f"Planning failed, or steering did harm and was stopped, for {counted(days, 'day')}. "
            "So this does not show what there is to gain."
        )
    # Where the planner moved nobody, the noise cannot hide a gain.
    figures = [each["value"] for each in in_the_air]
    if summary["drivers"]["changed_route"]:
        figures += [bound for each in in_the_air for bound in (each["low"], each["high"])]
    largest = max(abs(figure or 0) for figure in figures)
    has_risen_from_nothing = any(each["value"] is None for each in in_the_air)
    has_planned = summary["vehicles"]["routed"] > 0 and summary["planner"] != "mcmc"
    if has_planned and not has_risen_from_nothing and largest < SLIGHT:
        return f"There is nothing to gain here: every change in the air is under {SLIGHT:.0%}."
    if all(map(is_within_noise, in_the_air)):
        return "Every change in the air is within the noise between days."
    return None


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
    changes = {name: change_in_words(each) for name, each in summary["change"].items()}
    teleports = summary["vehicles"]["teleported"] / summary["whole_days"]
    reference_teleports = reference["vehicles"]["teleported"] / reference["whole_days"]
    costs = (
        f"Total {pollutant.label} is {changes[figure_name('total', pollutant)]} and trip time {changes['trip_s']}, "
        f"with {counted(teleports, 'teleport')} a day against {count_text(reference_teleports)}."
    )
    if "sites" in changes:
        costs += f" At the sensitive sites, NOx is {changes['sites']}."
    for other in POLLUTANTS.values():
        if other != pollutant and (breathed := changes.get(figure_name("mean", other))):
            costs += f" The {other.label} that they breathe is {breathed}."
    if noise := summary["noise"]:
        costs += f" {noise_in_words(noise)}"
    return costs


def noise_in_words(noise: NoiseFigures) -> str:
    return "Homes get over 3 dB louder for {louder:.0%}, and as much quieter for {quieter:.0%}.".format(
        **noise
    )
