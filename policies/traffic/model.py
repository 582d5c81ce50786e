"""The traffic model, from a day's load to its travel time and emission, and how it is learnt from measured days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import arc_edges, as_edge_costs, free_flow_s
from policies.traffic.deadlocks import DeadlockObservation, Deadlocks, learn_deadlocks
from policies.traffic.delay import TurnDelays
from policies.traffic.delay_fit import fit_delays
from policies.traffic.emissions import Emissions, fit_emissions
from policies.traffic.loads import Load, MarginalCosts, load_of_rows
from policies.traffic.measured import EmissionFactor, MeasuredDay, Totals
from policies.traffic.periods import find_periods
from policies.traffic.regression import WeightedDay
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.network import Network
from scenarios.roads.road_graph import RoadGraph, turn_graph
from scenarios.support.arrays import Floats, dot


@dataclass(frozen=True, eq=False)
class TrafficModel:
    network: Network
    free_s: Floats  # Each edge's time at its speed limit.
    delays: TurnDelays
    emissions: Emissions
    deadlocks: Deadlocks
    deadlock_s: float  # The travel time that each expected teleport counts as.
    seen_flow: Floats  # The most vehicles an hour that each turn has carried over a day.
    unseen_surcharge: float

    @property
    def graph(self) -> RoadGraph:
        return turn_graph(self.network)

    @cached_property
    def usual_s(self) -> Floats:
        """Each edge's time in light traffic, against which detours are measured."""
        return self.free_s + as_edge_costs(self.graph, self.delays.light_s)[0]

    @cached_property
    def usual_delay_s(self) -> Floats:
        """How much of each turn's delay `usual_s` holds."""
        return as_edge_costs(self.graph, self.delays.light_s)[1]

    def predict(self, load: Load) -> Totals:
        """A day's travel time and emission. A vehicle that waits for a turn emits on the edge before it."""
        on_edges = load.by_edge(self.network)
        time_s = dot(on_edges.vehicles, self.free_s)
        teleports = 0.0
        waiting_car_s = np.zeros(len(self.graph.tails))
        for period, hours in enumerate(load.periods.hours.tolist()):
            vehicles = load.vehicles[period]
            delay_s = self.delays.delay_s(vehicles, hours)
            time_s += dot(vehicles, delay_s)
            teleports += self.deadlocks.expected_teleports(vehicles, hours)
            waiting_car_s += load.car_equivalents[period] * delay_s

        waiting_on_edge_s = np.bincount(self.graph.tails, waiting_car_s, len(self.network.edge_ids))
        moving_mg = on_edges.car_equivalents * self.emissions.moving_mg
        waiting_mg = self.emissions.waiting_mg_s * waiting_on_edge_s
        emitted_mg = moving_mg + waiting_mg
        if self.unseen_surcharge:
            unseen = np.maximum(load.vehicles.sum(axis=0) - self.seen_flow * load.periods.hours.sum(), 0)
            surcharge = self.unseen_surcharge * unseen @ arc_edges(self.graph)
            time_s += dot(surcharge, self.usual_s)
            emitted_mg *= 1 + surcharge / np.maximum(on_edges.vehicles, 1)
        return Totals(time_s, emitted_mg, self.deadlock_s * teleports)

    def marginal_costs(
        self, load: Load, period: int, price_s_per_mg: Floats, step: float = 1.0
    ) -> MarginalCosts:
        """What one more vehicle costs beside this load, by a finite difference over `step` vehicles."""
        hours = float(load.periods.hours[period])
        vehicles = np.maximum(load.vehicles[period], 0)
        # One more second of delay costs each vehicle that second, and the air what they all emit in it.
        emission_s_per_delay_s = self.emissions.waiting_mg_s * price_s_per_mg[self.graph.tails]
        cost_per_delay_s = vehicles + emission_s_per_delay_s * np.maximum(load.car_equivalents[period], 0)
        own_s, external_s = self.delays.marginal_cost(
            vehicles, hours, step=step, cost_per_delay_s=cost_per_delay_s
        )
        congestion_s = np.maximum(own_s - self.usual_delay_s + external_s, 0)
        deadlock_s = self.deadlock_s * self.deadlocks.marginal_teleports(vehicles, hours)
        waiting_s = emission_s_per_delay_s * own_s
        moving_s = price_s_per_mg * self.emissions.moving_mg
        return MarginalCosts(
            congestion_s + deadlock_s, waiting_s, moving_s, waiting_s + arc_edges(self.graph) @ moving_s
        )


def learn(
    network: Network,
    days: Sequence[MeasuredDay],
    emission_factor: EmissionFactor,
    parameters: TrafficParameters,
    pollutant: PollutantName = "nox",
) -> TrafficModel:
    """Fit the model to these days, which are oldest first. Without any, it rests on the network alone."""
    history = []
    observations = []
    for age, day in enumerate(reversed([day for day in days if day.trips])):
        trips = day.trips
        load = load_of_rows(
            trips, trips.driven, np.arange(len(trips)), emission_factor, find_periods(trips.depart_s)
        )
        history.append(WeightedDay(day, parameters.forgetting**age, load))
        lost_s = np.maximum(day.vehicle_s - load.by_edge(network).vehicles * free_flow_s(network), 0)
        observations.append(DeadlockObservation(load.vehicles, load.periods.hours, day.teleports, lost_s))
    flows = (day.load.vehicles.sum(axis=0) / day.load.periods.hours.sum() for day in history)
    return TrafficModel(
        network=network,
        free_s=free_flow_s(network),
        delays=fit_delays(network, history, parameters),
        emissions=fit_emissions(network, history, pollutant, parameters),
        deadlocks=learn_deadlocks(network, observations, parameters),
        deadlock_s=parameters.deadlock_s,
        seen_flow=reduce(np.maximum, flows, np.zeros(len(turn_graph(network).heads))),
        unseen_surcharge=parameters.unseen_surcharge,
    )
