"""The paper's Algorithm 2, on several independent chains."""

import math
from dataclasses import dataclass, field

import numpy as np

from policies.options import PlanOptions
from policies.paper.bound import lower_bound, not_found, refuse_below
from policies.paper.chain.chain import Chain
from policies.paper.chain.diagnostics import acceptance, effective_sample_size
from policies.paper.chain.space import build_space, roads_driven_both_ways
from policies.paper.chain.state import Space
from policies.paper.corridor_graph import CorridorGraph
from policies.paper.max_flow import MaxFlow, cheapest_max_flow, paths_of
from policies.paper.overlap import largest_overlap, most_diverse, overlap_matrix, roads_of
from policies.paper.rotation import Rotation
from policies.problem_data import ProblemData
from scenarios.support import limits
from scenarios.support.arrays import Ints
from scenarios.support.cores import on_all_cores

POOL_SIZE = 2000


@dataclass
class _Samples:
    chain: Chain
    kept: list[list[Ints]] = field(default_factory=list)  # By Algorithm 2.
    pool: list[list[Ints]] = field(default_factory=list)  # Evenly spaced, whatever k is.


def length_space(graph: CorridorGraph, shortest: MaxFlow, options: PlanOptions) -> Space:
    """The space in which a flow's weight is lambda ** length."""
    length_m = graph.arc_length_m
    per_m = -math.log(options.lambda_)
    # Near lambda = 1 walks still need a pull towards the sinks, or on a large map none would arrive.
    pull_per_m = max(per_m, 0.25 / max(length_m.mean(), 1.0))
    guide = pull_per_m * (length_m + shortest.shadow_price[graph.heads])
    both_ways = roads_driven_both_ways(graph, paths_of(graph, shortest))
    return build_space(graph, per_m * length_m, guide, both_ways, options.moves)


def sample_rotation(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    options = problem.options
    name = problem.corridors[position].name
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    space = length_space(graph, shortest, options)
    start = paths_of(graph, shortest)
    bound = lower_bound(graph, options.days, space.max_both_ways)
    refuse_below(bound, options.k, options.days, name)

    *seeds, choice_seed = problem.seeds(position).spawn(options.chains + 1)
    runs = on_all_cores(lambda seed: _sample(Chain(space, start, seed), options), seeds)
    node_length_m = graph.of_edges(graph.network.length_m)

    def length_m(paths: list[Ints]) -> float:
        return float(node_length_m[np.concatenate(paths)].sum())

    flows = min((run.kept for run in runs), key=lambda kept: (-len(kept), sum(map(length_m, kept))))
    if len(flows) < options.days:
        pool = [start] + [paths for run in runs for paths in run.pool]
        overlaps = overlap_matrix(
            [roads_of(graph.network, list(map(graph.real_edges, paths))) for paths in pool]
        )
        lengths_m = np.array([length_m(paths) for paths in pool])
        chosen = most_diverse(overlaps, lengths_m, options.days, np.random.default_rng(choice_seed))
        flows = [pool[sample] for sample in chosen]
        k = largest_overlap(overlaps[np.ix_(chosen, chosen)])
        if options.k != "auto" and k > options.k:
            raise not_found(name, options.k, options.days, k, bound, "raise policy.num_iter or policy.lambda")
    sample_size = sum(effective_sample_size(np.array([length_m(p) for p in run.pool])) for run in runs)
    notes = {
        "k_bound": bound.k,
        "bottlenecks": bound.bottlenecks,
        "steps": sum(run.chain.steps for run in runs),
        "acceptance": acceptance([run.chain for run in runs]),
        "effective_sample_size": round(sample_size, 1),
    }
    return Rotation(flows, shortest, notes)


def _sample(chain: Chain, options: PlanOptions) -> _Samples:
    samples = _Samples(chain)
    wanted = options.days if options.stop == "days" else limits.DAYS
    k = -1 if options.k == "auto" else options.k
    last = options.mix_iter + options.num_iter
    stride = math.ceil(options.num_iter * options.chains / POOL_SIZE)
    while chain.steps < last and len(samples.kept) < wanted:
        until = min(max(chain.steps, options.mix_iter) + stride, last)
        while len(samples.kept) < wanted and chain.seek(until, options.mix_iter, options.sf, k):
            samples.kept.append(chain.paths)
        samples.pool.append(chain.paths)
    return samples
