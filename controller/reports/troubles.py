"""What to know of a run before trusting its figures."""

from controller.reports.figures import MainFigures, Summary
from controller.reports.wording import counted
from controller.store.ledger import DiscardReason

JAMMED_SHARE = 0.01  # A run has jammed if more of its vehicles teleported.


def has_run_until_empty(summary: Summary) -> bool:
    """Otherwise the vehicles that are left were only under way."""
    return summary["complete"] and not summary.get("embedded")


def left_standing(run: MainFigures) -> int:
    """The vehicles that found no room to depart, or never arrived."""
    counts = run["vehicles"]
    refused = counts.get("discarded", {}).get(DiscardReason.REFUSED, 0)  # Format 1 has no such count.
    return counts["never_departed"] - refused + counts["never_arrived"]


def jam_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    stuck = has_run_until_empty(summary) * left_standing(summary)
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
    if summary["plan"].get("keeps_ordinary_routes"):  # Its remarks say why.
        return None
    commonest = max(skipped, key=lambda reason: skipped[reason])
    return f'The policy steered nobody, so this is unsteered traffic. The commonest reason: "{commonest}".'


def loss_warning(summary: Summary) -> str | None:
    """Warn of the vehicles that SUMO dropped for other reasons than a jam."""
    counts = summary["vehicles"]
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    return f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}." if losses else None
