"""What every planner is given: the data, with the views of it that a user's own planner needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from policies.policy import Policy
from policies.problem_data import ProblemData
from policies.requests import Request, as_networkx
from scenarios.roads.vehicle_classes import CAR, MOTOR_CLASSES
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, eq=False)
class Problem(ProblemData):
    """What a planner is given. A planner is any function from a `Problem` to a `Policy`.

    Only these attributes are public:

    Attributes:
        days: How many days a rotation has.
        first_day: The day of the run on which the policy starts, from 0.
        seed: The run's seed, from which any randomness should come.
        network: Has `edge_ids` and `length_m`, each with an entry for every edge, junction interiors last.
        corridors: Each has a `name`, and `sources` and `sinks` as positions in `network.edge_ids`.
        measured: The latest finished days, oldest first. Each has the mean `trip_s`, and by edge `vehicle_s`,
            `nox_mg`, and `emitted_mg` of the pollutant that is planned for.
        requests: The rehearsal's trips that may be steered, each a `Request`.
        prices: For each edge id, the seconds of travel time that are as bad as the pollutant which one reference
            car gives residents there; or where none are known, gives the hot spots.
        graph: A method that returns the roads as a networkx graph.
    """

    @cached_property
    def requests(self) -> list[Request]:
        if not self.rehearsed:
            return []
        trips = self.rehearsal_for(self.first_day).trips
        nox_factors = trips.factors(self.nox_factor)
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
                    nox_factor=float(nox_factors[row]),
                    path=path,
                    factor=float(factors[row]),
                )
            )
        return requests

    @cached_property
    def prices(self) -> dict[str, float]:
        # These load the compiled router and sampler, which a process that only drives never needs.
        from policies.assignment.plan import starting_plan
        from policies.assignment.scoring import first_day_prices
        from policies.assignment.week import rest_of_rotation

        week = rest_of_rotation(self)
        periods = first_day_prices(week, starting_plan(week, self))
        nox_s_by_period = [period.prices.nox_s for period in periods]
        nox_s = np.average(nox_s_by_period, axis=0, weights=week.forecast.periods.hours)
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


Planner = Callable[[Problem], Policy]
