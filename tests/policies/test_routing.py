import sys
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.routing.router import ArcCosts, Router
from scenarios.roads.journey import Journey
from scenarios.roads.vehicle_classes import class_bit
from tests.cities import grid, network_of
from tests.policies.oracle import random_maps, turns_of


def journey(origin, *destinations, waypoints=()):
    return Journey("passenger", "", origin, waypoints, destinations)


def route(network, wanted, toll_by_edge, max_detour):
    router = Router(network)
    journeys = Journeys.of(network, wanted)
    fastest_s = router.total_s(router.fastest(journeys).paths)
    costs = ArcCosts(router, emission_s=router.arc_edges @ toll_by_edge)
    paths, _ = router.route(journeys, np.ones(len(wanted)), costs, max_detour * fastest_s)
    return list(map(paths.ids, range(len(paths)))), router.total_s(paths) / fastest_s


def least_cost(graph, cost, stops, goals):
    """By a plain Dijkstra for each leg."""
    total = 0.0
    for start, ends in zip(stops, [*([stop] for stop in stops[1:]), goals], strict=True):
        lengths = nx.single_source_dijkstra_path_length(graph, start, weight=lambda a, b, _: cost[a, b])
        total += min(lengths.get(end, np.inf) for end in ends)
    return total


@given(random_maps(), st.integers(0, 999))
def test_paths_cost_what_dijkstra_says_with_bans_classes_waypoints_zones_and_closures(network, seed):
    rng = np.random.default_rng(seed)
    ids = network.edge_ids
    no_lorries = rng.random(len(network.turn_from)) < 0.2
    network = replace(network, turn_permissions=network.turn_permissions & ~(no_lorries * class_bit("truck")))
    router = Router(network)
    delay_s, emission_s = rng.uniform(0, 50, (2, len(router.time_s)))

    def some(least, most):
        return tuple(ids[edge] for edge in rng.choice(len(ids), rng.integers(least, most + 1), replace=False))

    wanted = [
        Journey(
            str(rng.choice(["passenger", "truck"])),
            "",
            *some(1, 1),
            some(0, 2),
            some(1, 3),
            frozenset(some(0, 1)),
        )
        for _ in range(20)
    ]
    journeys = Journeys.of(network, wanted)
    factors = rng.choice([0.0, 1.0, 7.0], len(wanted))
    paths, found = router.route(
        journeys, factors, ArcCosts(router, delay_s, emission_s), np.full(len(wanted), np.inf)
    )

    arcs = list(zip(router.graph.tails.tolist(), router.graph.heads.tolist(), strict=True))
    for row, each in enumerate(wanted):
        graph = turns_of(network)
        if each.vehicle_class == "truck":
            open_turns = set(zip(network.turn_from[~no_lorries], network.turn_to[~no_lorries], strict=True))
            graph.remove_edges_from([turn for turn in graph.edges if turn not in open_turns])
        graph.remove_edges_from([(a, b) for a, b in graph.edges if ids[b] in each.barred])
        cost = dict(zip(arcs, router.time_s + delay_s + factors[row] * emission_s, strict=True))
        stops = network.indices([each.origin, *each.waypoints])
        goals = network.indices(each.destinations)
        least = least_cost(graph, cost, stops.tolist(), goals.tolist())
        assert found[row] == (least < np.inf)
        if found[row]:
            turns = list(pairwise(paths.edges(row)))
            assert all(graph.has_edge(*turn) for turn in turns) and journeys.served_by(paths)[row]
            assert sum(cost[turn] for turn in turns) == pytest.approx(least)


def test_paths_are_the_same_on_any_number_of_cores(monkeypatch):
    network = network_of(*grid(6))
    rng = np.random.default_rng(1)
    wanted = [journey(*network.ids(rng.choice(network.normal_count, 2))) for _ in range(2000)]
    found = []
    for cores in (1, 5):
        monkeypatch.setattr("policies.routing.router.core_count", lambda cores=cores: cores)
        found.append(route(network, wanted, np.zeros(network.normal_count), 1.5)[0])
    assert found[0] == found[1]


def test_paths_are_as_fast_without_metis(monkeypatch):
    def fastest_s():
        network = network_of(*grid(6))
        rng = np.random.default_rng(1)
        wanted = [journey(*network.ids(rng.choice(network.normal_count, 2))) for _ in range(200)]
        router = Router(network)
        return router.total_s(router.fastest(Journeys.of(network, wanted)).paths)

    with_metis = fastest_s()
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert fastest_s() == pytest.approx(with_metis)


def test_a_toll_is_avoided_only_within_the_detour_limit():
    network = network_of(*grid(4))
    toll = 1000.0 * (np.array(network.edge_ids) == "B1C1")
    (free, detour), (held, _) = (
        route(network, [journey("A1B1", "C1D1")], toll, limit) for limit in (1.7, 1.6)
    )
    assert "B1C1" not in free[0] and detour == pytest.approx([5 / 3], abs=1e-3)
    assert held == [("A1B1", "B1C1", "C1D1")]


def test_paths_come_back_from_text_and_are_cut_where_no_turn_leads_on():
    network = network_of(*grid(4))
    paths = Paths.of_text(network, ["A0B0 B0C0 C0C1", "A0B0", "A0B0 B0B1 C2C3 C3D3"])
    assert [paths.ids(row) for row in range(3)] == [("A0B0", "B0C0", "C0C1"), ("A0B0",), ("A0B0", "B0B1")]
