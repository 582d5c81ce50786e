"""Users' own observers, fed from the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.store.database import Store
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.nox_log import Level, interval_edges, interval_rows, log_revision


@dataclass(frozen=True)
class Switch:
    """A day has begun.

    Attributes:
        day: Its number in the run, from 0.
        name: Its name in the policy, such as "Monday".
        time_s: The simulated time.
    """

    day: int
    name: str
    time_s: float


@dataclass(frozen=True)
class Interval:
    """One interval of the NOx log.

    Attributes:
        day: The day on which it began, from 0.
        begin_s, end_s: Its simulated times.
        nox_mg: By edge id, for the edges that were driven, junction interiors included.
    """

    day: int
    begin_s: float
    end_s: float
    nox_mg: Mapping[str, float]


class Observer:
    """Subclass it, override what you need, and pass it among `observers`.

    Calls come soon after the event, and each day's come in order.
    """

    def on_switch(self, switch: Switch) -> None:
        """A day has begun, the first included."""

    def on_interval(self, interval: Interval) -> None:
        """An interval of the log has ended."""


class ObserverFeed:
    """A watcher that passes on what is new in the run itself, not in its rehearsal or baseline."""

    def __init__(self, root: RunFolder, observers: Sequence[Observer], *, skip_logged: bool = False) -> None:
        self._root = root
        self._observers = observers
        self._days_reported = 0
        self._last_interval = 0
        if skip_logged:
            with root.store() as store:
                self._days_reported = store.meta.forgotten.days + len(day_rows(store))
                self._last_interval = log_revision(store)

    def rewind_to_day(self, day: int) -> None:
        """Report switches from this day on, even if they have been reported before.

        The switches within a first episode are taken back once there is a second.
        """
        self._days_reported = min(self._days_reported, day)

    def __call__(self, folder: RunFolder, store: Store) -> None:
        if folder != self._root or not self._observers:
            return
        # The sort is stable, so a day's switch stays before its intervals, and they stay in order of time.
        for event in sorted(self._take_new_events(store, folder.network.edge_ids), key=lambda each: each.day):
            for observer in self._observers:
                if isinstance(event, Switch):
                    observer.on_switch(event)
                else:
                    observer.on_interval(event)

    def _take_new_events(self, store: Store, edge_ids: Sequence[str]) -> list[Switch | Interval]:
        with store.snapshot():
            days = day_rows(store, self._days_reported)
            rows = interval_rows(store, self._last_interval)
            events: list[Switch | Interval] = [Switch(day.day, day.name, day.begin_s) for day in days]
            for row in rows:
                if row.level == Level.AS_LOGGED:
                    nox_mg = {edge_ids[edge]: mg for edge, mg, *_ in interval_edges(store, row.interval)}
                    events.append(Interval(row.day, row.begin_s, row.end_s, nox_mg))
        self._days_reported += len(days)
        self._last_interval = max((row.interval for row in rows), default=self._last_interval)
        return events
