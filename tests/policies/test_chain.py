from collections import Counter
from math import factorial, prod

import numba
import numpy as np
import pytest
from hypothesis import given, settings

from policies.options import PlanOptions
from policies.paper.chain.chain import Chain, effective_sample_size
from policies.paper.chain.faces import trace_faces
from policies.paper.chain.kernel import advance
from policies.paper.chain.state import MOVES
from policies.paper.corridor_graph import corridor_graph
from policies.paper.max_flow import cheapest_max_flow, paths_of
from policies.paper.sampler import length_space
from tests.cities import corridor_of, grid, network_of, two_way
from tests.policies.oracle import assert_is_max_flow, every_max_flow, random_maps
from tests.policies.twin import PlainChain

SQUARE = {"S": (0, 0), "T": (300, 0), "U": (100, 80), "V": (200, 80), "X": (100, -110), "Y": (200, -110)}


def one_way(*names, lanes=1):
    return [(name[0], name[1], lanes) for name in names]


# Junctions, edges, banned turns, sources, sinks, lambda.
MAPS = {
    "the paper's grid": (*grid(4), (), ["A0"], ["D3"], 0.999),
    "a single path": (
        grid(4)[0] | {"P": (-100, -100), "Q": (400, 400)},
        [*grid(4)[1], ("P", "A0", 1), ("D3", "Q", 1)],
        *((), ["P"], ["Q"], 0.997),
    ),
    "several lanes": (*grid(3, lanes=2), (), ["A0"], ["C2"], 0.998),
    "several terminals": (*grid(3), (), ["A0", "A2"], ["C0", "C1"], 0.997),
    "the one-way trap": (
        {**SQUARE, "P": (-50, 0), "M": (150, 0), "N": (150, 300)},
        one_way("PS", "SU", "UV", "VT", "SX", "XY", "YT", "TM", "MS", "TN", "NS"),
        *((), ["P"], ["T"], 0.99),
    ),
    "a banned turn": (
        grid(3)[0] | {"P": (-100, 100), "Q": (100, -100)},
        [*grid(3)[1], ("P", "A1", 1), ("B0", "Q", 1)],
        *([("A1B1", "B1B0"), ("A0B0", "B0Q")], ["P"], ["Q"], 0.997),
    ),
    "a bridge": (
        grid(3)[0],
        [*grid(3)[1], *two_way([("A1", "C2"), ("B0", "A2")])],
        (),
        ["A0"],
        ["C2"],
        0.995,
    ),
    "saturated lanes": (
        SQUARE,
        one_way("SU", "SX", "UV", "XY", "UY", "XV", "VT", "YT"),
        (),
        ["S"],
        ["T"],
        0.995,
    ),
    "parallel edges": (
        SQUARE,
        [*one_way("SU", "UV", "VT", "UY", "YT"), ("U", "V", 1, 150)],
        (),
        ["S"],
        ["T"],
        0.99,
    ),
}


def chain_on(network, sources, sinks, lambda_=0.99, moves="all", seed=1):
    corridor = corridor_of(network, sources, sinks)
    graph = corridor_graph(network, corridor)
    shortest = cheapest_max_flow(graph, graph.arc_length_m)
    space = length_space(graph, shortest, PlanOptions(**{"lambda": lambda_, "moves": moves}))
    return Chain(space, paths_of(graph, shortest), np.random.SeedSequence(seed)), graph, corridor


@numba.njit
def fingerprints(space, state, rng, salt, samples, every, keep_none):
    """A number for each sample that ignores the order of its paths."""
    first, step, k = keep_none  # As literals, these would make numba compile the whole chain again.
    found = np.zeros(samples, np.int64)
    nothing_kept = np.zeros((0, 1), np.int32)
    for sample in range(samples):
        advance(space, state, rng, (sample + 1) * every, first, step, nothing_kept, k)
        for path in range(len(state.sizes)):
            total = 0
            for at in range(state.sizes[path]):
                total += salt[state.paths[path, at]]
            found[sample] += total * total
    return found


def distance_from_exact(name, moves="all", **changes):
    """The total variation, and how many states were missed."""
    nodes, edges, banned, sources, sinks, lambda_ = MAPS[name]
    network = network_of(nodes, edges, banned)
    chain, graph, corridor = chain_on(network, sources, sinks, lambda_, moves)
    space = chain.space._replace(**changes)
    salt = np.random.default_rng(0).integers(1 << 24, size=network.normal_count).astype(float)
    exact = {}
    for flow in every_max_flow(network, corridor, space.max_both_ways):
        labellings = factorial(len(flow)) / prod(map(factorial, Counter(flow).values()))
        length_m = sum(network.length_m[list(path)].sum() for path in flow)
        exact[sum(int(salt[list(path)].sum()) ** 2 for path in flow)] = labellings * lambda_**length_m
    samples = max(150_000, 1500 * len(exact))
    node_salt = graph.by_node(salt).astype(np.int64)
    seen = fingerprints(space, chain.state, np.random.default_rng(1), node_salt, samples, 60, (0, 1, -1))
    counts = dict(zip(*np.unique(seen, return_counts=True), strict=True))
    whole = sum(exact.values())
    assert len(exact) > 1
    assert set(counts) <= set(exact), "the chain left the state space"
    variation = (
        sum(abs(counts.get(state, 0) / samples - weight / whole) for state, weight in exact.items()) / 2
    )
    return variation, len(exact) - len(counts)


@pytest.mark.parametrize("name", MAPS)
def test_the_chain_reaches_every_state_with_the_right_weight(name):
    variation, missed = distance_from_exact(name)
    assert missed == 0
    assert variation < 0.02


def test_the_face_move_alone_is_right_on_a_planar_two_way_map_with_room_to_spare():
    variation, missed = distance_from_exact("a single path", "face")
    assert missed == 0
    assert variation < 0.02


@pytest.mark.parametrize("name", ["the one-way trap", "saturated lanes"])
def test_the_face_move_alone_is_stuck_on_real_roads(name):
    assert distance_from_exact(name, "face")[1] > 0


@pytest.mark.parametrize("move", ["exchange", "rebuild"])
def test_the_rare_moves_are_right_when_they_do_most_of_the_work(move):
    shares = [0.9 if name == move else 0.025 for name in MOVES]
    assert distance_from_exact("a bridge", move_cumulative=np.cumsum(shares) / sum(shares))[0] < 0.02


def test_the_control_without_the_hastings_ratio_fails():
    assert distance_from_exact("a bridge", hastings=0.0)[0] > 0.1


def test_a_grid_has_its_blocks_and_the_outer_face():
    offsets, _ = trace_faces(chain_on(network_of(*grid(4)), ["A0"], ["D3"])[1])
    assert sorted(np.diff(offsets)) == [4] * 9 + [12]


@given(random_maps())
def test_every_sample_is_a_max_flow_by_networkx(network):
    chain, graph, corridor = chain_on(network, ["A"], ["B"], 0.999)
    for _ in range(8):
        assert_is_max_flow(network, corridor, graph.edge_paths(chain.paths))
        chain.run(400)


@settings(max_examples=25)
@given(random_maps())
def test_the_kernel_moves_exactly_as_its_plain_twin(network):
    chain, _, _ = chain_on(network, ["A"], ["B"], 0.995, seed=5)
    twin = PlainChain(chain.space, chain.paths, np.random.default_rng(np.random.SeedSequence(5)))
    for _ in range(10):
        chain.run(300)
        twin.run(300)
        assert [path.tolist() for path in chain.paths] == twin.paths


def test_effective_sample_size_sees_through_repeated_values():
    noise = np.random.default_rng(1).normal(size=1000)
    assert effective_sample_size(noise) == pytest.approx(1000, rel=0.2)
    assert effective_sample_size(np.repeat(noise, 10)) == pytest.approx(1000, rel=0.2)
    assert effective_sample_size(np.ones(50)) == 1
