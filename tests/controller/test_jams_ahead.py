"""The index of routes, and the search for many ways round at once, against doing it one by one."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.loop.jams import STANDSTILL_S, Jams, JamsAhead
from policies.policy import Day
from policies.routing.router import Router
from policies.steering.outcomes import Onward
from policies.steering.priced import PricedRouter
from scenarios.roads.journey import Journey
from tests.policies.days import ACROSS, DIAGONAL, DOWN, NETWORK

PATHS = (ACROSS, DOWN, DIAGONAL)
JAMS = st.frozensets(st.sampled_from(sorted({*ACROSS, *DOWN, *DIAGONAL})), max_size=4)
QUICK = settings(max_examples=60, deadline=None, derandomize=True)


@QUICK
@given(places=st.lists(st.tuples(st.sampled_from(PATHS), st.integers(0, 4)), max_size=6), jammed=JAMS)
def test_the_index_finds_what_walking_each_route_finds(places, jammed):
    routes = {str(number): path for number, (path, _) in enumerate(places)}
    simulation = SimpleNamespace(edges_begun=lambda vehicle: places[int(vehicle)][1])
    walked = {}
    for vehicle, (path, begun) in zip(routes, places, strict=True):
        ahead = [edge in jammed for edge in path[begun:]]
        if begun and any(ahead):
            walked[vehicle] = NETWORK.length_m[NETWORK.indices(path[begun : begun + ahead.index(True)])].sum()
    index = JamsAhead(NETWORK, simulation)
    index.distances_m(dict.fromkeys(routes, ACROSS), jammed)  # Routes that have since been changed.
    assert index.distances_m(routes, jammed) == pytest.approx(walked)


@QUICK
@given(moves=st.lists(st.booleans(), min_size=20, max_size=40))
def test_asking_only_those_who_can_be_stuck_misses_nobody(moves):
    simulation = SimpleNamespace(step_s=1, last_edge_begun=lambda vehicle: "edge")
    jams = Jams(simulation)
    standing_s = 0
    for look, has_moved in enumerate(moves + [False] * 6, start=1):
        standing_s = 7 if has_moved else standing_s + 30
        simulation.now_s = 30 * look
        simulation.step_began_s = simulation.now_s - 1
        simulation.standing_s = lambda vehicles, seconds=standing_s: dict.fromkeys(vehicles, seconds)
        assert jams.look_if_due(["car"])
        assert bool(jams.stuck) == (standing_s >= STANDSTILL_S)


def onward_on(path, not_next=(), max_detour=3):
    journey = Journey("passenger", "petrol", path[0], (), path[-1:])
    return Onward(journey, path[:1], max_detour, frozenset(), frozenset(not_next))


def priced_router():
    return PricedRouter(NETWORK, Day("tolled", tolls={"B3C3": 20}), lambda *_: 1.0)


@QUICK
@given(
    jammed=JAMS, blocked=st.lists(st.booleans(), min_size=3, max_size=3), limit=st.sampled_from([1.1, 1.6, 3])
)
def test_vehicles_routed_together_get_the_paths_that_each_would_get_alone(jammed, blocked, limit):
    requests = [
        onward_on(path, path[1:2] * is_blocked, limit)
        for path, is_blocked in zip(PATHS, blocked, strict=True)
    ]
    router = priced_router()
    together = router.onward(requests, 0, jammed, {})
    assert together == [router.onward([request], 0, jammed, {})[0] for request in requests]
    for request, choice in zip(requests, together, strict=True):
        if choice:
            assert request.journey.is_served_by(choice.path) and choice.detour <= limit
            assert choice.path[1] not in request.not_next


def test_blocked_turns_do_not_have_the_network_priced_anew(monkeypatch):
    router = priced_router()
    jammed = frozenset(["C2D2"])
    router.onward([onward_on(ACROSS)], 0, jammed, {})
    monkeypatch.setattr(Router, "customized", lambda *_: pytest.fail("priced anew"))
    choices = router.onward([onward_on(path, path[1:2]) for path in PATHS], 0, jammed, {})
    assert all(choice and jammed.isdisjoint(choice.path) for choice in choices)
