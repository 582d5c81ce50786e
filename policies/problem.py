"""What every planner is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from policies.options import PlanOptions
from policies.policy import Policy
from policies.requests import Request, as_networkx
from policies.traffic.measured import MeasuredDay
from scenarios.corridors import Corridor
from scenarios.roads.journey import Zone
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR, MOTOR_CLASSES
from scenarios.sites import Site
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    import networkx

    from scenarios.atmosphere import Atmosphere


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
        requests: The rehearsal's trips that may be steered, each a `Request`.
        prices: For each edge id, the seconds of travel time that are as bad as the NOx which one reference car
            gives residents there; or where none are known, gives the hot spots.
        graph: A method that returns the roads as a networkx graph.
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

    @cached_property
    def requests(self) -> list[Request]:
        if not self.rehearsed:
            return []
        trips = self.rehearsed[self.first_day % len(self.rehearsed)].trips
        factors = trips.factors(self.emission_factor)
        requests = []
        for row in np.flatnonzero(trips.steerable).tolist():
            journey = trips.journeys[row]
            path = trips.own.ids(row)
            requests.append(
                Request(
                    vehicle=trips.drivers[row],
                    depart_s=float(trips.depart_s[row]),
                    origin=journey.origin,
                    destination=path[-1],
                    destinations=journey.destinations,
                    waypoints=journey.waypoints,
                    vehicle_class=journey.vehicle_class,
                    emission_class=journey.emission_class,
                    nox_factor=float(factors[row]),
                    path=path,
                )
            )
        return requests

    @cached_property
    def prices(self) -> dict[str, float]:
        from policies.assignment.week import Week

        week = Week(self)
        nox_s = np.average([each.prices.nox_s for each in week.todays_periods()], 0, week.periods.hours)
        return dict(zip(self.network.edge_ids, nox_s.tolist(), strict=True))

    def graph(self, vehicle_class: str = CAR) -> "networkx.DiGraph[str]":
        """The roads that a vehicle class may drive. Nodes are edge ids, and arcs are the turns between them.

        A node has `length_m`, `time_s` at the speed limit, `price_s` as in `prices`, `lanes` and `street`.
        An arc has the first three for its junction plus the edge that it leads to, so they add up along a path.
        """
        if vehicle_class not in MOTOR_CLASSES:
            raise InputError(
                f'"{vehicle_class}" is not a motor vehicle class. Choose from: {", ".join(MOTOR_CLASSES)}.'
            )
        return as_networkx(self.network, vehicle_class, self.prices)

    def seeds(self, *purpose: int) -> np.random.SeedSequence:
        """Randomness that differs by rotation and purpose, and by nothing else."""
        return np.random.SeedSequence(self.seed, spawn_key=(self.first_day, *purpose))


Planner = Callable[[Problem], Policy]
