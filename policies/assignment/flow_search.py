"""Plan each corridor's days: first the paths that carry traffic, and then the rest of each max flow within k."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from policies.assignment.corridor_demand import Flow
from policies.assignment.corridor_flows import MaxFlowSet
from policies.assignment.plan import Plan
from policies.assignment.shares import ShareSearch
from policies.assignment.week import Week
from policies.paper.bound import checked_bound
from policies.paper.chain.chain import Chain, acceptance
from policies.paper.overlap import largest_overlap, overlap_matrix
from policies.paper.rotation import describe_flows, describe_max_flow
from policies.paper.sampler import sample_rotation
from policies.policy import Day, day_name
from policies.problem_data import ProblemData
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Ints
from scenarios.support.progress import task

SHARE_DECIMALS = 6
SHARING_RAISES = (1, 4, 16)  # While k is broken, the price on shared traffic is tried at these multiples.
# A road that another day uses is e to this power less likely in a reserve path. Only a k that is given takes all.
REPULSIONS = (0.2, 0.5, 1.5, 5.0, 15.0)
REPULSIONS_FOR_AUTO = 2


class PlannedFlows(NamedTuple):
    plan: Plan
    notes: dict[str, Any]  # For the policy.


def plan_flows(week: Week, plan: Plan) -> PlannedFlows:
    """Raises NoPolicyError if no rotation within k is found."""
    notes = {}
    remarks = []
    for position, max_flows in enumerate(week.corridors):
        name = max_flows.corridor.name
        flows, notes[name] = _plan_corridor(week, plan, position)
        plan = replace(plan, flows=[*plan.flows[:position], flows, *plan.flows[position + 1 :]])
        if not flows[0].shares.any():
            k = week.problem.options.k
            within = "" if k == "auto" else f" within k = {k}"
            remarks.append(
                f'Corridor "{name}" has nothing to gain{within}, so its vehicles keep their ordinary routes.'
            )
    keeps_ordinary_routes = 0 < len(remarks) == len(notes)
    return PlannedFlows(
        plan, {"corridors": notes, "remarks": remarks, "keeps_ordinary_routes": keeps_ordinary_routes}
    )


def refuse_impossible_k(problem: ProblemData) -> None:
    """Raises NoPolicyError if a k is given that is below a corridor's proven bound."""
    if problem.options.k != "auto":
        for corridor in problem.corridors:
            flows = MaxFlowSet(problem.network, corridor, problem.options)
            checked_bound(flows.graph, flows.shortest, problem.options, corridor.name)


def day_of_flows(week: Week, plan: Plan, day: int) -> Day:
    """One of the days left, as a policy holds it."""
    flows = {each.corridor.name: days[day] for each, days in zip(week.corridors, plan.flows, strict=True)}
    return Day(
        day_name(week.calendar.position + day),
        {name: [week.problem.network.ids(path) for path in flow.paths] for name, flow in flows.items()},
        shares={name: _rounded(flow) for name, flow in flows.items() if flow.shares.any()},
        unsteered=[name for name, flow in flows.items() if not flow.shares.any()],
    )


def _rounded(flow: Flow) -> list[float]:
    """Rounding the running sum keeps the total at 1."""
    bounds = np.append(0, flow.shares.cumsum()).round(SHARE_DECIMALS)
    return [round(float(share), SHARE_DECIMALS) for share in np.diff(bounds)]


def _plan_corridor(week: Week, plan: Plan, corridor: int) -> tuple[list[Flow], dict[str, Any]]:
    problem = week.problem
    max_flows = week.corridors[corridor]
    graph = max_flows.joint.graph
    bound = checked_bound(graph, max_flows.joint.shortest, problem.options, max_flows.corridor.name)
    notes = {
        **describe_max_flow(graph, max_flows.joint.shortest),
        "flows_by_pair": [part.shortest.value for part in max_flows.parts],
        "k_bound": bound.k,
        "bottlenecks": bound.bottlenecks,
    }
    flows = list(plan.flows[corridor])
    if week.forecast.corridors[corridor].relations:
        flows = _with_planned_shares(week, plan, corridor, notes)
    elif not flows[0].shares.any():
        # No vehicle of it is known, as when a user's loop will add them. So there is nothing to plan shares by.
        flows = [
            Flow(paths, np.full(len(paths), 1 / len(paths))) for paths in _sampled(week, corridor, notes)
        ]
    all_days = [*week.driven.flows[corridor], *flows]
    shares = [day.shares.tolist() for day in all_days]
    return flows, notes | describe_flows(graph.network, [day.paths for day in all_days], shares)


def _with_planned_shares(week: Week, plan: Plan, corridor: int, notes: dict[str, Any]) -> list[Flow]:
    """The corridor's days ahead, with their loaded and reserve paths. What the chains did is added to `notes`."""
    options = week.problem.options
    k = None if options.k == "auto" else options.k
    search = ShareSearch(week, plan, corridor)
    days = [*range(week.calendar.days_left)] * week.parameters.search.flow_sweeps
    chains: list[Chain] = []
    for sharing_factor in SHARING_RAISES:
        with task("Planning the shares", len(days)) as progress:
            for day in days:
                search.improve(day, sharing_factor)
                progress.advance()
        flows = _with_reserves(week, corridor, search.loaded_flows(), k, chains)
        if k is None or _k_of(week, corridor, flows) <= k:
            notes["steps"] = sum(chain.steps for chain in chains)
            notes["acceptance"] = acceptance(chains) if chains else {}
            return flows

    # For a k that is so hard to keep, the flows are the last plan's or the paper's, and only the shares are planned.
    paths_by_day = [flow.paths for flow in plan.flows[corridor]]
    if not week.calendar.position and _k_of(week, corridor, plan.flows[corridor]) > (k or 0):
        paths_by_day = _sampled(week, corridor, notes)
    notes["flows_by_pair"] = [len(paths_by_day[0])]
    for day in days:
        search.improve(day, 0.0, among=paths_by_day[day])
    return [_within(loaded, paths) for loaded, paths in zip(search.loaded_flows(), paths_by_day, strict=True)]


def _sampled(week: Week, corridor: int, notes: dict[str, Any]) -> list[Sequence[Ints]]:
    """The days left of a rotation by the paper's method alone."""
    graph = week.corridors[corridor].joint.graph
    rotation = sample_rotation(week.problem, corridor, graph)
    notes |= rotation.notes
    days_left = rotation.flows[week.calendar.position :][: week.calendar.days_left]
    return [[graph.real_edges(path) for path in flow] for flow in days_left]


def _within(loaded: Flow, paths: Sequence[Ints]) -> Flow:
    """The loaded paths, and then the others of the flow that they were chosen from."""
    reserves = [path.tolist() for path in paths]
    for path in loaded.paths:
        reserves.remove(path.tolist())
    return Flow([*loaded.paths, *map(np.array, reserves)], np.pad(loaded.shares, (0, len(reserves))))


def _with_reserves(
    week: Week, corridor: int, loaded: Sequence[Flow], k: int | None, chains: list[Chain]
) -> list[Flow]:
    """Fill each day up to a max flow with the chain's sample that shares fewest roads with the other days."""
    network = week.problem.network
    parameters = week.parameters.search
    flows = list(loaded)
    for attempt, repulsion in enumerate(REPULSIONS if k is not None else REPULSIONS[:REPULSIONS_FOR_AUTO]):
        for day, own in enumerate(loaded):
            others = [each.paths for each in (*week.driven.flows[corridor], *flows[:day], *flows[day + 1 :])]
            is_used = np.array([_uses_road(network, paths) for paths in others or [[]]])
            shared = is_used[:, _uses_road(network, flows[day].paths)].sum(axis=1)
            # The days with which it shares most repel most, as they decide k.
            by_road = (0.25 + ((shared + 1) / (shared.max() + 1)) ** 4) @ is_used
            energy = np.zeros(len(network.edge_ids))
            energy[: network.normal_count] = repulsion * by_road[network.edge_road]
            candidates = [list(own.paths) for _ in range(parameters.reserve_samples)]
            for number, part in enumerate(week.corridors[corridor].parts):
                seed = week.problem.seeds(corridor, week.calendar.position, day, attempt, number)
                samples, chain = part.sample_reserves(
                    part.own(own.paths), energy, seed, parameters.reserve_samples, parameters.steps_per_sample
                )
                chains += [chain] if chain else []
                for candidate, reserves in zip(candidates, samples, strict=True):
                    candidate += reserves
            candidates += [list(flows[day].paths)] if attempt else []
            overlaps = [
                sorted(is_used[:, _uses_road(network, each)].sum(axis=1))[::-1] for each in candidates
            ]
            paths = candidates[overlaps.index(min(overlaps))]
            flows[day] = Flow(paths, np.pad(own.shares, (0, len(paths) - len(own.paths))))
        if k is not None and _k_of(week, corridor, flows) <= k:
            break
    return flows


def _k_of(week: Week, corridor: int, flows: Sequence[Flow]) -> int:
    """The most roads that two of the corridor's days share, the driven ones included."""
    all_days = [*week.driven.flows[corridor], *flows]
    return largest_overlap(overlap_matrix(week.problem.network, [day.paths for day in all_days]))


def _uses_road(network: Network, paths: Sequence[Ints]) -> Bools:
    is_used = np.zeros(network.edge_road.max() + 1, bool)
    for path in paths:
        is_used[network.edge_road[path]] = True
    return is_used
