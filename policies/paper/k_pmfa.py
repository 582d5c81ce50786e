"""The paper's exhaustive baseline, k-PMFA (Kamishetty, Vadlamannati and Paruchuri, 2020).

It lists every simple path, combines them into every max flow, and keeps flows from the shortest up
while each shares at most k roads with those kept. The paper extends it to two-way roads by cancelling
flow that runs both ways; what is left is another combination on the list, so here those are dropped.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from policies.paper.bound import lower_bound, not_found, refuse_below
from policies.paper.chain.space import roads_driven_both_ways, ways_of
from policies.paper.corridor_graph import VIRTUAL, CorridorGraph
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
_TRIALS_AT_ONCE = 2_000_000


class AllFlows(NamedTuple):
    paths: list[Ints]
    members: Ints  # A row of paths for each flow, shortest flow first.
    roads: Ints  # A row of bit masks for each flow.


def plan_k_pmfa(problem: ProblemData) -> Policy:
    return plan_corridors(problem, _rotation)


def _rotation(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    options = problem.options
    name = problem.corridors[position].name
    if np.count_nonzero(graph.edges != VIRTUAL) > MAX_EDGES:
        raise _too_large(f"{MAX_EDGES} edges")
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    both_ways = roads_driven_both_ways(graph, paths_of(graph, shortest))
    bound = lower_bound(graph, options.days, both_ways)
    refuse_below(bound, options.k, options.days, name)
    flows = all_max_flows(graph, shortest.value, both_ways)

    k = bound.k if options.k == "auto" else options.k
    wanted = options.days if options.stop == "days" else limits.DAYS
    while (
        len(kept := _with_repeats(flows.roads, k_optimal(flows.roads, k, wanted), k, options.days))
        < options.days
    ):
        k += 1
    if options.k not in ("auto", k):
        raise not_found(name, int(options.k), options.days, k, bound, "use --planner mcmc")
    chosen = [[flows.paths[path] for path in flows.members[flow]] for flow in kept]
    return Rotation(
        chosen, shortest, {"k_bound": bound.k, "paths": len(flows.paths), "max_flows": len(flows.members)}
    )


def k_optimal(roads: Ints, k: int, most: int) -> list[int]:
    """Flows with different roads, in their order, each within k of those before it."""
    left = np.arange(len(roads))
    kept: list[int] = []
    while len(left) and len(kept) < most:
        kept.append(int(left[0]))
        others = roads[left]
        own = roads[left[0]]
        left = left[(_count(others & own) <= k) & (others != own).any(axis=1)]
    return kept


def all_max_flows(graph: CorridorGraph, value: int, max_both_ways: int) -> AllFlows:
    paths = _all_paths(graph)
    way = ways_of(graph)
    tight = np.flatnonzero(graph.capacity < value)
    roads = way.max() // 2 + 1
    on_node = np.zeros((len(paths), len(way)), bool)
    on_way = np.zeros((len(paths), 2 * roads), bool)
    for number, nodes in enumerate(paths):
        on_node[number, nodes] = True
        on_way[number, way[nodes[2:-2]]] = True
    uses = _packed(on_node[:, tight])
    forwards = _packed(on_way[:, 0::2])
    backwards = _packed(on_way[:, 1::2])
    # For each combination so far: spare[n] marks the nodes that have room for more than n further paths.
    spare = [_packed((graph.capacity[tight] > n)[None]) for n in range(value)]
    members = np.zeros((1, 0), np.int64)
    ahead = forwards[:1] * 0
    back = backwards[:1] * 0
    for _ in range(value):
        if len(members) * len(paths) > MAX_TRIALS:
            raise _too_large(f"{MAX_TRIALS:,} combinations to try")
        found = []
        count = 0
        for rows in np.array_split(np.arange(len(members)), 1 + len(members) * len(paths) // _TRIALS_AT_ONCE):
            in_order = np.arange(len(paths)) >= members[rows].max(axis=1, initial=0)[:, None]
            row, path = np.nonzero(in_order & ~(uses[None] & ~spare[0][rows, None]).any(axis=2))
            row = rows[row]
            fits = _count((ahead[row] | forwards[path]) & (back[row] | backwards[path])) <= max_both_ways
            found.append((row[fits], path[fits]))
            if (count := count + fits.sum()) > MAX_COMBINATIONS:
                raise _too_large(f"{MAX_COMBINATIONS:,} combinations of paths")
        row, path = map(np.concatenate, zip(*found, strict=True))
        members = np.column_stack([members[row], path])
        ahead = ahead[row] | forwards[path]
        back = back[row] | backwards[path]
        spare = [now[row] & ~uses[path] | more[row] for now, more in pairwise(spare)]

    length_m: Floats = on_node @ graph.of_edges(graph.network.length_m)
    order = np.argsort(length_m[members].sum(axis=1).round(6), kind="stable")
    return AllFlows(paths, members[order], (ahead | back)[order])


def _all_paths(graph: CorridorGraph) -> list[Ints]:
    """Depth first. As in the chain, a path returns to a junction only where the direct turn is banned."""
    onward = [graph.heads[begin:end].tolist() for begin, end in pairwise(graph.offsets)]
    masks = [sum(1 << node for node in nodes) for nodes in onward]
    paths: list[Ints] = []
    stack: list[tuple[tuple[int, ...], int]] = [((graph.start,), 0)]
    for _ in range(MAX_SEARCH_STEPS):
        if not stack:
            return paths
        path, passed_by = stack.pop()
        if path[-1] == graph.end:
            paths.append(np.array(path))
        stack += [
            ((*path, node), passed_by | masks[path[-1]])
            for node in onward[path[-1]]
            if not passed_by >> node & 1
        ]
    raise _too_large(f"{MAX_SEARCH_STEPS:,} partial paths")


def _with_repeats(roads: Ints, kept: list[int], k: int, days: int) -> list[int]:
    """A flow with at most k roads of its own may be driven again."""
    small = [flow for flow in kept if _count(roads[[flow]])[0] <= k]
    return kept + (small * days)[: max(days - len(kept), 0)]


def _packed(flags: Bools) -> Ints:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64 or 64 * (flags.shape[1] == 0))))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


def _count(masks: Ints) -> Ints:
    return np.asarray(np.bitwise_count(masks).sum(axis=1))


def _too_large(limit: str) -> InputError:
    return InputError(
        f"k-pmfa lists every max flow, and this corridor is past its limit of {limit}. Use --planner mcmc."
    )
