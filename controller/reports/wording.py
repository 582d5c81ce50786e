"""Numbers as people read them."""

import math

PLANNER_LABELS = {
    "ffa-bfs": "a single max flow (ffa-bfs)",
    "ffa-dijkstra": "a single max flow (ffa-dijkstra)",
    "none": "unsteered traffic",
    "file": "the policy file",
    "own": "your own planner",
}


def label_of(planner: str) -> str:
    return PLANNER_LABELS.get(planner, planner)


def counted(count: float, noun: str) -> str:
    return f"{count_text(count)} {noun}{'' if count_text(count) == '1' else 's'}"


def count_text(count: float) -> str:
    """A mean of counts keeps a decimal only while that tells something."""
    return f"{count:,.{0 if abs(count) >= 100 else 1}f}".removesuffix(".0")


def level_text(value: float) -> str:
    """Three digits, however small it is."""
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0}f}"


def signed(number: str) -> str:
    """With its sign, unless it was rounded to nothing."""
    if not number.strip("-0.,%"):
        return number.lstrip("-")
    return number if number.startswith("-") else f"+{number}"


def duration_text(seconds: float) -> str:
    if seconds >= 3600:
        return counted(seconds / 3600, "hour")
    return counted(seconds / 60, "minute") if seconds >= 60 else counted(seconds, "second")


def change(value: float, before: float) -> float:
    if before:
        return value / before - 1
    return math.inf if value else 0.0


def change_text(value: float, before: float) -> str:
    relative = change(value, before)
    return "from 0" if math.isinf(relative) else signed(f"{relative:.1%}")


def in_words(relative: float) -> str:
    if math.isinf(relative):
        return "up from nothing"
    if abs(relative) < 0.0005:
        return "unchanged"
    return f"{abs(relative):.1%} {'higher' if relative > 0 else 'lower'}"
