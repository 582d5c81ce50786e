"""Learn the traffic model from measured days. With none, it rests on the network alone."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from policies.parameters import TrafficParameters
from policies.routing.times import free_flow_s
from policies.traffic.deadlocks import DayOnTheRings, learn_deadlocks
from policies.traffic.delay_fit import fit_delays
from policies.traffic.emissions import fit_emissions
from policies.traffic.history import WeightedDay, weighted_days
from policies.traffic.measured import EmissionFactor, MeasuredDay
from policies.traffic.model import TrafficModel
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.network import Network
from scenarios.roads.road_graph import turn_graph


def learn(
    network: Network,
    days: Sequence[MeasuredDay],
    emission_factor: EmissionFactor,
    parameters: TrafficParameters,
    pollutant: PollutantName = "nox",
) -> TrafficModel:
    """`days` are oldest first."""
    history = weighted_days(days, emission_factor, parameters.forgetting)
    on_the_rings = [_on_the_rings(network, day) for day in history]
    flows = (day.load.vehicles.sum(axis=0) / day.load.periods.hours.sum() for day in history)
    return TrafficModel(
        network=network,
        delays=fit_delays(network, history, parameters),
        emissions=fit_emissions(network, history, pollutant, parameters),
        deadlocks=learn_deadlocks(network, on_the_rings, parameters),
        deadlock_s=parameters.deadlock_s,
        seen_flow=reduce(np.maximum, flows, np.zeros(len(turn_graph(network).heads))),
        unseen_surcharge=parameters.unseen_surcharge,
    )


def _on_the_rings(network: Network, day: WeightedDay) -> DayOnTheRings:
    driving_s = day.load.by_edge(network).vehicles * free_flow_s(network)
    lost_s = np.maximum(day.measured.vehicle_s - driving_s, 0)
    return DayOnTheRings(day.load.vehicles, day.load.periods.hours, day.measured.teleports, lost_s)
