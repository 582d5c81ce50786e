"""The paper's exhaustive baseline, k-PMFA (Kamishetty, Vadlamannati and Paruchuri, 2020).

It lists every simple path, combines them into every max flow, and keeps flows from the shortest up
while each shares at most k roads with those kept. The paper extends it to two-way roads by cancelling
flow that runs both ways; what is left is another combination on the list, so here those are dropped.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from policies.paper.bound import checked_bound, k_not_reached_error
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph, real_nodes
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.paper.rotation import Rotation, plan_corridors
from policies.policy import Policy
from policies.problem_data import ProblemData
from scenarios.support import limits
from scenarios.support.arrays import Bools, Floats, Ints
from scenarios.support.errors import InputError

MAX_EDGES = 400
MAX_SEARCH_STEPS = 1_000_000
MAX_COMBINATIONS = 3_000_000
MAX_TRIALS = 1_000_000_000
_TRIALS_PER_BATCH = 2_000_000
_BITS_PER_WORD = 64


class AllFlows(NamedTuple):
    """Every max flow of a corridor, with a row for each, shortest first."""

    paths: list[Ints]  # Every path of the corridor.
    members: Ints  # The numbers of each flow's paths.
    roads: Ints  # A bit mask of each flow's roads.


class _PathMasks(NamedTuple):
    """Bit masks of what the paths use, with a row for each path."""

    scarce_nodes: Ints  # Only a node with fewer lanes than the max flow can fill up.
    forward_roads: Ints
    backward_roads: Ints


class _PartialFlows(NamedTuple):
    """Combinations of equally many paths, with a row for each."""

    members: Ints  # The numbers of its paths, in ascending order.
    forward_roads: Ints
    backward_roads: Ints
    room_above: list[Ints]  # Entry n masks the scarce nodes that have room for more than n further paths.


def plan_k_pmfa(problem: ProblemData) -> Policy:
    return plan_corridors(problem, _rotation)


def _rotation(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    options = problem.options
    name = problem.corridors[position].name
    if np.count_nonzero(graph.edges != VIRTUAL) > MAX_EDGES:
        raise _too_large(f"{MAX_EDGES} edges")
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    bound = checked_bound(graph, shortest, options, name)
    flows = all_max_flows(graph, shortest.value, graph.roads_driven_both_ways(paths_of(graph, shortest)))

    # Raise k until it gives enough days, so that a refusal can name a k that works.
    k = bound.k if options.k == "auto" else options.k
    wanted = options.days if options.stop == "days" else limits.DAYS
    while True:
        kept = _k_optimal_set(flows.roads, k, wanted)
        # A flow of at most k roads may be driven again, to fill the days that are missing.
        repeatable = [flow for flow in kept if np.bitwise_count(flows.roads[flow]).sum() <= k]
        kept += (repeatable * options.days)[: max(options.days - len(kept), 0)]
        if len(kept) >= options.days:
            break
        k += 1
    if options.k != "auto" and k > options.k:
        raise k_not_reached_error(name, options.k, options.days, k, bound, "use --planner mcmc")

    chosen = [[flows.paths[path] for path in flows.members[flow]] for flow in kept]
    notes = {"k_bound": bound.k, "paths": len(flows.paths), "max_flows": len(flows.members)}
    return Rotation(chosen, shortest, notes)


def _k_optimal_set(roads: Ints, k: int, wanted: int) -> list[int]:
    """Keep flows in their order, while each differs from those kept and shares at most k roads with them."""
    candidates = np.arange(len(roads))
    kept: list[int] = []
    while len(candidates) and len(kept) < wanted:
        kept.append(int(candidates[0]))
        kept_roads = roads[candidates[0]]
        candidate_roads = roads[candidates]
        is_within_k = _count_bits(candidate_roads & kept_roads) <= k
        is_different = (candidate_roads != kept_roads).any(axis=1)
        candidates = candidates[is_within_k & is_different]
    return kept


def all_max_flows(graph: CorridorGraph, value: int, max_both_ways: int) -> AllFlows:
    """Every combination of `value` paths that keeps within the lanes and the limit on roads driven both ways."""
    paths = _all_paths(graph)
    uses_node = np.zeros((len(paths), len(graph.edges)), bool)
    for number, path in enumerate(paths):
        uses_node[number, path] = True
    scarce_nodes = np.flatnonzero(graph.capacity < value)
    forward_roads, backward_roads = _road_masks(graph, paths)
    masks = _PathMasks(_bit_masks(uses_node[:, scarce_nodes]), forward_roads, backward_roads)

    # Start from the one combination of no paths.
    flows = _PartialFlows(
        members=np.zeros((1, 0), np.int64),
        forward_roads=np.zeros_like(forward_roads[:1]),
        backward_roads=np.zeros_like(backward_roads[:1]),
        room_above=[_bit_masks(graph.capacity[None, scarce_nodes] > count) for count in range(value)],
    )
    for _ in range(value):
        flows = _with_one_more_path(flows, masks, max_both_ways)

    path_length_m: Floats = uses_node @ graph.node_length_m
    flow_length_m = path_length_m[flows.members].sum(axis=1)
    order = np.argsort(flow_length_m.round(6), kind="stable")  # Rounded, so that equal lengths tie.
    roads = flows.forward_roads | flows.backward_roads
    return AllFlows(paths, flows.members[order], roads[order])


def _all_paths(graph: CorridorGraph) -> list[Ints]:
    """List the paths depth first. As in the chain, one returns to a junction only where the direct turn is banned."""
    successors = [graph.successors(node).tolist() for node in range(len(graph.edges))]
    successor_bits = [sum(1 << node for node in nodes) for nodes in successors]
    paths: list[Ints] = []
    # Each partial path comes with a bit for every node that it could have turned into earlier.
    stack: list[tuple[tuple[int, ...], int]] = [((graph.start,), 0)]
    for _ in range(MAX_SEARCH_STEPS):
        if not stack:
            return paths
        path, passed_bits = stack.pop()
        last_node = path[-1]
        if last_node == graph.end:
            paths.append(np.array(path))
        for node in successors[last_node]:
            was_passed = (passed_bits >> node) & 1
            if not was_passed:
                stack.append(((*path, node), passed_bits | successor_bits[last_node]))
    raise _too_large(f"{MAX_SEARCH_STEPS:,} partial paths")


def _road_masks(graph: CorridorGraph, paths: list[Ints]) -> tuple[Ints, Ints]:
    """Bit masks of the roads that each path drives forwards, and of those that it drives backwards."""
    road_count = graph.directed_roads.max() // 2 + 1
    is_driven = np.zeros((len(paths), 2 * road_count), bool)
    for number, path in enumerate(paths):
        is_driven[number, graph.directed_roads[real_nodes(path)]] = True
    return _bit_masks(is_driven[:, 0::2]), _bit_masks(is_driven[:, 1::2])


def _with_one_more_path(flows: _PartialFlows, masks: _PathMasks, max_both_ways: int) -> _PartialFlows:
    rows, paths = _fitting_pairs(flows, masks, max_both_ways)
    return _PartialFlows(
        members=np.column_stack([flows.members[rows], paths]),
        forward_roads=flows.forward_roads[rows] | masks.forward_roads[paths],
        backward_roads=flows.backward_roads[rows] | masks.backward_roads[paths],
        # A node still has its room if the new path avoids it, or if it had room for one more.
        room_above=[
            (room[rows] & ~masks.scarce_nodes[paths]) | more_room[rows]
            for room, more_room in pairwise(flows.room_above)
        ],
    )


def _fitting_pairs(flows: _PartialFlows, masks: _PathMasks, max_both_ways: int) -> tuple[Ints, Ints]:
    """Try every path on every partial flow. Returns the flow's row and the path of each pair that fits."""
    flow_count = len(flows.members)
    path_count = len(masks.scarce_nodes)
    trials = flow_count * path_count
    if trials > MAX_TRIALS:
        raise _too_large(f"{MAX_TRIALS:,} combinations to try")
    fitting_rows = []
    fitting_paths = []
    pair_count = 0
    for batch in np.array_split(np.arange(flow_count), 1 + trials // _TRIALS_PER_BATCH):
        # Paths are added in ascending order, so that each combination is listed once.
        highest_member = flows.members[batch].max(axis=1, initial=0)
        is_in_order = np.arange(path_count) >= highest_member[:, None]
        full_nodes = ~flows.room_above[0][batch]
        uses_a_full_node = (masks.scarce_nodes[None] & full_nodes[:, None]).any(axis=2)
        rows_in_batch, paths = np.nonzero(is_in_order & ~uses_a_full_node)
        rows = batch[rows_in_batch]

        forward_roads = flows.forward_roads[rows] | masks.forward_roads[paths]
        backward_roads = flows.backward_roads[rows] | masks.backward_roads[paths]
        fits = _count_bits(forward_roads & backward_roads) <= max_both_ways
        fitting_rows.append(rows[fits])
        fitting_paths.append(paths[fits])
        pair_count += fits.sum()
        if pair_count > MAX_COMBINATIONS:
            raise _too_large(f"{MAX_COMBINATIONS:,} combinations of paths")
    return np.concatenate(fitting_rows), np.concatenate(fitting_paths)


def _bit_masks(flags: Bools) -> Ints:
    """Pack each row of flags into 64-bit words, of which there is at least one."""
    flag_count = flags.shape[1]
    word_count = max(math.ceil(flag_count / _BITS_PER_WORD), 1)
    padded = np.pad(flags, ((0, 0), (0, word_count * _BITS_PER_WORD - flag_count)))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


def _count_bits(masks: Ints) -> Ints:
    return np.asarray(np.bitwise_count(masks).sum(axis=1))


def _too_large(limit: str) -> InputError:
    return InputError(
        f"k-pmfa lists every max flow, and this corridor is past its limit of {limit}. Use --planner mcmc."
    )
