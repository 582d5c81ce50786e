"""When a simulation's departures stop, and when it is over."""

import math

from controller.config.run_config import RunConfig
from controller.loop.insertions import InsertionBook
from controller.store.meta import Checkpoint
from controller.sumo.simulation import Simulation, Vehicle
from scenarios.support.durations import DAY_S


class Ending:
    """Each method takes the end of the last day, which a continuous run does not know until it comes."""

    def __init__(
        self,
        config: RunConfig,
        simulation: Simulation,
        insertions: InsertionBook,
        begin_s: float,
        *,
        owns_sumo: bool,
    ) -> None:
        self._config = config
        self._simulation = simulation
        self._insertions = insertions
        self._owns_sumo = owns_sumo  # In someone else's SUMO, their vehicles are never discarded.
        scenario = config.scenario
        self._last_departure_s = scenario.demand.last_departure_s or begin_s
        self._scenario_end_s = self._find_scenario_end_s(begin_s)
        self._cut_off_s: float | None = None
        self._busy_until_s = begin_s

    def stop_departures_if_due(self, end_s: float | None) -> None:
        if self._cut_off_s is not None or not self._owns_sumo:
            return
        now_s = self._simulation.now_s
        stop_s = self._departures_stop_s(end_s)
        if self._has_run_its_course(end_s):
            stop_s = now_s
        if now_s >= stop_s:
            self._cut_off_s = stop_s
            self._insertions.cut_off(self._simulation.stop_departures())

    def turns_back(self, vehicle: Vehicle) -> bool:
        """Calibrators and persons insert vehicles even after departures have stopped. Those are taken out again."""
        due_s = vehicle.depart_s - vehicle.delay_s
        if self._cut_off_s is None or due_s < self._cut_off_s - 1e-3:
            self._busy_until_s = max(self._busy_until_s, due_s)
            return False
        self._simulation.remove(vehicle.id)
        self._insertions.cut_off(removed=1)
        return True

    def is_over(self, end_s: float | None) -> bool:
        config = self._config
        simulation = self._simulation
        schedule = config.settings.schedule
        now_s = simulation.now_s
        if end_s is None:
            # Endless empty days on a clock that never waits would only fill the disk.
            could_idle = config.has_waves or schedule.clock == "wall" or not self._owns_sumo
            has_run_dry = (
                now_s >= min(self._last_departure_s, self._scenario_end_s) and not simulation.expected_count()
            )
            return schedule.days == "endless" and not could_idle and has_run_dry
        stop_s = self._departures_stop_s(end_s)
        if now_s < end_s or (self._cut_off_s is None and now_s < min(stop_s, self._last_departure_s)):
            return False
        if simulation.expected_count() <= 0:
            return True

        # Like SUMO, wait for planned stops until the scenario's end; without one, for a day.
        horizon_s = stop_s if math.isfinite(stop_s) else self._last_departure_s + DAY_S
        stop_ends_s = [simulation.stop_end_s(vehicle) for vehicle in simulation.under_way()]
        timed_s = [each for each in stop_ends_s if each is not None and math.isfinite(each)]
        is_quiet = None not in stop_ends_s and not simulation.waiting()
        expects_no_other = self._cut_off_s is not None or simulation.expected_count() <= len(timed_s)
        if is_quiet and expects_no_other and all(each > horizon_s + schedule.drain for each in timed_s):
            return True
        if now_s < horizon_s and (is_quiet or any(each <= horizon_s for each in timed_s)):
            self._busy_until_s = now_s
        departures_s = stop_s if math.isfinite(stop_s) else self._last_departure_s
        return now_s >= max(end_s, departures_s, self._busy_until_s) + schedule.drain

    def saved_into(self, checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint._replace(busy_until_s=self._busy_until_s)

    def restore(self, checkpoint: Checkpoint) -> None:
        self._busy_until_s = checkpoint.busy_until_s

    def _find_scenario_end_s(self, begin_s: float) -> float:
        end_s = self._config.scenario.end_s
        return math.inf if end_s is None else end_s

    def _departures_stop_s(self, end_s: float | None) -> float:
        return self._scenario_end_s if end_s is None else min(self._scenario_end_s, end_s)

    def _has_run_its_course(self, end_s: float | None) -> bool:
        """Whether departures stop now, before any time that was set for it."""
        return False


class ReplayedDayEnding(Ending):
    """A replayed day has all of the scenario's departures. The day's own end only stops its waves."""

    def _find_scenario_end_s(self, begin_s: float) -> float:
        scenario = self._config.scenario
        day_s = self._config.day_s
        if scenario.end_s is None and scenario.demand.has_open_flow and day_s < DAY_S:
            return begin_s + day_s
        return super()._find_scenario_end_s(begin_s)

    def _departures_stop_s(self, end_s: float | None) -> float:
        return self._scenario_end_s

    def _has_run_its_course(self, end_s: float | None) -> bool:
        """Without an end SUMO stops once it expects no one, whatever a calibrator would still insert."""
        if math.isfinite(self._scenario_end_s) or end_s is None:
            return False
        return self._simulation.now_s > end_s and not self._simulation.expected_count()
