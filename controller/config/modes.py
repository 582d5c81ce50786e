"""What `schedule.mode` means once a run has one. Only the settings, which choose it, test its name."""

import math
from dataclasses import dataclass

from scenarios.support.durations import DAY_S


@dataclass(frozen=True)
class Mode:
    """A continuous run is one simulation. A replayed one simulates the same demand anew for each day."""

    name: str
    restarts_each_day: bool  # Whether each day is a simulation of its own, which runs until it is empty.

    @property
    def days_are_alike(self) -> bool:
        """Whether each day has the same demand, so that one can stand for all."""
        return self.restarts_each_day

    def sumo_seed(self, run_seed: int, day: int) -> int:
        return run_seed + day if self.restarts_each_day else run_seed

    def distinct_days(self, days: int) -> int:
        """How many of so many days it takes to have seen all of their demand."""
        return 1 if self.days_are_alike else days

    def day_stride_s(self, longest_day_s: float = DAY_S) -> float:
        """How much later than the one before each day's times must be moved, to lie on one time line."""
        return DAY_S * math.ceil(longest_day_s / DAY_S) if self.restarts_each_day else 0


CONTINUOUS = Mode("continuous", restarts_each_day=False)
REPLAY = Mode("replay", restarts_each_day=True)
MODES = {mode.name: mode for mode in (CONTINUOUS, REPLAY)}
