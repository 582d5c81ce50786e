"""What every planner is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from policies.options import PlanOptions
from policies.policy import Policy
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from scenarios.arrays import Bools, Floats, Ints
from scenarios.corridors import Corridor
from scenarios.demand import Zone
from scenarios.network import Network
from scenarios.sites import Site

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere


@dataclass(frozen=True, eq=False)
class Trips:
    """The vehicles of a measured day, a row each, in the order of their departure."""

    drivers: Sequence[str]  # The vehicles' ids.
    depart_s: Floats  # When each wanted to depart, since the day began.
    journeys: Journeys
    own: Paths  # As SUMO routed it.
    driven: Paths
    detours: Floats  # Of the path that it was given; 1 if it was given none.
    steerable: Bools
    corridor: Ints  # The position of the corridor whose flow or wave it drove, or -1.

    def __len__(self) -> int:
        return len(self.depart_s)

    def factors(self, emission_factor: Callable[[str], float]) -> Floats:
        return self.journeys.by_kind([emission_factor(kind.emission_class) for kind in self.journeys.kinds])


@dataclass(frozen=True, eq=False)
class MeasuredDay:
    """A day of the log. Arrays have one entry for each edge of the network."""

    nox_mg: Floats
    vehicle_s: Floats
    teleports: Floats
    trips: Trips
    trip_s: float  # Mean duration plus departure delay.
    day: int = 0  # Of the run, or of the rehearsal.

    @property
    def is_steered(self) -> bool:
        return not np.array_equal(self.trips.own.turns.values, self.trips.driven.turns.values)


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
    atmosphere: Callable[[], "Atmosphere | None"] = lambda: None  # Read only if the planner needs it.
    rehearsed: Sequence[MeasuredDay] = ()  # Unsteered: one day to be replayed, or else up to a rotation.
    is_replay: bool = True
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
