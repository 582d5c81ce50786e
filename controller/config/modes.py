"""What `schedule.mode` means once a run has one. Only the settings, which choose it, test its name."""

import math
from typing import Protocol

from scenarios.support.durations import DAY_S


class Mode(Protocol):
    name: str
    restarts_each_day: bool  # Whether each day is a simulation of its own, which runs until it is empty.
    days_are_alike: bool  # Whether each day has the same demand, so that one can stand for all.
    saves_checkpoints: bool  # Without them, a day that was cut short is driven again from its start.
    # Whether an operator's switch ends the day at once, or only picks the next one's plan.
    switches_mid_day: bool

    def distinct_days(self, days: int) -> int:
        """How many of so many days it takes to have seen all of their demand."""

    def sumo_seed(self, run_seed: int, day: int) -> int:
        """Of the simulation that drives this day."""

    def day_stride_s(self, longest_day_s: float = DAY_S) -> float:
        """How much later than the one before each day's times must be moved, to lie on one time line."""


class _Continuous:
    """One simulation, in which the policy's days follow each other."""

    name = "continuous"
    restarts_each_day = False
    days_are_alike = False
    saves_checkpoints = True
    switches_mid_day = True

    def distinct_days(self, days: int) -> int:
        return days

    def sumo_seed(self, run_seed: int, day: int) -> int:
        return run_seed

    def day_stride_s(self, longest_day_s: float = DAY_S) -> float:
        return 0


class _Replay:
    """The same demand, simulated anew for each day."""

    name = "replay"
    restarts_each_day = True
    days_are_alike = True
    saves_checkpoints = False  # A day is cheaper to repeat, and repeats exactly.
    switches_mid_day = False

    def distinct_days(self, days: int) -> int:
        return 1

    def sumo_seed(self, run_seed: int, day: int) -> int:
        return run_seed + day

    def day_stride_s(self, longest_day_s: float = DAY_S) -> float:
        return DAY_S * math.ceil(longest_day_s / DAY_S)


CONTINUOUS: Mode = _Continuous()
REPLAY: Mode = _Replay()
MODES = {mode.name: mode for mode in (CONTINUOUS, REPLAY)}
