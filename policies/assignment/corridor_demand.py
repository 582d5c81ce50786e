"""A corridor's vehicles on one day, and the load that they put on the roads under any flow."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.paper.ffa import wave_paths
from policies.policy import Day, shares_of
from policies.problem_data import ProblemData
from policies.routing.paths import Paths
from policies.routing.times import arc_times, arcs_of, cheapest_between, free_flow_s
from policies.traffic.loads import Load, load_of_rows
from policies.traffic.measured import Trips
from policies.traffic.periods import Periods
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph, turn_graph
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import HOUR_S

JAMMED_ENTRY = 0.1  # An entry has jammed if waiting there adds this share to the time on the road.
MAX_GROUPS = 32  # A flow has few paths, so only the busiest groups of a scenario's own vehicles can get one.


class Flow(NamedTuple):
    """One corridor's paths on one day, as edges of the network."""

    paths: Sequence[Ints]
    shares: Floats  # All are 0 if the vehicles keep their ordinary routes.

    @classmethod
    def of_day(cls, network: Network, day: Day, corridor: str) -> "Flow":
        paths = [network.indices(list(path)) for path in day.flows.get(corridor, ())]
        return cls(paths, np.array(shares_of(day, corridor), float))

    def unsteered(self) -> "Flow":
        return Flow(self.paths, np.zeros(len(self.paths)))


class Relation(NamedTuple):
    """An origin-destination pair: the edges on which its vehicles may begin and end, and how many they are."""

    origins: Ints
    destinations: Ints
    vehicles: float

    def is_served_by(self, path: Ints) -> bool:
        return bool(path[0] in self.origins and path[-1] in self.destinations)


class _Group(NamedTuple):
    """Vehicles that can all take the same paths."""

    relation: Relation
    by_period: Floats  # How many of them depart in each period.
    emission_factor: float  # The mean over them.
    ordinary: Load
    compliance: float


@dataclass(frozen=True, eq=False)
class CorridorDemand:
    network: Network
    ordinary: Load  # The load of all its vehicles, if none is steered.
    groups: Sequence[_Group]
    relations: Sequence[Relation]  # Each keeps its part of the vehicles, whatever the shares.
    # Waves follow the shares alone, so each relation needs a path. Other vehicles do without.
    has_waves: bool
    entry_flow: float = 1200  # About the most vehicles an hour that SUMO puts on to one lane.

    @property
    def by_period(self) -> Floats:
        return np.asarray(np.sum([group.by_period for group in self.groups], axis=0))

    @property
    def emission_factor(self) -> float:
        vehicles = [group.relation.vehicles for group in self.groups]
        return float(np.average([group.emission_factor for group in self.groups], weights=vehicles))

    def load(self, flow: Flow) -> Load:
        """Each group is spread by their shares over the paths that serve it, or else keeps its ordinary routes."""
        load = self.ordinary
        for group in self.groups:
            shares = flow.shares * [group.relation.is_served_by(path) for path in flow.paths]
            if shares.any():
                steered = _spread(self.network, group, Flow(flow.paths, shares / shares.sum()))
                load = load.plus(group.ordinary, -group.compliance).plus(steered, group.compliance)
        return load

    def entry_queue_s(self, load: Load) -> float:
        """The time for which this load of its vehicles waits to enter, where waves come faster than they can."""
        return float(self._queue_by_edge_s(load.starting.vehicles).sum())

    def entry_cost_s(self, load: Load, vehicles: float) -> Floats:
        """What each of so many more vehicles would add to that, on each first edge."""
        starting = load.starting.vehicles
        added_s = self._queue_by_edge_s(starting + vehicles) - self._queue_by_edge_s(starting)
        return added_s / max(vehicles, 1)

    def _queue_by_edge_s(self, starting: Floats) -> Floats:
        """n * max(n / capacity - hours, 0) / 2 for n vehicles, as the mean one waits half as long as the last."""
        lanes = np.ones(len(starting))
        lanes[: self.network.normal_count] = np.maximum(turn_graph(self.network).lanes, 1)
        hours = self.ordinary.periods.hours.sum()
        overrun_hours = np.maximum(starting / (self.entry_flow * lanes) - hours, 0)
        return np.asarray(self.has_waves * starting * overrun_hours * HOUR_S / 2)


def corridor_demand(
    problem: ProblemData, corridor: Corridor, unsteered: Trips | None, trips: Trips | None, periods: Periods
) -> CorridorDemand:
    """A corridor's demand: its waves as on the `unsteered` day, and the scenario's own vehicles as in `trips`."""
    position = list(problem.corridors).index(corridor)
    ordinary = Load.none(problem.network, periods)
    groups = []
    if trips:
        rows = np.flatnonzero((trips.corridor == position) & trips.steerable)
        ordinary = load_of_rows(trips, trips.own, rows, problem.emission_factor, periods)
        groups = _own_groups(problem, trips, rows, periods)
    if not corridor.waves:
        return CorridorDemand(problem.network, ordinary, groups, [each.relation for each in groups], False)
    one_wave = Counter(map(corridor.ends_of, wave_paths(problem.network, corridor)))
    wave_count = math.ceil(problem.day_s / corridor.waves.every_s)
    relations = [
        Relation(corridor.edges_by_source[ends.source], corridor.edges_by_sink[ends.sink], count * wave_count)
        for ends, count in one_wave.items()
    ]
    if unsteered and len(rows := np.flatnonzero((unsteered.corridor == position) & ~unsteered.steerable)):
        all_waves = Relation(corridor.sources, corridor.sinks, len(rows))
        waves = _measured_group(problem, all_waves, unsteered, unsteered.driven, rows, periods)
    else:
        waves = _expected_waves(problem, corridor, relations, periods)
    groups.append(waves._replace(compliance=1.0))
    return CorridorDemand(problem.network, ordinary.plus(waves.ordinary), groups, relations, True)


def _own_groups(problem: ProblemData, trips: Trips, rows: Ints, periods: Periods) -> list[_Group]:
    """The scenario's vehicles by their first edge and their destination, neither of which may change."""
    journeys = trips.journeys
    rows_by_ends = defaultdict(list)
    for row in rows.tolist():
        rows_by_ends[journeys.origins[row], *journeys.goals.row(row)].append(row)
    busiest = sorted(rows_by_ends.items(), key=lambda item: -len(item[1]))[:MAX_GROUPS]
    groups = []
    for (origin, *goals), own in busiest:
        relation = Relation(np.array([origin]), np.array(goals), len(own))
        groups.append(_measured_group(problem, relation, trips, trips.own, np.array(own), periods))
    return groups


def _measured_group(
    problem: ProblemData, relation: Relation, trips: Trips, routes: Paths, rows: Ints, periods: Periods
) -> _Group:
    return _Group(
        relation,
        by_period=np.bincount(periods.of(trips.depart_s[rows]), minlength=len(periods.hours)).astype(float),
        emission_factor=float(trips.factors(problem.emission_factor)[rows].mean()),
        ordinary=load_of_rows(trips, routes, rows, problem.emission_factor, periods),
        compliance=problem.compliance,
    )


def _expected_waves(
    problem: ProblemData, corridor: Corridor, relations: Sequence[Relation], periods: Periods
) -> _Group:
    """Waves that have not been measured, which are taken to drive the fastest path at the speed limits."""
    network = problem.network
    vehicles = np.array([relation.vehicles for relation in relations], float)
    named_class = corridor.waves and corridor.waves.emission_class
    group = _Group(
        Relation(corridor.sources, corridor.sinks, vehicles.sum()),
        by_period=vehicles.sum() * periods.hours / periods.hours.sum(),
        emission_factor=problem.emission_factor(corridor.vehicle_class, named_class) if named_class else 1.0,
        ordinary=Load.none(network, periods),
        compliance=1.0,
    )
    times = arc_times(road_graph(network, corridor.vehicle_class), free_flow_s(network))
    fastest = [cheapest_between(times, each.origins, each.destinations) for each in relations]
    return group._replace(ordinary=_spread(network, group, Flow(fastest, vehicles / vehicles.sum())))


def _spread(network: Network, group: _Group, flow: Flow) -> Load:
    load = Load.none(network, group.ordinary.periods)
    for path, share in zip(flow.paths, flow.shares.tolist(), strict=True):
        vehicles = share * group.by_period
        turns = arcs_of(turn_graph(network), path)
        load.vehicles[:, turns] += vehicles[:, None]
        load.car_equivalents[:, turns] += group.emission_factor * vehicles[:, None]
        load.starting.vehicles[path[0]] += vehicles.sum()
        load.starting.car_equivalents[path[0]] += group.emission_factor * vehicles.sum()
    return load
