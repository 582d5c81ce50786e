"""Whether a run's days are so like those of its rehearsal or baseline that their figures can be compared."""

import math

from controller.reports.figures import ReferenceKind
from controller.reports.vehicles import vehicle_counts
from controller.store.database import Store
from controller.store.days import day_rows, mean_day_s, mode_of, whole_days
from controller.store.folder import RunFolder
from scenarios.support.durations import clock_text

TRAFFIC_TOLERANCE = 0.05  # The share by which two runs' vehicles a day may differ.
CHANCE_DEVIATIONS = 3  # How far one episode's count may lie off besides, as that of a random flow would.
MAX_CUT_SHARE = 0.01  # Of the trips, that a user's loop may leave unfinished beyond those of the reference.
_SO = "so their figures cannot be compared."


def is_like_traffic(vehicles_per_day: float, usual: float, reference: Store) -> bool:
    """Where the reference's own days differ, as with a random flow, the run may differ by chance too."""
    counts = {row.departed + row.waiting for row in day_rows(reference) if row.finished}
    by_chance = CHANCE_DEVIATIONS * math.sqrt(usual) * (len(counts) > 1 and mode_of(reference).days_are_alike)
    return abs(vehicles_per_day - usual) <= TRAFFIC_TOLERANCE * max(vehicles_per_day, usual) + by_chance


def days_side_by_side(folder: RunFolder, reference: RunFolder) -> tuple[int | None, int | None]:
    """How many of the first days of each can be compared, or None for all of them.

    A continuous run that was stopped lacks what its last vehicles have yet to emit. So its last day is left out, and
    the reference's too, which holds the wait for its own last vehicles.
    """
    with folder.store() as store, reference.store() as other:
        if store.meta.is_driven or store.meta.is_embedded or mode_of(store).restarts_each_day:
            return None, None
        days, usual_days = (sum(row.finished for row in day_rows(each)) for each in (store, other))
        usual_days -= other.meta.is_driven
    return days, min(days, usual_days)


def why_unlike(folder: RunFolder, reference: RunFolder, kind: ReferenceKind) -> str | None:
    """The verdict of a run that cannot be set beside this reference. None if it can."""
    count, usual_count = days_side_by_side(folder, reference)
    if usual_count == 0:
        return f"This run was stopped before it had a whole day to set beside one of the {kind}'s, {_SO}"
    vehicles = _vehicles_per_day(folder, count)
    usual = _vehicles_per_day(reference, usual_count)
    with folder.store() as store, store.snapshot(), reference.store() as other:
        if store.meta.is_embedded and (why := _why_loop_is_unlike(store, other, usual, kind)):
            return why
        if is_like_traffic(vehicles, usual, other):
            return None
    verdict = f"This run had {vehicles:,.0f} vehicles a day and the {kind} {usual:,.0f}, {_SO}"
    if kind == "rehearsal":
        verdict += " To drive the same days unsteered beside it, set `baseline: none`."
    return verdict


def _why_loop_is_unlike(store: Store, other: Store, usual_vehicles: float, kind: ReferenceKind) -> str | None:
    """A user's own loop may begin and end where it likes, and anew in each episode."""
    if cause := store.meta.why_unlike:
        return f"{cause}, so its figures cannot be compared with the {kind}'s."
    has_episodes = mode_of(store).restarts_each_day
    rows = day_rows(store)
    usual_begin_s = day_rows(other)[0].begin_s
    for row in rows if has_episodes else rows[:1]:
        name = f"Episode {row.day + 1}" if has_episodes else "This run"
        if row.begin_s != usual_begin_s:
            return f"{name} began at {clock_text(row.begin_s)} and the {kind} at {clock_text(usual_begin_s)}, {_SO}"
        vehicles = row.departed + row.waiting
        margin = TRAFFIC_TOLERANCE * usual_vehicles + CHANCE_DEVIATIONS * math.sqrt(usual_vehicles)
        if has_episodes and row.finished and abs(vehicles - usual_vehicles) > margin:
            return f"{name} had {vehicles:,} vehicles and the {kind} {usual_vehicles:,.0f} a day, {_SO}"
    if store.meta.is_driven and _unfinished_share(store) > _unfinished_share(other) + MAX_CUT_SHARE:
        return (
            f"Your loop ended with {_unfinished_share(store):.0%} of the trips unfinished, and the {kind} drove them "
            f"to their end, {_SO} Step on until getMinExpectedNumber() is 0."
        )
    return None


def _unfinished_share(store: Store) -> float:
    counts = vehicle_counts(store)
    waiting = counts["ledger"]["waiting"]
    return (counts["never_arrived"] + waiting) / max(counts["departed"] + waiting, 1)


def _vehicles_per_day(folder: RunFolder, first_days: int | None) -> float:
    with folder.store() as store, store.snapshot():
        if first_days:
            rows = day_rows(store)[:first_days]
            return (
                sum(row.departed for row in rows)
                * mean_day_s(store)
                / max(rows[-1].now_s - rows[0].begin_s, 1)
            )
        counts = vehicle_counts(store)
        days = whole_days(store)
        return float(counts["departed"] + counts["never_departed"]) / days
