"""Collect what happens, and write it with each interval of the NOx log in one transaction."""

from collections.abc import Iterable

from controller.store.database import Store
from controller.store.days import DayRow, mark_finished, set_progress
from controller.store.incidents import Incident, IncidentKind, add_incidents
from controller.store.nox_log import EdgeInterval, append_interval
from controller.store.vehicles import Departure, VehicleKey, add_arrivals, add_departures, under_way
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation
from policies.steering.outcomes import STEERED


class Recorder:
    def __init__(self, simulation: Simulation, store: Store, source: NoxSource, today: DayRow) -> None:
        self._simulation, self._store, self._source = simulation, store, source
        self._days = [today]  # Since the last interval began.
        self._under_way: dict[str, VehicleKey] = {}
        self._steered: set[str] = set()
        self._departures: list[tuple[int, Departure]] = []
        self._arrivals: list[tuple[float, VehicleKey]] = []
        self._incidents: list[tuple[int, Incident]] = []
        self._waiting = 0
        self.logged_until_s = simulation.now_s

    def restore(self) -> None:
        """Take over the vehicles that were under way at a checkpoint."""
        for key, is_steered in under_way(self._store):
            self._under_way[key.id] = key
            self._steered.update([key.id] if is_steered else [])

    def begin_day(self, today: DayRow) -> None:
        self._days.append(today)
        self._write([])  # The vehicles under way now count for this day.

    def depart(self, departure: Departure) -> None:
        day = self._days[-1].day
        self._departures.append((day, departure))
        self._under_way[departure.vehicle] = VehicleKey(day, departure.depart_s, departure.vehicle)
        if departure.assignment.outcome in STEERED:
            self._steered.add(departure.vehicle)

    def note(self, incidents: Iterable[Incident]) -> None:
        for incident in incidents:
            self._incidents.append((self._days[-1].day, incident))

    def record(self) -> bool:
        """Call it after each step. True if an interval ended with this one."""
        simulation = self._simulation
        step_began_s = round(simulation.now_s - simulation.step_s, 3)
        for vehicle in simulation.arrived():
            if key := self._under_way.pop(vehicle, None):
                self._arrivals.append((step_began_s, key))
                self._steered.discard(vehicle)
        for vehicle, edge in simulation.teleported():
            self.note([Incident(step_began_s, IncidentKind.TELEPORT, vehicle, edge)])
        intervals = self._source.read(simulation.now_s)
        if intervals:
            detoured = filter(simulation.detour_if_closed, sorted(self._steered))
            self.note(Incident(step_began_s, IncidentKind.DETOUR, vehicle, "") for vehicle in detoured)
            self._waiting = len(simulation.waiting())
            self._write(intervals)
        return bool(intervals)

    def finish_day(self, *, is_last: bool) -> None:
        """The last day keeps its count of the vehicles that never departed or arrived."""
        with self._store.writing():
            self._write([])
            mark_finished(self._store, self._days[-1].day, hands_vehicles_on=not is_last)

    def close(self) -> None:
        """Once SUMO has closed, and so has written its last, short interval."""
        self._write(self._source.finish(self._simulation.now_s))

    def _write(self, intervals: list[EdgeInterval]) -> None:
        store = self._store
        with store.writing():
            for interval in intervals:
                # An interval that a switch cuts belongs to the day on which it began.
                while len(self._days) > 1 and self._days[1].begin_s <= interval.begin_s:
                    del self._days[0]
                append_interval(store, self._days[0].day, interval)
                self.logged_until_s = interval.end_s
            add_departures(store, self._departures)
            add_arrivals(store, self._arrivals)
            add_incidents(store, self._incidents)
            set_progress(
                store,
                self._days[-1].day,
                now_s=self._simulation.now_s,
                running=len(self._under_way),
                waiting=self._waiting,
            )
        self._departures, self._arrivals, self._incidents = [], [], []
