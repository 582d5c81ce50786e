"""Figures and changes, as summary.json holds them and as people read them."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant
from scenarios.support.durations import HOUR_S

Summary = dict[str, Any]  # The content of summary.json. docs/metrics.md lists its keys.
ReferenceKind = Literal["baseline", "rehearsal"]
PLANNER_LABELS = {
    "ffa-bfs": "a single max flow (ffa-bfs)",
    "ffa-dijkstra": "a single max flow (ffa-dijkstra)",
    "none": "unsteered traffic",
    "file": "the policy file",
    "own": "your own planner",
}
LEAST_CHANGE_SHOWN = 0.0005  # Less would read as 0.0%.


class Change(TypedDict):
    """A change as a fraction of the reference's figure, with its 95% interval."""

    value: float | None  # None for a rise from nothing.
    low: float | None  # None where there can be no interval.
    high: float | None


def figure_name(name: str, pollutant: Pollutant) -> str:
    """The name of a metric that each pollutant has."""
    return name if pollutant == NOX else f"{pollutant.name}_{name}"


def is_within_noise(change: Change) -> bool:
    return change["low"] is not None and change["high"] is not None and change["low"] <= 0 <= change["high"]


def pollutant_of(summary: Summary) -> Pollutant:
    return POLLUTANTS[summary["pollutant"]]


def label_of(planner: str) -> str:
    return PLANNER_LABELS.get(planner, planner)


def label_of_variant(variant: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in variant.items())


def remarks_in(notes: Mapping[str, Any]) -> list[str]:
    """The remarks among a policy's notes. A user's own planner or policy file may leave notes of any shape."""
    remarks = notes.get("remarks")
    return [str(remark) for remark in remarks] if isinstance(remarks, list) else []


def counted(count: float, noun: str) -> str:
    """A count with its noun, such as "1 day" or "2.5 days"."""
    number = count_text(count)
    return f"{number} {noun}" if number == "1" else f"{number} {noun}s"


def count_text(count: float) -> str:
    """A mean of counts keeps a decimal only while that tells something."""
    decimals = 0 if abs(count) >= 100 else 1
    return f"{count:,.{decimals}f}".removesuffix(".0")


def percent_text(share: float) -> str:
    """Whole per cents, but a decimal for a small share."""
    return f"{share:.0%}" if abs(share) >= 0.0995 else f"{share:.1%}"


def short_change(change: Change) -> str:
    return "from 0" if change["value"] is None else signed(percent_text(change["value"]))


def level_text(value: float) -> str:
    """A value with at least three significant digits, however small it is."""
    decimals = 0
    if value:
        exponent = math.floor(math.log10(abs(value)))
        decimals = max(0, 2 - exponent)
    return f"{value:,.{decimals}f}"


def signed(number: str) -> str:
    """A formatted number with its sign, unless it was rounded to nothing."""
    if not number.strip("-0.,%"):
        return number.lstrip("-")
    return number if number.startswith("-") else f"+{number}"


def duration_text(seconds: float) -> str:
    if seconds >= HOUR_S:
        return counted(seconds / HOUR_S, "hour")
    if seconds >= 60:
        return counted(seconds / 60, "minute")
    return counted(seconds, "second")


def change(value: float, before: float) -> float:
    """The relative change, which is infinite for a rise from zero."""
    if before:
        return value / before - 1
    return math.inf if value else 0.0


def change_text(value: float, before: float) -> str:
    relative = change(value, before)
    return "from 0" if math.isinf(relative) else signed(f"{relative:.1%}")


def interval_text(change: Change) -> str:
    """Such as "-14.8% to -9.1%"; empty where there is no interval."""
    if change["low"] is None or change["high"] is None:
        return ""
    return " to ".join(signed(f"{bound:.1%}") for bound in (change["low"], change["high"]))


def change_with_interval(change: Change) -> tuple[str, str]:
    """A change and its interval, as two cells of a table."""
    value = "from 0" if change["value"] is None else signed(f"{change['value']:.1%}")
    return value, interval_text(change) + (", within the noise" if is_within_noise(change) else "")


def change_in_words(change: Change) -> str:
    """Such as "12.0% lower (-14.8% to -9.1%)"."""
    words = in_words(math.inf if change["value"] is None else change["value"])
    _, interval = change_with_interval(change)
    return f"{words} ({interval})" if interval and change["low"] != change["high"] else words


def in_words(relative: float) -> str:
    """A relative change, such as "12.0% lower"."""
    if math.isinf(relative):
        return "up from nothing"
    if abs(relative) < LEAST_CHANGE_SHOWN:
        return "unchanged"
    return f"{abs(relative):.1%} {'higher' if relative > 0 else 'lower'}"
