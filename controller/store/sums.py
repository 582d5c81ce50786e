"""What some days of a run add up to. Every metric follows from these sums."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from controller.store.database import Store
from controller.store.days import day_rows, mean_day_s, mode_of, whole_days
from controller.store.ledger import DiscardReason, IncidentKind, read_ledger
from controller.store.nox_log import edge_totals
from controller.store.taxis import taxi_totals
from scenarios.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sums:
    """Both dicts leave out what the run did not log."""

    days: float  # A day that was cut short counts in part.
    by_edge: dict[str, Floats]
    counts: dict[str, float]


def added(parts: Iterable[Sums]) -> Sums:
    first, *others = parts = list(parts)
    return Sums(
        sum(part.days for part in parts),
        {
            name: sum((part.by_edge[name] for part in others), values)
            for name, values in first.by_edge.items()
            if all(name in part.by_edge for part in others)
        },
        {
            name: sum(part.counts[name] for part in parts)
            for name in first.counts
            if all(name in part.counts for part in others)
        },
    )


def read_sums(store: Store, edge_count: int, first_day: int, last_day: int, days: float) -> Sums:
    totals = edge_totals(store, edge_count, first_day, last_day)
    ledger = read_ledger(store, first_day, last_day)
    rows = [row for row in day_rows(store, first_day) if row.day <= last_day]
    by_edge = {"nox_mg": totals.nox_mg.copy()}
    counts = {
        "departed": sum(row.departed for row in rows),
        "routed": sum(row.routed for row in rows),
        "arrived": ledger.arrived,
        "trips_s": ledger.trips.trips_s,
        "detours": ledger.trips.detours,
        "teleported": ledger.incidents[IncidentKind.TELEPORT],
        "never_departed": ledger.never_departed,
        "never_arrived": ledger.never_arrived,
        "refused": ledger.discarded[DiscardReason.REFUSED],
        "co2_mg": totals.co2_mg.sum(),
        **taxi_totals(store, first_day, last_day)._asdict(),
    }
    if store.meta.logs_everything:
        by_edge |= {"pm25_mg": totals.pm25_mg.copy(), "sound_j": totals.sound_j.copy()}
        counts |= {"fuel_mg": totals.fuel_mg.sum(), "electricity_wh": totals.electricity_wh.sum()}
    return Sums(days, by_edge, {name: float(count) for name, count in counts.items()})


def day_lengths(store: Store) -> dict[int, float]:
    """Each day that has logged anything, with its length in scheduled days. They add up to `whole_days`."""
    rows = [row for row in day_rows(store) if row.has_logged]
    if not rows or mode_of(store).restarts_each_day:
        return {row.day: 1.0 for row in rows}
    # An interval that a switch cuts belongs to the day on which it began.
    logged_until_s = dict(store.rows("SELECT day, max(end_s) FROM intervals GROUP BY day"))
    bounds_s = [rows[0].begin_s]
    for row in rows[:-1]:
        bounds_s.append(logged_until_s.get(row.day, bounds_s[-1]))
    day_s, days = mean_day_s(store), whole_days(store)
    bounds = [min((bound_s - bounds_s[0]) / day_s, days) for bound_s in bounds_s]
    return {row.day: end - begin for row, (begin, end) in zip(rows, pairwise([*bounds, days]), strict=True)}
