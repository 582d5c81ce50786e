"""Refuse a policy that SUMO could not drive, or that would send a vehicle to the wrong place."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from policies.policy import Day, Policy
from policies.routing.planned_trips import PlannedTrips
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath, road_graph
from scenarios.roads.vehicle_classes import IGNORING, MOTOR_CLASSES
from scenarios.support.errors import MAX_FAULTS_SHOWN, did_you_mean, refuse

SHARE_TOLERANCE = 0.011  # Shares may miss a sum of 1 by this much, so that three times 0.33 will do.


def check_policy(policy: Policy, network: Network, corridors: Sequence[Corridor], source: str) -> None:
    """Raise InputError with all of a policy's faults. `source` says where the policy came from."""
    faults = [] if policy.days else [f"{source}: the policy has no days."]
    for day in policy.days:
        day_faults = [
            *_flow_faults(day, network, corridors),
            *_share_faults(day),
            *_journey_faults(day, network),
            *_toll_faults(day, network),
            *_vehicle_path_faults(day, network),
            *_price_faults(day, network),
        ]
        faults += [f"{source}: {day.name}: {fault}." for fault in day_faults]
    refuse(faults)


def _flow_faults(day: Day, network: Network, corridors: Sequence[Corridor]) -> Iterable[str]:
    index = network.edge_index
    corridor_by_name = {corridor.name: corridor for corridor in corridors}
    for name in corridor_by_name:
        if day.flows and not day.flows.get(name):
            message = f'has no flow for corridor "{name}". Plan again.{did_you_mean(name, day.flows)}'
            yield message.rstrip(".")
    for name, flow in day.flows.items():
        corridor = corridor_by_name.get(name)
        if corridor is None and corridor_by_name:
            yield f'the settings have no corridor "{name}". Name it there, or plan again'
            continue
        graph = road_graph(network, corridor.vehicle_class) if corridor else road_graph(network)
        for path in map(EdgePath, flow):
            if fault := graph.fault_of(path):
                yield f"{name}: {fault}"
            elif corridor and (
                index[path[0]] not in corridor.sources or index[path[-1]] not in corridor.sinks
            ):
                yield f'{name}: the path from "{path[0]}" to "{path[-1]}" does not join a source to a sink'


def _share_faults(day: Day) -> Iterable[str]:
    for name in (*day.shares, *day.unsteered):
        if name not in day.flows:
            message = f'has no flow "{name}" to share out or leave unsteered.{did_you_mean(name, day.flows)}'
            yield message.rstrip(".")
    for name, shares in day.shares.items():
        if name in day.flows and len(shares) != len(day.flows[name]):
            yield f"{name}: has {len(shares)} shares for {len(day.flows[name])} paths. Give one for each path"
        elif not (all(share >= 0 for share in shares) and abs(sum(shares) - 1) <= SHARE_TOLERANCE):
            yield f"{name}: its shares are {list(map(float, shares))}. Give numbers from 0 that sum to 1"


def _journey_faults(day: Day, network: Network) -> Iterable[str]:
    if isinstance(day.journeys, PlannedTrips):
        trips = day.journeys
        unserved = np.flatnonzero(~trips.journeys.served_by(trips.paths))
        for row in unserved[:MAX_FAULTS_SHOWN].tolist():
            yield f'the path from "{trips.journeys[row].origin}" cannot be driven, or does not serve its journey'
        return
    for journey, choices in day.journeys.items():
        if journey.vehicle_class not in MOTOR_CLASSES:
            yield f'"{journey.vehicle_class}" is not a motor vehicle class'
            continue
        for path, *_ in choices:
            if fault := road_graph(network, journey.vehicle_class).fault_of(path):
                yield fault
            elif not journey.is_served_by(path):
                yield f'the path from "{path[0]}" misses its origin, a waypoint or its destination, or is barred'


def _toll_faults(day: Day, network: Network) -> Iterable[str]:
    for edge, toll_s in (day.tolls or {}).items():
        if edge not in network.edge_index:
            yield f'tolls: the network has no edge "{edge}"'
        elif not 0 <= toll_s < math.inf:
            yield f'tolls: that of "{edge}" is {toll_s}. Give seconds from 0, and for a closure a large number'


def _vehicle_path_faults(day: Day, network: Network) -> Iterable[str]:
    for vehicle, path in day.paths.items():
        if fault := road_graph(network, IGNORING).fault_of(tuple(path)):
            yield f'the path of "{vehicle}": {fault}'


def _price_faults(day: Day, network: Network) -> Iterable[str]:
    arrays = list(day.prices or ())
    for period in day.later_periods:
        arrays.extend(period.prices)
    if not all(len(prices) == len(network.edge_ids) and (prices >= 0).all() for prices in arrays):
        yield "prices must give a number from 0 for each edge of the network"
