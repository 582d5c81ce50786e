"""The days that a run stands against, and which of its own are like them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, takewhile
from typing import NamedTuple

from controller.reports.days import Days, days_of
from controller.reports.figures import ReferenceKind
from controller.reports.mean_day import Surroundings
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, mode_of
from controller.store.folder import RunFolder
from scenarios.support.durations import clock_text

TRAFFIC_TOLERANCE = 0.05  # The share by which two runs' vehicles a day may differ.
CHANCE_DEVIATIONS = 3  # How far one episode's count may lie off besides, as that of a random flow would.
MAX_CUT_SHARE = 0.01  # The share of its trips that a run may leave unfinished, beyond the reference's.
_SO = "so their figures cannot be compared."
_USE_A_BASELINE = "To drive the same days unsteered beside it, set `baseline: none`."
_USE_THE_LOOP = (
    'To get an answer, drive the same loop once with "policy.planner": "none", and name that run as '
    '"policy.rehearsal".'
)


class Reference(NamedTuple):
    kind: ReferenceKind
    folder: RunFolder


class SideBySide(NamedTuple):
    """Days of a run and of its reference that can be compared."""

    reference: Reference
    after: Days
    before: Days


def reference_of(run: RunFolder) -> Reference | None:
    """The run's baseline, or else its unsteered days. They need not have finished."""
    candidates = [
        Reference("baseline", run.baseline),
        Reference("rehearsal", run.rehearsal),
        Reference("rehearsal", run.borrowed_rehearsal),
    ]
    return next((each for each in candidates if each.folder in run.inner_runs), None)


def latest_finished(store: Store, count: int | None = None) -> list[DayRow]:
    """The finished days, or so many of the latest. Replayed days after an unfinished one wait for it."""
    rows = day_rows(store)
    finished = rows if store.meta.is_driven else list(takewhile(lambda row: row.finished, rows))
    return [row for row in finished if row.finished or row.now_s > row.begin_s][-count if count else 0 :]


def side_by_side(run: RunFolder, latest: int | None = None) -> SideBySide | str:
    """The run's finished days, or so many of the latest, beside their like in the reference. Or why there are none.

    The reason is empty for a run without a reference.
    """
    reference = reference_of(run)
    if reference is None:
        return ""
    with run.store() as store, reference.folder.store() as other:
        rows, usual_rows = latest_finished(store, latest), latest_finished(other)
        is_continuous = not mode_of(store).restarts_each_day
        is_cut = is_continuous and not store.meta.is_driven
        if rows and is_continuous and (is_cut or not other.meta.is_driven) and rows[0].day == 0:
            # What the last vehicles have yet to emit is missing, so the day that waits for the reference's is too.
            usual_rows = usual_rows[: len(usual_rows) - other.meta.is_driven][: len(rows)]
            rows = rows if other.meta.is_driven else rows[: len(usual_rows)]
        if not (rows and usual_rows):
            return f"This run has no whole day yet to set beside one of the {reference.kind}'s, {_SO}"
        surroundings = Surroundings.of(run)
        after, before = days_of(run, surroundings, rows), days_of(reference.folder, surroundings, usual_rows)
        are_whole = after.labels and before.labels and store.meta.is_driven and other.meta.is_driven
        if are_whole and after.vehicles == before.vehicles:  # The same demand, cut into other days.
            factor = after.sums.days / before.sums.days
            before = replace(before, parts=[replace(part, days=part.days * factor) for part in before.parts])
        objections = chain(
            _setup_differences(store, other, reference.kind),
            _loop_differences(store, other, after, before, reference.kind) if store.meta.is_embedded else (),
            _traffic_differences(after, before, reference.kind),
        )
        if why := next(objections, None):
            return why
    if is_cut and after.sums.counts["arrived"] < (1 - MAX_CUT_SHARE) * after.sums.counts["departed"]:
        # The trips that were cut short are the slowest.
        after = replace(after, unknown=frozenset({"trip_s"}))
    return SideBySide(reference, after, replace(before, has_drained=after.has_drained))


def _setup_differences(store: Store, other: Store, kind: ReferenceKind) -> Iterator[str]:
    """Only steering may differ between the two, or it would be credited with what something else did."""
    if cause := store.meta.why_unlike:
        yield f"{cause}, so its figures cannot be compared with the {kind}'s."
    if store.meta.loop_command and not other.meta.is_embedded:
        yield (
            f"Your loop changed the traffic itself, with TraCI's {store.meta.loop_command} commands, and "
            f"the {kind} was driven without your loop, {_SO} {_USE_THE_LOOP}"
        )
    if other.meta.loop_command and not store.meta.loop_command:
        yield f"The {kind} was driven in a loop that changed the traffic, and this run was not, {_SO}"
    is_borrowed = kind == "rehearsal" and store.meta.settings["policy"].get("rehearsal")
    theirs = other.meta.traffic
    differences = [part for part, digest in store.meta.traffic.items() if theirs.get(part, digest) != digest]
    if is_borrowed and differences:
        yield f"The {kind} had other {' and '.join(differences)} than this run, {_SO} {_USE_A_BASELINE}"


def _loop_differences(
    store: Store, other: Store, after: Days, before: Days, kind: ReferenceKind
) -> Iterator[str]:
    """A user's own loop may begin and end where it likes, and anew in each episode."""
    has_episodes = mode_of(store).restarts_each_day
    rows = day_rows(store)
    usual_begin_s = day_rows(other)[0].begin_s
    usual = before.vehicles / before.sums.days
    for row in rows if has_episodes else rows[:1]:
        name = f"Episode {row.day + 1}" if has_episodes else "This run"
        if row.begin_s != usual_begin_s:
            yield f"{name} began at {clock_text(row.begin_s)} and the {kind} at {clock_text(usual_begin_s)}, {_SO}"
        vehicles = row.departed + row.waiting
        margin = TRAFFIC_TOLERANCE * usual + CHANCE_DEVIATIONS * math.sqrt(usual)
        if has_episodes and len(rows) > 1 and row.finished and abs(vehicles - usual) > margin:
            yield f"{name} had {vehicles:,} vehicles and the {kind} {usual:,.0f} a day, {_SO}"
    if store.meta.is_driven and _unfinished_share(after) > _unfinished_share(before) + MAX_CUT_SHARE:
        yield (
            f"Your loop ended with {_unfinished_share(after):.0%} of the trips unfinished, and the {kind} drove them "
            f"to their end, {_SO} Step on until getMinExpectedNumber() is 0."
        )


def _unfinished_share(days: Days) -> float:
    counts = days.sums.counts
    return (counts["never_arrived"] + counts["never_departed"] - counts["refused"]) / max(days.vehicles, 1)


def _traffic_differences(after: Days, before: Days, kind: ReferenceKind) -> Iterator[str]:
    """Where the reference's own days differ, as with a random flow, the run may differ by chance too."""
    vehicles, usual = (days.vehicles / days.mean.days for days in (after, before))
    is_random = not before.labels and len({part.counts["departed"] / part.days for part in before.parts}) > 1
    by_chance = is_random * CHANCE_DEVIATIONS * math.sqrt(usual)
    if abs(vehicles - usual) > TRAFFIC_TOLERANCE * max(vehicles, usual) + by_chance:
        why = f"This run had {vehicles:,.0f} vehicles a day and the {kind} {usual:,.0f}, {_SO}"
        yield f"{why} {_USE_A_BASELINE}" if kind == "rehearsal" else why
