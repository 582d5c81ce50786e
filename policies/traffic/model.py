"""The time and the NOx that a day's load comes to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.assignment.parameters import Parameters
from policies.routing.times import as_edge_costs, free_flow_s
from policies.traffic.deadlocks import Deadlocks
from policies.traffic.delay import TurnDelays
from policies.traffic.loads import Load
from scenarios.roads.network import Network
from scenarios.roads.road_graph import RoadGraph, turn_graph
from scenarios.support.arrays import Floats, dot


@dataclass(frozen=True, eq=False)
class TrafficModel:
    network: Network
    delays: TurnDelays
    moving_mg: Floats
    waiting_mg_s: float
    deadlocks: Deadlocks
    hours: Floats  # Of each period.
    parameters: Parameters

    @property
    def graph(self) -> RoadGraph:
        return turn_graph(self.network)

    @cached_property
    def _free_s(self) -> Floats:
        return free_flow_s(self.network)

    @cached_property
    def usual_s(self) -> Floats:
        """Each edge's time in light traffic, against which detours are measured."""
        return free_flow_s(self.network) + as_edge_costs(self.graph, self.delays.light_s)[0]

    @cached_property
    def usual_delay_s(self) -> Floats:
        """How much of each turn's delay `usual_s` holds."""
        return as_edge_costs(self.graph, self.delays.light_s)[1]

    def outcome(self, load: Load) -> tuple[float, Floats]:
        """The day's total travel time, and its NOx on each edge. Waiting emits on the edge before the turn."""
        vehicles, cars = load.by_edge(self.network)
        total_s = dot(vehicles, self._free_s)
        waiting_s = np.zeros(len(self.graph.tails))
        for period, hours in enumerate(self.hours.tolist()):
            delay_s = self.delays.delay_s(load.vehicles[period], hours)
            total_s += dot(load.vehicles[period], delay_s)
            total_s += self.parameters.deadlock_s * self.deadlocks.total(load.vehicles[period], hours)
            waiting_s += load.cars[period] * delay_s
        waiting_mg = self.waiting_mg_s * np.bincount(self.graph.tails, waiting_s, len(cars))
        return total_s, cars * self.moving_mg + waiting_mg

    def mean_saturation(self, load: Load) -> float:
        """The v/c ratio on the mean metre driven."""
        driven_m = load.vehicles * self.network.length_m[self.graph.tails]
        ratios = [self.delays.capacities.saturation(each) for each in load.vehicles / self.hours[:, None]]
        return float((driven_m * ratios).sum() / max(driven_m.sum(), 1))
