"""What every planner is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from policies.options import PlanOptions
from policies.policy import Policy
from scenarios.arrays import Floats, Ints
from scenarios.corridors import Corridor
from scenarios.demand import Journey, Zone
from scenarios.network import Network
from scenarios.sites import Site


class Trip(NamedTuple):
    """One vehicle of a measured day."""

    journey: Journey
    own_path: Ints  # As SUMO routed it.
    driven_path: Ints
    steerable: bool
    corridor: str | None = None  # Set for a wave, and for a vehicle that was given a path of a flow.


@dataclass(frozen=True, eq=False)
class MeasuredDay:
    """A day of the log. Arrays have one entry for each edge of the network."""

    nox_mg: Floats
    vehicle_s: Floats
    teleports: Floats
    trips: Sequence[Trip]
    departures_s: float  # How long departures went on.
    trip_s: float  # Mean duration plus departure delay.
    day: int | None = None  # Of the run; None for a rehearsal.


def _as_reference_car(emission_class: str) -> float:
    return 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """What a planner is given. A planner is any function from a `Problem` to a `Policy`.

    Only these attributes are public:

    Attributes:
        days: How many days a rotation has.
        first_day: The day of the run on which the policy starts, from 0.
        seed: The run's seed, from which any randomness should come.
        network: Has `edge_ids` and `length_m`, each with an entry for every edge, junction interiors last.
        corridors: Each has a `name`, and `sources` and `sinks` as positions in `network.edge_ids`.
        measured: The latest finished days, oldest first. Each has `nox_mg` and `vehicle_s` by edge, and the
            mean `trip_s`.
    """

    network: Network
    corridors: Sequence[Corridor]
    options: PlanOptions
    seed: int
    day_s: float = 3600.0  # How long a day's waves go on.
    zones: Mapping[str, Zone] = field(default_factory=dict)
    sites: Sequence[Site] = ()
    compliance: float = 1.0
    emission_factor: Callable[[str], float] = _as_reference_car  # An emission class's NOx, beside that car's.
    rehearsal: MeasuredDay | None = None
    measured: Sequence[MeasuredDay] = ()  # The latest days of this run, oldest first.
    first_day: int = 0  # The day of the run on which the policy starts.
    current: Policy | None = None
    position_in_current: int = 0  # Of the day before `first_day`.
    flows_so_far: Sequence[Mapping[str, Sequence[Sequence[str]]]] = ()  # This rotation's, measured or not.
    closed_loop: bool = False  # Only the first day will be driven before the planner is asked again.

    @property
    def days(self) -> int:
        return self.options.days

    def seeds(self, *purpose: int) -> np.random.SeedSequence:
        """Randomness that differs by rotation and purpose, and by nothing else."""
        return np.random.SeedSequence(self.seed, spawn_key=(self.first_day, *purpose))


Planner = Callable[[Problem], Policy]
