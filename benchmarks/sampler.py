"""The sampler beside its plain Python twin and beside sumolib: python -m benchmarks.sampler SETTINGS..."""

import sys

import numpy as np

from benchmarks.common import cpu_s, print_table, sumolib_reading_s
from controller.api.functions import config_of
from controller.planning.problems import first_problem
from policies.mcmc.planner import plan_mcmc
from policies.paper.chain.chain import Chain
from policies.paper.corridor_graph import corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.paper.sampler import length_space
from tests.policies.twin import PlainChain

WARM_UP_STEPS = 100_000
TWIN_STEPS = 200_000
KERNEL_STEPS = 10_000_000


def measure(settings: str) -> list[str]:
    config = config_of(settings, {"policy.screen": False})
    problem = first_problem(config, ())
    graph = corridor_graph(config.network, config.corridors[0])
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    chain = Chain(length_space(graph, shortest, problem.options), paths_of(graph, shortest), problem.seeds())
    chain.run(WARM_UP_STEPS)
    twin = PlainChain(chain.space, chain.paths, np.random.default_rng(1))
    twin_rate = TWIN_STEPS / cpu_s(lambda: twin.run(TWIN_STEPS))
    kernel_rate = KERNEL_STEPS / cpu_s(lambda: chain.run(KERNEL_STEPS))
    plan_mcmc(problem)  # Loads the compiled code.
    week_s = cpu_s(lambda: plan_mcmc(problem))
    read_s = sumolib_reading_s(config.scenario.net_file, config.network)
    rates = [f"{kernel_rate:,.0f}", f"{twin_rate:,.0f}", f"{kernel_rate / twin_rate:.0f}"]
    return [config.corridors[0].name, *rates, f"{week_s:.2f}", f"{read_s:.2f}", f"{week_s / read_s:.2f}"]


if __name__ == "__main__":
    header = ["", "kernel, steps/s", "twin, steps/s", "ratio", "week, s", "readNet, s", "ratio"]
    print_table(header, map(measure, sys.argv[1:]))
