"""Max flows by networkx and by brute force, sharing no code with the planners."""

from collections import Counter
from itertools import combinations_with_replacement, pairwise

import networkx as nx
from hypothesis import strategies as st

from tests.cities import network_of


def turns_of(network):
    graph = nx.DiGraph(list(zip(network.turn_from.tolist(), network.turn_to.tolist(), strict=True)))
    graph.add_nodes_from(range(network.normal_count))
    return graph


def max_flow_value(network, corridor):
    lanes = Counter(network.lane_edge.tolist())
    graph = nx.DiGraph()
    graph.add_edges_from(((e, "in"), (e, "out"), {"capacity": count}) for e, count in lanes.items())
    graph.add_edges_from(((a, "out"), (b, "in")) for a, b in turns_of(network).edges)
    graph.add_edges_from(
        [("s", (e, "in")) for e in corridor.sources] + [((e, "out"), "t") for e in corridor.sinks]
    )
    return nx.maximum_flow_value(graph, "s", "t")


def assert_is_max_flow(network, corridor, flow):
    paths = [network.indices(path).tolist() for path in flow]
    turns = turns_of(network)
    lanes = Counter(network.lane_edge)
    assert len(paths) == max_flow_value(network, corridor)
    for path in paths:
        assert path[0] in corridor.sources and path[-1] in corridor.sinks
        assert len(set(path)) == len(path)
        assert all(turns.has_edge(*turn) for turn in pairwise(path))
    assert all(load <= lanes[edge] for edge, load in Counter(e for path in paths for e in path).items())


def roads(network, edges):
    return {frozenset((network.edge_from[edge], network.edge_to[edge])) for edge in edges}


def every_max_flow(network, corridor, max_both_ways):
    """The documented state space, each state as a sorted tuple of paths."""
    turns = turns_of(network)
    lanes = Counter(network.lane_edge.tolist())
    paths = []

    def grow(path):
        if path[-1] in corridor.sinks:
            paths.append(path)
            return
        for edge in turns.successors(path[-1]):
            skips_a_loop = any(turns.has_edge(earlier, edge) for earlier in path[:-1])
            if edge not in path and edge not in corridor.sources and not skips_a_loop:
                grow((*path, edge))

    for source in corridor.sources.tolist():
        grow((source,))
    ends = list(zip(network.edge_from.tolist(), network.edge_to.tolist(), strict=False))
    for flow in combinations_with_replacement(sorted(paths), max_flow_value(network, corridor)):
        load = Counter(edge for path in flow for edge in path)
        ways = {ends[edge] for edge in load}
        if (
            all(load[e] <= lanes[e] for e in load)
            and sum((b, a) in ways for a, b in ways) <= 2 * max_both_ways
        ):
            yield flow


@st.composite
def random_maps(draw, most_junctions=8):
    """Directed, seldom planar, with parallel edges and banned turns. A leads to B."""
    names = "ABCDEFGHIJ"[: draw(st.integers(3, most_junctions))]
    places = st.tuples(st.integers(0, 300), st.integers(0, 300))
    nodes = dict(
        zip(names, draw(st.lists(places, min_size=len(names), max_size=len(names), unique=True)), strict=True)
    )
    pairs = st.lists(st.sampled_from(names), min_size=2, max_size=2, unique=True)
    ends = [["A", "C"], ["C", "B"], *draw(st.lists(pairs, min_size=len(names), max_size=3 * len(names)))]
    edges = [(a, b, draw(st.sampled_from([1, 1, 1, 2]))) for a, b in ends]
    turns = sorted({(a + b, c + d) for a, b in ends for c, d in ends if b == c} - {("AC", "CB")})
    return network_of(nodes, edges, draw(st.lists(st.sampled_from(turns), max_size=5)) if turns else ())
