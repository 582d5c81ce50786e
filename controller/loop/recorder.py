"""Collect what happens, and write it with each interval of the NOx log in one transaction."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from controller.loop.passages import Passages
from controller.store.database import Store
from controller.store.days import DayRow, day_row, mark_finished, set_progress
from controller.store.events import warn
from controller.store.ledger import (
    DiscardReason,
    Incident,
    Removal,
    add_discards,
    add_incidents,
    add_removals,
)
from controller.store.nox_log import append_interval
from controller.store.taxis import Ride, TaxiWork, add_taxi_work
from controller.store.troubles import warn_if_idle
from controller.store.vehicles import (
    Departure,
    Reroute,
    VehicleKey,
    add_arrivals,
    add_departures,
    add_reroutes,
)
from controller.sumo.edge_data import ATTRIBUTES, NoxSource, SumoInterval
from controller.sumo.simulation import Simulation
from scenarios.file_formats.xml_stream import is_true

CO2_PER_FUEL = 3.13  # By mass, within 2% for petrol and diesel. An edge's millilitres are a mix of both.


@dataclass
class Unwritten:
    """What has happened since the last write. Departures and incidents have their day, and arrivals their time."""

    departures: list[tuple[int, Departure]] = field(default_factory=list)
    reroutes: list[Reroute] = field(default_factory=list)
    arrivals: list[tuple[float, VehicleKey]] = field(default_factory=list)
    removals: list[Removal] = field(default_factory=list)
    discards: Counter[DiscardReason] = field(default_factory=Counter)
    incidents: list[tuple[int, Incident]] = field(default_factory=list)
    rides: list[Ride] = field(default_factory=list)
    taxi_work: TaxiWork = field(default_factory=TaxiWork)


class Recorder:
    def __init__(
        self, simulation: Simulation, store: Store, source: NoxSource, passages: Passages, today: DayRow
    ) -> None:
        self._passages = passages
        self._simulation = simulation
        self._store = store
        self.source = source
        self._has_fuel_by_volume = is_true(simulation.option("emissions.volumetric-fuel"))
        self._days = [today]  # The days since the last interval began.
        self._intervals: list[SumoInterval] = []
        self.unwritten = Unwritten()
        self.running = 0
        self.waiting = 0
        self.logged_until_s = simulation.now_s

    @property
    def day(self) -> int:
        return self._days[-1].day

    def begin_day(self, today: DayRow) -> None:
        self._days.append(today)
        self.write()  # The vehicles under way now count for this day.

    def note(self, incidents: Iterable[Incident]) -> None:
        self.unwritten.incidents += [(self.day, incident) for incident in incidents]

    def warn(self, *messages: str) -> None:
        for message in messages:
            warn(self._store, 0, message)

    def has_new_interval(self) -> bool:
        """Collect the intervals that have ended, and say whether any is unwritten. Call it after each step."""
        self._intervals += self.source.read(self._simulation.now_s)
        return bool(self._intervals)

    def finish_day(self, *, is_last: bool) -> None:
        """Write all, and mark the day finished. The last keeps its count of those who never departed or arrived."""
        with self._store.writing():
            self.write()
            mark_finished(self._store, self.day, hands_vehicles_on=not is_last)
            warn_if_idle(self._store, day_row(self._store, self.day))

    def close(self) -> None:
        """Write the rest of the log, once SUMO has closed and so has written its last, short interval."""
        self._intervals += self.source.finish(self._simulation.now_s)
        self.write()

    def write(self) -> None:
        store = self._store
        unwritten = self.unwritten
        simulation = self._simulation
        if self.source.taxi_nox_mg:
            unwritten.taxi_work.nox_mg += self.source.taxi_nox_mg
            self.source.taxi_nox_mg = 0.0
        with store.writing():
            for interval in self._intervals:
                self._append(interval)
            add_departures(store, unwritten.departures)
            add_reroutes(store, unwritten.reroutes)
            add_arrivals(store, unwritten.arrivals)
            add_removals(store, unwritten.removals)
            add_discards(store, self.day, simulation.step_began_s, unwritten.discards)
            add_incidents(store, unwritten.incidents)
            add_taxi_work(store, self.day, simulation.step_began_s, unwritten.taxi_work, unwritten.rides)
            set_progress(store, self.day, now_s=simulation.now_s, running=self.running, waiting=self.waiting)
            if unwritten.departures:
                warn_if_idle(store, day_row(store, self.day))
        self._intervals = []
        self.unwritten = Unwritten()

    def _append(self, interval: SumoInterval) -> None:
        """Add the interval to the log. One that a switch cuts belongs to the day on which it began."""
        while len(self._days) > 1 and self._days[1].begin_s <= interval.begin_s:
            del self._days[0]
        if self._has_fuel_by_volume:
            interval = interval._replace(fuel_mg=interval.co2_mg / CO2_PER_FUEL)
        append_interval(self._store, self._days[0].day, self._passages.completed(interval))
        self.logged_until_s = interval.end_s
        if self.source.lacks_attributes and self._store.meta.logs_everything:
            self._store.meta.logs_everything = False
            self.warn(
                f"There are no figures for PM2.5, fuel or noise: they need edge data with {', '.join(ATTRIBUTES)}."
            )
