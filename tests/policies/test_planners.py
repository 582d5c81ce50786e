import re
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import pytest
from hypothesis import assume, given, settings

from policies.paper.bound import lower_bound
from policies.paper.corridor_graph import corridor_graph
from policies.paper.k_pmfa import all_max_flows
from policies.paper.max_flow import cheapest_max_flow
from policies.planners import planner_named
from scenarios.support import cores
from scenarios.support.errors import InputError, NoPolicyError
from tests.cities import corridor_of, grid, network_of, problem_of
from tests.policies.oracle import assert_is_max_flow, every_max_flow, max_flow_value, random_maps, roads

GRID = network_of(*grid(5))


def week(planner="mcmc", network=GRID, sources=("A0",), sinks=("E4",), **options):
    problem = problem_of(network, sources, sinks, **options)
    policy = planner_named(planner)(problem)
    flows = [day.flows["main"] for day in policy.days]
    for flow in flows:
        assert_is_max_flow(network, problem.corridors[0], flow)
    return flows, policy.notes["corridors"]["main"]


def k_of(flows, network=GRID):
    used = [roads(network, network.indices([edge for path in flow for edge in path])) for flow in flows]
    return max(len(a & b) for a, b in combinations(used, 2))


@pytest.mark.parametrize("planner", ["mcmc", "k-pmfa", "balanced"])
def test_a_week_keeps_its_k(planner):
    flows, notes = week(planner, k=10)
    assert len(flows) == 7
    assert notes["k_bound"] <= k_of(flows) == notes["k"] <= 10


@pytest.mark.parametrize("planner", ["mcmc", "k-pmfa", "balanced"])
def test_a_k_below_the_bound_is_refused_with_the_bottlenecks(planner):
    with pytest.raises(NoPolicyError, match=r"lower bound is k = \d+.*edge A0"):
        week(planner, k=1)


@pytest.mark.parametrize("planner", ["mcmc", "k-pmfa", "balanced"])
def test_a_k_that_is_not_found_names_one_that_works(planner):
    bound = week()[1]["k_bound"]
    with pytest.raises(NoPolicyError) as refusal:
        week(planner, k=bound, num_iter=50)
    suggested = int(re.search(r"k = (\d+) would work", str(refusal.value))[1])
    assert k_of(week(planner, k=suggested, num_iter=50)[0]) <= suggested


def test_auto_finds_a_k_below_which_the_same_budget_fails():
    flows, _ = week()
    with pytest.raises(NoPolicyError):
        week(k=k_of(flows) - 1)


def test_stopping_on_steps_keeps_every_flow_found():
    flows, notes = week(k=11, stop="steps", mix_iter=1000, sf=25)
    assert len(flows) > 7
    assert k_of(flows) <= 11
    assert notes["steps"] == 2 * 31_000


def test_a_lower_lambda_gives_shorter_paths():
    lengths = [week(k=99, sf=2000, **{"lambda": value})[1]["mean_path_m"] for value in (0.95, 1.0, 1.01)]
    assert lengths[0] < lengths[1] < lengths[2]


def test_a_seed_gives_one_week_whatever_the_number_of_cores(monkeypatch):
    weeks = []
    for count in (1, 5):
        monkeypatch.setattr(cores, "core_count", lambda count=count: count)
        weeks.append(week(chains=4))
    assert weeks[0] == weeks[1] != week(chains=4, seed=2)


def test_a_corridor_with_one_flow_repeats_it():
    network = network_of({"A": (0, 0), "B": (90, 0), "C": (200, 0)}, [("A", "B", 1), ("B", "C", 1)])
    for planner in ("mcmc", "k-pmfa"):
        assert week(planner, network, ["A"], ["C"])[0] == [[("AB", "BC")]] * 7


def test_the_two_ffas_prefer_few_edges_and_few_metres():
    nodes = {"P": (-9, 0), "S": (0, 0), "M": (50, 0), "T": (100, 0)}
    network = network_of(nodes, [("P", "S", 1), ("S", "M", 1), ("M", "T", 1), ("S", "T", 1, 500)])
    assert week("ffa-bfs", network, ["P"], ["T"])[0] == [[("PS", "ST")]] * 7
    assert week("ffa-dijkstra", network, ["P"], ["T"])[0] == [[("PS", "SM", "MT")]] * 7


def test_a_planner_without_a_corridor_says_what_to_do():
    with pytest.raises(InputError, match="needs a corridor"):
        planner_named("ffa-bfs")(replace(problem_of(GRID, ["A0"], ["E4"]), corridors=[]))


@pytest.mark.parametrize("size", [8, 14])
def test_k_pmfa_refuses_a_large_map_and_points_to_mcmc(size):
    with pytest.raises(InputError, match=r"limit of .* --planner mcmc"):
        week("k-pmfa", network_of(*grid(size)), ["A0"], ["H7"])


@given(random_maps())
def test_the_minimum_cut_proves_the_flow(network):
    corridor = corridor_of(network, ["A"], ["B"])
    graph = corridor_graph(network, corridor)
    flow = cheapest_max_flow(graph, graph.arc_length_m)
    assert flow.value == max_flow_value(network, corridor) == graph.capacity[flow.cut].sum()
    graph.capacity[flow.cut] = 0
    assert cheapest_max_flow(graph, graph.arc_length_m).value == 0


@settings(max_examples=40)
@given(random_maps(most_junctions=6))
def test_k_pmfa_lists_the_flows_that_brute_force_does_and_none_beat_the_bound(network):
    corridor = corridor_of(network, ["A"], ["B"])
    assume(max_flow_value(network, corridor) <= 4)
    graph = corridor_graph(network, corridor)
    flows = set(every_max_flow(network, corridor, 0))
    assume(0 < len(flows) <= 40)
    listed = all_max_flows(graph, max_flow_value(network, corridor), 0)
    paths = [tuple(graph.real_edges(path).tolist()) for path in listed.paths]
    assert {tuple(sorted(paths[path] for path in row)) for row in listed.members} == flows

    used = [roads(network, [edge for path in flow for edge in path]) for flow in flows]
    best_k = min(
        max(len(a & b), len(a & c), len(b & c)) for a, b, c in combinations_with_replacement(used, 3)
    )
    assert lower_bound(graph, days=3, both_ways=0).k <= best_k
