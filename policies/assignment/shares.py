"""Choose which paths of a corridor carry its vehicles on each day, and their shares, by local search.

A move changes one day's loaded paths. It is kept if the rotation's cost falls, and if those paths still lie in a max
flow. With w the corridor's part of all travel time T, that cost is

    J + JAM_WEIGHT * waiting to enter / T + w * (HARM_PENALTY * sum(excess ** 2) + price * mean shared traffic)

J is the objective. An excess is the share by which time, emission or the mean resident's level is over its limit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from policies.aims.objective import TINY
from policies.assignment.corridor_demand import JAMMED_ENTRY, Flow
from policies.assignment.plan import Plan, loads_ahead
from policies.assignment.week import Week
from policies.paper.overlap import shared_traffic, traffic_by_edge
from policies.traffic.loads import Load
from policies.traffic.measured import Totals
from scenarios.support.arrays import Floats, Ints, dot

# The cost of passing a limit by a share x is this times x squared, so 1% costs as much as 20% of the time.
HARM_PENALTY = 2000.0
UNDRIVABLE_PENALTY = 1e9
# Waiting to enter counts this much more than driving, and so does all time where ordinary driving jams the entry.
# That outweighs the air, so that reserve paths fill.
JAM_WEIGHT = 10.0
SAFE_ENTRY_SHARE = (
    0.8  # A jammed entry is planned to this share of its capacity, as a full one jams by chance.
)
DAY_OVER_WEEK = 2.5  # One day's limit on extra time, as a multiple of the week's.
PORTIONS = (1.0, 0.5, 0.25, 0.125)  # The parts of a path's vehicles that a move may take.
# Log-normal factors make the searches for a path differ. These are the deviations of their logarithms.
AIR_NOISE = 0.7  # One factor on all prices of the air.
MAX_TURN_NOISE = 0.4  # One on each turn's cost.


class LoadedPath(NamedTuple):
    relation: int  # A position in the demand's `relations`.
    path: Ints
    part: float  # The share of that relation's vehicles that it gets.


Loading = Sequence[LoadedPath]


class _Prediction(NamedTuple):
    """What the model expects of one day under one flow."""

    totals: Totals
    traffic: Floats  # The corridor's `traffic_by_edge`.
    limited: Floats  # All vehicles' time, all that they emit, and what the mean resident breathes.
    entry_queue_s: float  # How long its waves wait to get on to the road.


class ShareSearch:
    """Holds one corridor's days ahead, which count from 0, while all other traffic stays as the plan has it."""

    def __init__(self, week: Week, plan: Plan, corridor: int) -> None:
        self._week = week
        self._network = week.problem.network
        self._parameters = week.parameters.search
        self._max_flows = week.corridors[corridor]
        self._demand = demand = week.forecast.corridors[corridor]
        self._rng = np.random.default_rng(week.problem.seeds(corridor, week.calendar.position))
        flows = plan.flows[corridor]
        loads = zip(loads_ahead(week, plan), flows, strict=True)
        self._other_traffic = [load.plus(demand.load(flow), -1) for load, flow in loads]
        ordinary = week.model.predict(self._other_traffic[0].plus(demand.ordinary))
        own_time_s = ordinary.time_s - week.model.predict(self._other_traffic[0]).time_s
        self._is_ordinarily_jammed = demand.entry_queue_s(demand.ordinary) > JAMMED_ENTRY * own_time_s
        if self._is_ordinarily_jammed:
            self._demand = replace(demand, entry_flow=SAFE_ENTRY_SHARE * demand.entry_flow)
        self._ordinary = [self._predict(day, flow.unsteered()) for day, flow in enumerate(flows)]
        self._driven = [self._predict(0, flow) for flow in week.driven.flows[corridor]]
        self._days = [self._predict(day, flow) for day, flow in enumerate(flows)]
        self._loadings = [self._loading_of(flow) for flow in flows]
        ordinary_days = [self._ordinary[0]] * len(self._driven) + self._ordinary
        self._ordinary_sums = np.sum([day.limited for day in ordinary_days], axis=0) + TINY
        # The corridor's part of all travel time scales each threshold, so that they mean the same in a large town.
        self._weight = (own_time_s + TINY) / (self._ordinary[0].totals.time_s + TINY)
        self._has_residents = self._ordinary[0].limited[-1] > 0

    def _flow_of(self, loading: Loading) -> Flow:
        """The loaded paths alone, in the order of their relations."""
        loading = sorted(loading, key=lambda each: (each.relation, each.path.tolist()))
        vehicles = np.array([each.part * self._demand.relations[each.relation].vehicles for each in loading])
        return Flow([each.path for each in loading], vehicles / (vehicles.sum() or 1))

    def loaded_flows(self) -> list[Flow]:
        """Each day's loaded paths. There are none unless the days clearly beat ordinary driving."""
        least = self._parameters.least_gain
        if self._has_residents and self._demand.has_waves:
            least += self._parameters.least_gain_per_spread * self._week.objective.spread
        is_loaded = all(self._loadings) if self._demand.has_waves else any(self._loadings)
        gains = is_loaded and self._gain() > least
        return [self._flow_of(loading if gains else []) for loading in self._loadings]

    def _gain(self) -> float:
        """The gain over ordinary driving, as the share of the corridor's travel time that is worth as much."""
        return (self._objective(self._ordinary) - self._cost(self._days)) / self._weight

    def improve(self, day: int, sharing_factor: float, among: Sequence[Ints] | None = None) -> None:
        """Try moves on one day. `sharing_factor` scales the price on shared traffic; `among` limits the paths."""
        if among is not None:
            is_among = all(any(each.path is path for path in among) for each in self._loadings[day])
            if not (is_among and self._loadings[day]):
                self._loadings[day] = self._loading_of(Flow(among, np.ones(len(among))))
            if not self._loadings[day]:
                self._days[day] = self._ordinary[day]
                return
        elif self._demand.has_waves and not self._loadings[day]:
            shortest = self._max_flows.shortest_paths
            self._loadings[day] = self._loading_of(Flow(shortest, np.ones(len(shortest))))
        others = [*self._driven, *self._days[:day], *self._days[day + 1 :]]
        others_traffic = np.array([each.traffic for each in others]).reshape(-1, self._network.normal_count)
        gain = 0 if self._is_ordinarily_jammed else max(self._gain(), 0)
        parameters = self._parameters
        sharing_weight = sharing_factor * (
            parameters.shared_traffic_weight + parameters.shared_traffic_of_gain * gain
        )
        # In the mean over all pairs of n days, each pair weighs 2 / (n (n - 1)).
        pair_weight = sharing_weight * self._weight * 2 / max(len(others) * (len(others) + 1), 1)

        def judged(loading: Loading) -> tuple[float, list[_Prediction]]:
            days = list(self._days)
            days[day] = self._predict(day, self._flow_of(loading))
            sharing = pair_weight * shared_traffic(days[day].traffic, others_traffic).sum()
            is_drivable = all(self._max_flows.joint.can_be_driven(each.path) for each in loading)
            return self._cost(days) + sharing + UNDRIVABLE_PENALTY * (not is_drivable), days

        least_cost, self._days = judged(self._loadings[day])
        air_price = self._air_price(self._days)
        toll_s = pair_weight * self._week.counted_days * self._days[day].totals.time_s
        tolls = toll_s * (others_traffic > 0).sum(axis=0)
        in_the_way: list[int] = []
        tried = set()
        for _ in range(self._parameters.moves_per_day):
            present = self._loadings[day]
            kind = self._rng.random()
            if among is not None or kind < 0.2:
                loading = self._shifted(present, among or [each.path for each in present])
            elif kind < 0.3:
                loading = self._loadings[self._rng.integers(len(self._loadings))] or None
            else:
                loading = self._rerouted(day, air_price, tolls, np.array(in_the_way, int))
            key = frozenset((each.path.tobytes(), round(each.part, 4)) for each in loading or ())
            if loading is None or key in tried:
                continue
            tried.add(key)
            cost, days = judged(loading)
            # The aim bends sharply where somebody's level begins to rise, so prices learn from what was refused too.
            air_price += (self._air_price(days) - air_price) / 3
            if cost >= least_cost:
                continue
            paths = [each.path for each in loading]
            if among is None and len(edges := self._max_flows.edges_in_the_way(paths)):
                in_the_way.append(self._rng.choice(edges))
            else:
                least_cost, self._days, self._loadings[day] = cost, days, loading

    def _cost(self, days: Sequence[_Prediction]) -> float:
        """The objective, with a penalty if the mean resident breathes more, or trips take or emit too much more."""
        excesses = np.append(self._excess(days), self._excess_by_day(days))
        return self._objective(days) + self._weight * HARM_PENALTY * float(np.square(excesses).sum())

    def _excess_by_day(self, days: Sequence[_Prediction]) -> Floats:
        """How far each day's time is over its own limit, so that no day spends what the whole week may."""
        limit = DAY_OVER_WEEK * self._parameters.extra_time_per_spread * self._week.objective.spread
        by_day = zip(days, self._ordinary, strict=True)
        extra = np.array([day.limited[0] / (usual.limited[0] + TINY) - 1 for day, usual in by_day])
        return np.asarray(np.maximum(extra / self._weight - limit, 0))

    def _objective(self, days: Sequence[_Prediction]) -> float:
        mean_day = self._week.mean_day([day.totals for day in days])
        urgent_s = sum(day.entry_queue_s for day in days) / self._week.counted_days
        urgent_s += self._is_ordinarily_jammed * mean_day.time_s
        ordinary_s = self._ordinary[0].totals.time_s + TINY
        return self._week.objective.value(mean_day) + JAM_WEIGHT * urgent_s / ordinary_s

    def _excess(self, days: Sequence[_Prediction]) -> Floats:
        """How far time, emission and the mean level are over their limits, as shares of the corridor's part of them."""
        spread = self._week.objective.spread
        sums = np.sum([day.limited for day in (*self._driven, *days)], axis=0)
        # Vehicles that cannot enter emit nothing, so the air of a jammed entry is no fair limit.
        limits_air = spread > 0 and self._has_residents and not self._is_ordinarily_jammed
        level_limit = -self._parameters.mean_level_margin if limits_air else np.inf
        limits_emission = limits_air and self._demand.has_waves
        emission_limit = self._parameters.extra_emission_per_spread * spread if limits_emission else np.inf
        limits = [self._parameters.extra_time_per_spread * spread, emission_limit, level_limit]
        return np.asarray(np.maximum((sums / self._ordinary_sums - 1) / self._weight - limits, 0))

    def _predict(self, day: int, flow: Flow) -> _Prediction:
        load = self._demand.load(flow)
        totals = self._week.model.predict(self._other_traffic[day].plus(load))
        queue_s = self._demand.entry_queue_s(load)
        level = dot(self._week.objective.aim.mean_level_per_mg, totals.emitted_mg)
        limited = np.array([totals.time_s + queue_s, totals.emitted_mg.sum(), level])
        return _Prediction(totals, traffic_by_edge(self._network, *flow), limited, queue_s)

    def _air_price(self, days: Sequence[_Prediction]) -> Floats:
        """The travel time that costs as much as one mg more on each edge."""
        objective = self._week.objective
        mean_day = self._week.mean_day([day.totals for day in days])
        slopes = 2 * HARM_PENALTY * self._excess(days)
        ordinary_day = self._ordinary_sums / (len(self._driven) + len(days))
        _, s_per_mg, s_per_level = slopes * mean_day.time_s / ordinary_day
        of_the_limits = s_per_mg + s_per_level * objective.aim.mean_level_per_mg
        weight_of_time = 1 + slopes[0] + JAM_WEIGHT * self._is_ordinarily_jammed
        return np.asarray((objective.price_s_per_mg(mean_day) + of_the_limits) / weight_of_time)

    def _loading_of(self, flow: Flow) -> Loading:
        """The flow's loaded paths, or none if some waves would be left without one."""
        loading = [
            LoadedPath(relation, path, share)
            for path, share in zip(flow.paths, flow.shares.tolist(), strict=True)
            if share and (relation := self._relation_of(path)) is not None
        ]
        is_whole = len({each.relation for each in loading}) == len(self._demand.relations)
        return self._normalised(loading, least_share=0) if is_whole or not self._demand.has_waves else []

    def _relation_of(self, path: Ints) -> int | None:
        serving = (number for number, each in enumerate(self._demand.relations) if each.is_served_by(path))
        return next(serving, None)

    def _normalised(self, loading: Loading, least_share: float) -> Loading:
        """The loading with each path once, and with each relation's parts summing to 1."""
        by_path: dict[bytes, LoadedPath] = {}
        for each in loading:
            known = by_path.get(each.path.tobytes())
            by_path[each.path.tobytes()] = each._replace(part=each.part + (known.part if known else 0))
        kept = [each for each in by_path.values() if each.part > least_share]
        sums = np.bincount(np.array([each.relation for each in kept], int), [each.part for each in kept])
        return [each._replace(part=each.part / sums[each.relation]) for each in kept]

    def _shifted(self, loading: Loading, paths: Sequence[Ints]) -> Loading | None:
        """Move some of one path's vehicles to another of these paths, or where that may be, back to their routes."""
        if not loading:
            return None
        giver, *rest = (loading[position] for position in self._rng.permutation(len(loading)))
        takers = [
            path for path in paths if self._relation_of(path) == giver.relation and path is not giver.path
        ]
        if not takers:
            return None if self._demand.has_waves else rest
        moved = giver.part * self._rng.choice(PORTIONS)
        taker = LoadedPath(giver.relation, takers[self._rng.integers(len(takers))], moved)
        return self._whole([*rest, giver._replace(part=giver.part - moved), taker])

    def _rerouted(self, day: int, air_price: Floats, tolls: Floats, in_the_way: Ints) -> Loading | None:
        """Give some of one relation's vehicles a new path, or take some paths away and route their vehicles anew."""
        rng = self._rng
        relations = self._demand.relations
        present = self._loadings[day]
        kind = rng.random()
        if kind < 0.25 and self._demand.has_waves:
            wanted = [(relation, 1.0) for relation in rng.permutation(len(relations)).tolist()]
            loading = []
        elif kind < 0.6 and present:
            order = rng.permutation(len(present))
            count = rng.integers(len(present)) + 1
            wanted = [(present[position].relation, present[position].part) for position in order[:count]]
            loading = [present[position] for position in order[count:]]
        else:
            relation = int(rng.integers(len(relations)))
            portion = rng.choice(PORTIONS) if any(each.relation == relation for each in present) else 1.0
            wanted = [(relation, portion)]
            loading = [
                each._replace(part=each.part * (1 - portion * (each.relation == relation)))
                for each in present
            ]
            loading = [each for each in loading if each.part]
        air_price = air_price * rng.lognormal(0, AIR_NOISE)
        avoiding = in_the_way[rng.random(len(in_the_way)) < 0.8]
        for relation, part in wanted:
            vehicles = part * relations[relation].vehicles / sum(each.vehicles for each in relations)
            costs = self._costs(day, loading, vehicles, air_price, tolls)
            beside = [each.path for each in loading]
            max_flows = self._max_flows.part_for(relations[relation])
            path = max_flows.cheapest_path(relations[relation], *costs, beside, avoiding)
            if path is None:
                return None
            loading.append(LoadedPath(relation, path, part))
        return self._whole(loading)

    def _whole(self, loading: Loading) -> Loading | None:
        """The loading without its least shares, or None if that would leave a relation without a path."""
        kept = self._normalised(loading, self._parameters.least_share)
        return kept if {each.relation for each in kept} == {each.relation for each in loading} else None

    def _costs(
        self, day: int, beside: Loading, share: float, air_price: Floats, tolls: Floats
    ) -> tuple[Floats, Floats]:
        """What each vehicle of this share of the corridor's would cost on each turn, and on its first edge."""
        week = self._week
        demand = self._demand
        router = week.router
        all_vehicles = sum(relation.vehicles for relation in demand.relations)
        placed = sum(each.part * demand.relations[each.relation].vehicles for each in beside) / all_vehicles
        nobody = Load.none(self._network, demand.ordinary.periods)
        own_load = nobody.plus(demand.load(self._flow_of(beside)), placed)
        load = self._other_traffic[day].plus(own_load)
        turn_s = router.time_s.copy()
        for period in np.flatnonzero(demand.by_period).tolist():
            vehicles = demand.by_period[period]
            costs = week.model.marginal_costs(load, period, air_price, step=max(share * vehicles, 1))
            cost_s = costs.delay_s + demand.emission_factor * costs.emission_s
            turn_s += vehicles / demand.by_period.sum() * cost_s
        mean_trip_m = np.mean(
            [self._network.length_m[each.path].sum() for each in self._loadings[day]] or [np.inf]
        )
        toll_s = tolls * self._network.length_m[: len(tolls)] / mean_trip_m / demand.by_period.sum()
        turn_s += toll_s[router.graph.heads]
        first_edge_s = router.edge_s + demand.emission_factor * costs.moving_emission_s
        first_edge_s = first_edge_s + JAM_WEIGHT * demand.entry_cost_s(own_load, share * all_vehicles)
        return turn_s * self._rng.lognormal(0, MAX_TURN_NOISE * self._rng.random(), len(turn_s)), first_edge_s
