import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.routing.router import Router
from scenarios.demand import Journey
from tests.cities import grid, network_of
from tests.policies.oracle import random_maps, turns_of


def journey(origin, *destinations, waypoints=()):
    return Journey("passenger", "", origin, waypoints, destinations)


def route(network, journeys, toll_by_edge, max_detour):
    router = Router(network)
    batch, toll = (
        router.prepare(journeys, np.ones(len(journeys)), max_detour),
        router.arc_edges @ toll_by_edge,
    )
    return router.choices(batch, router.route(batch, 0 * toll, toll))


@given(random_maps(), st.integers(0, 99))
def test_paths_cost_what_networkx_says(network, seed):
    toll = np.random.default_rng(seed).uniform(0, 50, network.normal_count)
    cost = toll + network.length_m / 10
    least = nx.single_source_dijkstra_path_length(turns_of(network), 0, weight=lambda _, edge, __: cost[edge])
    choices = route(network, [journey("AC", edge) for edge in network.edge_ids], toll, 1e9)
    for edge, choice in enumerate(choices):
        assert (choice is not None) == (edge in least)
        if choice:
            assert cost[network.indices(choice.path[1:])].sum() == pytest.approx(least[edge], abs=1e-3)


def test_a_toll_is_avoided_only_within_the_detour_limit():
    network = network_of(*grid(4))
    toll = 1000.0 * (np.array(network.edge_ids) == "B1C1")
    (free,), (held,) = (route(network, [journey("A1B1", "C1D1")], toll, limit) for limit in (1.7, 1.6))
    assert "B1C1" not in free.path and free.detour == pytest.approx(5 / 3, abs=1e-3)
    assert held == (("A1B1", "B1C1", "C1D1"), 1.0)


def test_waypoints_are_visited_in_order_and_any_destination_will_do():
    network = network_of(*grid(4))
    wanted = journey("A0B0", "A1A0", "C3D3", waypoints=("C0C1", "C2B2"))
    (choice,) = route(network, [wanted], np.zeros(network.normal_count), 1.5)
    assert choice.path == ("A0B0", "B0C0", "C0C1", "C1C2", "C2B2", "B2B3", "B3C3", "C3D3") or (
        choice.path[:5] == ("A0B0", "B0C0", "C0C1", "C1C2", "C2B2")
        and len(choice.path) == 8
        and choice.path[-1] == "A1A0"
    )
