"""All that a plan is made from. `Problem` adds the views of it that a user's own planner gets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from policies.options import PlanOptions
from policies.policy import Day, Policy
from policies.traffic.measured import EmissionFactor, MeasuredDay
from scenarios.corridors import Corridor
from scenarios.roads.journey import Zone
from scenarios.roads.network import Network
from scenarios.sites import Site

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere


@dataclass(frozen=True, eq=False)
class ProblemData:
    network: Network
    corridors: Sequence[Corridor]
    options: PlanOptions
    seed: int
    day_s: float = 3600.0  # How long a day's waves go on.
    zones: Mapping[str, Zone] = field(default_factory=dict)
    sites: Sequence[Site] = ()
    compliance: float = 1.0
    emission_factor: EmissionFactor = lambda *_: 1.0  # For the pollutant that is planned for.
    nox_factor: EmissionFactor = lambda *_: 1.0
    atmosphere: Callable[[], "Atmosphere | None"] = lambda: None  # Read only if the planner needs it.

    # The unsteered days: the control days so far where days are alike, or else up to a rotation.
    rehearsed: Sequence[MeasuredDay] = ()
    days_are_alike: bool = True  # Whether each has the same demand.
    measured: Sequence[MeasuredDay] = ()  # The latest days of this run, oldest first.

    tried: Sequence[MeasuredDay] = ()  # Days that only teach the traffic model, such as those of a trial.
    is_draft: bool = False  # It will be driven on trial, and so may trust the model.
    first_day: int = 0  # The day of the run on which the policy starts.
    rotation_began: int | None = None  # The day of the run on which it did; by default a multiple of `days`.
    current: Policy | None = None
    position_in_current: int = 0  # Where the day before `first_day` stands in `current`.
    flows_so_far: Sequence[Day] = ()  # The days of this rotation that are over, measured or not.
    closed_loop: bool = False  # Only the first day will be driven before the planner is asked again.

    @property
    def days(self) -> int:
        return self.options.days

    @property
    def position(self) -> int:
        """How many days of the rotation are over."""
        if self.rotation_began is None:
            return self.first_day % self.days
        return self.first_day - self.rotation_began

    @property
    def has_waves(self) -> bool:
        return any(corridor.waves for corridor in self.corridors)

    def seeds(self, *purpose: int) -> np.random.SeedSequence:
        """Randomness that differs by the run's seed, by plan and by purpose, and by nothing else."""
        return np.random.SeedSequence(self.seed, spawn_key=(self.first_day, *purpose))

    def rehearsal_for(self, day: int) -> MeasuredDay:
        """The unsteered day that stands for this day of the run. There must have been a rehearsal."""
        return self.rehearsed[day % len(self.rehearsed)]
