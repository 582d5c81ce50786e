"""The paper's Algorithm 2, on several independent chains."""

import math
from dataclasses import dataclass, field

import numpy as np

from policies.options import PlanOptions
from policies.paper.bound import checked_bound, k_not_reached_error
from policies.paper.chain.chain import Chain, acceptance, effective_sample_size
from policies.paper.chain.kernel import KEEP_NONE
from policies.paper.chain.state import Space, build_space
from policies.paper.corridor_graph import CorridorGraph, NodePaths
from policies.paper.max_flow import MaxFlow, cheapest_max_flow, paths_of
from policies.paper.overlap import most_diverse
from policies.paper.rotation import Rotation
from policies.problem_data import ProblemData
from scenarios.support import limits
from scenarios.support.cores import on_all_cores

POOL_SIZE = 2000  # The evenly spaced samples of all chains together.
# Near lambda = 1 walks still need a pull towards the sinks, or on a large map none would arrive.
MIN_PULL_PER_ARC = 0.25


@dataclass
class _ChainSamples:
    chain: Chain
    kept: list[NodePaths] = field(default_factory=list)  # The paper's solution set.
    pool: list[NodePaths] = field(default_factory=list)  # Evenly spaced, whatever k is.


def sample_rotation(problem: ProblemData, position: int, graph: CorridorGraph) -> Rotation:
    """Sample the flows of the corridor at this position, so that no two share more than k roads."""
    options = problem.options
    name = problem.corridors[position].name
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    space = length_space(graph, shortest, options)
    start = paths_of(graph, shortest)
    bound = checked_bound(graph, shortest, options, name)

    *chain_seeds, search_seed = problem.seeds(position).spawn(options.chains + 1)
    runs = on_all_cores(lambda seed: _sample(Chain(space, start, seed), options), chain_seeds)

    # The chain that kept the most flows wins; among equals, the one whose flows are shortest.
    flows = min(
        (run.kept for run in runs), key=lambda kept: (-len(kept), sum(map(graph.flow_length_m, kept)))
    )
    if len(flows) < options.days:
        pool = [start] + [flow for run in runs for flow in run.pool]
        flows, k = most_diverse(graph, pool, options.days, np.random.default_rng(search_seed))
        if options.k != "auto" and k > options.k:
            raise k_not_reached_error(
                name, options.k, options.days, k, bound, "raise policy.num_iter or policy.lambda"
            )

    length_traces_m = [np.array([graph.flow_length_m(flow) for flow in run.pool]) for run in runs]
    notes = {
        "k_bound": bound.k,
        "bottlenecks": bound.bottlenecks,
        "steps": sum(run.chain.steps for run in runs),
        "acceptance": acceptance([run.chain for run in runs]),
        "effective_sample_size": round(sum(map(effective_sample_size, length_traces_m)), 1),
    }
    return Rotation(flows, shortest, notes)


def length_space(graph: CorridorGraph, shortest: MaxFlow, options: PlanOptions) -> Space:
    """The space in which a flow's weight is lambda ** length."""
    energy = -math.log(options.lambda_) * graph.arc_length_m
    guide = pull_per_m(graph, options) * (graph.arc_length_m + shortest.shadow_price[graph.heads])
    max_both_ways = graph.roads_driven_both_ways(paths_of(graph, shortest))
    return build_space(graph, energy, guide, max_both_ways, options.moves)


def pull_per_m(graph: CorridorGraph, options: PlanOptions) -> float:
    """How strongly random walks are drawn towards the sinks."""
    return float(max(-math.log(options.lambda_), MIN_PULL_PER_ARC / max(graph.arc_length_m.mean(), 1.0)))


def _sample(chain: Chain, options: PlanOptions) -> _ChainSamples:
    """Algorithm 2: after `mix_iter` steps, keep every `sf`-th state that is k-optimal with those kept so far.

    It stops after `num_iter` more steps, or when it has enough. At even intervals it also adds to the pool.
    """
    samples = _ChainSamples(chain)
    wanted = options.days if options.stop == "days" else limits.DAYS
    k = KEEP_NONE if options.k == "auto" else options.k
    last_step = options.mix_iter + options.num_iter
    pool_interval = math.ceil(options.num_iter * options.chains / POOL_SIZE)
    while chain.steps < last_step and len(samples.kept) < wanted:
        interval_begin = max(chain.steps, options.mix_iter)
        interval_end = min(interval_begin + pool_interval, last_step)
        while len(samples.kept) < wanted:
            if not chain.run_to_k_optimal_sample(interval_end, options.mix_iter, options.sf, k):
                break
            samples.kept.append(chain.paths)
        samples.pool.append(chain.paths)
    return samples
