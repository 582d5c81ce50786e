"""What every planner is given, with the trips and roads in the forms that a user's own planner needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from policies.policy import Policy
from policies.problem_data import ProblemData
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR, MOTOR_CLASSES
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Request:
    """One trip of the rehearsal that may be steered.

    Attributes:
        vehicle: Its id, which is the same on each replayed day.
        depart_s: When it is due, in seconds since the day began.
        origin, destination: The ids of its first and last edge.
        destinations: All edges on which it may end. There are several where it names only a junction or a zone.
        waypoints: The edges that it must pass in order, such as its stops.
        vehicle_class, emission_class: SUMO's.
        nox_factor: Its NOx over that of the reference car.
        factor: The same for the pollutant that is planned for, in which prices are given.
        path: The route that SUMO gave it.
    """

    vehicle: str
    depart_s: float
    origin: str
    destination: str
    destinations: tuple[str, ...]
    waypoints: tuple[str, ...]
    vehicle_class: str
    emission_class: str
    nox_factor: float
    path: tuple[str, ...]
    factor: float = 1.0


def journey_of(request: Request) -> Journey:
    return Journey(
        request.vehicle_class, request.emission_class, request.origin, request.waypoints, request.destinations
    )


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
        from policies.assignment.plan import first_day_prices, starting_plan
        from policies.assignment.week import rest_of_rotation

        week = rest_of_rotation(self)
        periods = first_day_prices(week, starting_plan(week))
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
        import networkx

        from policies.routing.times import arc_edges, free_flow_s

        network = self.network
        roads = road_graph(network, vehicle_class)
        graph: networkx.DiGraph[str] = networkx.DiGraph()
        by_edge = {
            "length_m": network.length_m,
            "time_s": free_flow_s(network),
            "price_s": np.array([self.prices[edge] for edge in network.edge_ids]),
        }
        for edge in np.flatnonzero(roads.lanes).tolist():
            attributes = {name: float(values[edge]) for name, values in by_edge.items()}
            lanes = int(roads.lanes[edge])
            graph.add_node(
                network.edge_ids[edge], lanes=lanes, street=network.street_names[edge], **attributes
            )
        by_arc = {name: (arc_edges(roads) @ values).tolist() for name, values in by_edge.items()}
        for arc, ends in enumerate(zip(network.ids(roads.tails), network.ids(roads.heads), strict=True)):
            graph.add_edge(*ends, **{name: values[arc] for name, values in by_arc.items()})
        return graph


Planner = Callable[[Problem], Policy]
