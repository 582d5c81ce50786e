"""A day of the log, as the plain data that planners learn from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from scenarios.support.arrays import Bools, Floats, Ints

# What a vehicle emits, as a multiple of what the reference car does, by its vehicle class and emission class.
EmissionFactor = Callable[[str, str], float]


@dataclass(frozen=True, eq=False)
class Trips:
    """The vehicles of a measured day, a row each, in the order of their departure."""

    drivers: Sequence[str]  # The vehicles' ids.
    depart_s: Floats  # When each wanted to depart, since the day began.
    duration_s: Floats  # NaN if it did not arrive.
    journeys: Journeys
    own: Paths  # The route that SUMO gave it.
    driven: Paths
    detours: Floats  # The detour of the path that it was given; 1 if it was given none.
    steerable: Bools
    corridor: Ints  # The position of the corridor whose flow or wave it drove, or -1.

    def __len__(self) -> int:
        return len(self.depart_s)

    def factors(self, emission_factor: EmissionFactor) -> Floats:
        """Each vehicle's emission factor."""
        by_kind = [emission_factor(kind.vehicle_class, kind.emission_class) for kind in self.journeys.kinds]
        return self.journeys.by_kind(by_kind)

    def drivers_of(self, rows: Ints) -> list[str]:
        return [self.drivers[row] for row in rows.tolist()]


class Totals(NamedTuple):
    """The travel time and the emission of one day, or of several together."""

    time_s: float  # All vehicles' travel time.
    emitted_mg: Floats  # On each edge.
    deadlock_s: float = 0.0  # What the risk of deadlocks counts as. It is a penalty, and nobody's time.

    @staticmethod
    def mean(days: Sequence["Totals"]) -> "Totals":
        return reduce(Totals.plus, days).times(1 / len(days))

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.time_s + other.time_s, self.emitted_mg + other.emitted_mg, self.deadlock_s + other.deadlock_s
        )

    def times(self, factor: float) -> "Totals":
        return Totals(factor * self.time_s, factor * self.emitted_mg, factor * self.deadlock_s)


class Throughput(NamedTuple):
    """A day's time and arrivals, with the time of those who never arrived."""

    time_s: float  # All vehicles' time on the road, and waiting to get on to it.
    arrived: int
    lasted_s: float


@dataclass(frozen=True, eq=False)
class MeasuredDay:
    """A day of the log. Arrays have one entry for each edge of the network."""

    nox_mg: Floats
    emitted_mg: Floats  # The pollutant that is planned for. The model, the aims and the search read no other.
    vehicle_s: Floats
    teleports: Floats
    trips: Trips
    trip_s: float  # Mean duration plus departure delay, of those who arrived.
    throughput: Throughput
    day: int = 0  # Its number in the run, or in the rehearsal.
    is_steered: bool = False
    cut_paths: int = 0  # Motor vehicles whose path leaves the network. `trips` has the part before that.

    @property
    def totals(self) -> Totals:
        return Totals(float(self.vehicle_s.sum()), self.emitted_mg)
