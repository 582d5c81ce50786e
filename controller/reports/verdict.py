"""A run's outcome in plain words."""

import math
from typing import Any

from controller.store.ledger import DiscardReason

# About how far two unsteered days with different seeds lie apart.
NOISE = 0.03
JAMMED_SHARE = 0.01

PLANNER_LABELS = {
    "ffa-bfs": "a single max flow (ffa-bfs)",
    "ffa-dijkstra": "a single max flow (ffa-dijkstra)",
    "none": "unsteered traffic",
    "file": "the policy file",
    "own": "your own planner",
}


def label_of(planner: str) -> str:
    return PLANNER_LABELS.get(planner, planner)


def days_in_words(days: int) -> str:
    return f"{days} day{'' if days == 1 else 's'}"


def change(value: float, before: float) -> float:
    if before:
        return value / before - 1
    return math.inf if value else 0.0


def in_words(relative: float) -> str:
    if math.isinf(relative):
        return "up from nothing"
    return (
        "unchanged"
        if abs(relative) < 0.0005
        else f"{abs(relative):.1%} {'higher' if relative > 0 else 'lower'}"
    )


def jam_warning(summary: dict[str, Any]) -> str | None:
    counts = summary["vehicles"]
    refused = counts.get("discarded", {}).get(DiscardReason.REFUSED, 0)  # Format 1 has no such count.
    stuck = counts["never_departed"] - refused + counts["never_arrived"] if summary["complete"] else 0
    if not stuck and counts["teleported"] <= JAMMED_SHARE * counts["departed"]:
        return None
    left = f", {counts['never_departed']:,} never departed and {counts['never_arrived']:,} never arrived"
    return (
        f"This run jammed: of {counts['departed']:,} vehicles, {counts['teleported']:,} teleported"
        f"{left if stuck else ''}. Skipped road emits nothing, so its NOx is understated."
    )


def loss_warning(summary: dict[str, Any]) -> str | None:
    """For the vehicles that SUMO dropped for other reasons than a jam."""
    counts = summary["vehicles"]
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    return f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}." if losses else None


def compare_in_words(summary: dict[str, Any], reference: dict[str, Any], kind: str) -> str:
    hot, total = (change(summary["nox"][key], reference["nox"][key]) for key in ("hot1", "total"))
    against = label_of(reference["planner"]) + (" in the rehearsal" if kind == "rehearsal" else "")
    teleports = [f"{run['vehicles']['teleported'] / run['whole_days']:,.1f}" for run in (summary, reference)]
    costs = (
        f"Total NOx is {in_words(total)} and trip time {in_words(change(summary['trip_s'], reference['trip_s']))}, "
        f"with {teleports[0]} teleports a day against {teleports[1]}."
    )
    if summary["sites"]:
        at_sites = change(summary["sites"]["nox_mg"], reference["sites"]["nox_mg"])
        costs += f" At the sensitive sites, NOx is {in_words(at_sites)}."
    if summary["planner"] == "mcmc" and hot > -NOISE:
        costs += " mcmc only makes the days differ; --planner balanced goes after the hot spots."
    elif abs(hot) < NOISE:
        return f"There is nothing to gain here: hot spots (hot1) are within {NOISE:.0%} of {against}. {costs}"
    return f"Hot spots (hot1) are {in_words(hot)} than with {against}. {costs}"


def unlike_in_words(kind: str, vehicles: float, reference_vehicles: float) -> str:
    remedy = (
        " To drive the same days unsteered beside it, set `baseline: none`." if kind == "rehearsal" else ""
    )
    return (
        f"This run had {vehicles:,.0f} vehicles a day and the {kind} {reference_vehicles:,.0f}, "
        f"so their figures cannot be compared.{remedy}"
    )
