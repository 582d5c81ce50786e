"""The paper's maps, judged by the independent checker."""

import json
import runpy
import subprocess
import sys
from collections import Counter
from functools import cache
from itertools import combinations

import pytest
import sumolib

from controller.config.loading import load_settings
from controller.config.run_config import resolve
from controller.planning.problems import first_problem, make_policy
from tests.cities import SHARED, needs_shared
from tests.driving import flowrota

pytestmark = needs_shared

# From the paper: the k that it sets for each map, and the mean path of its MCMC(7) weeks.
PAPERS_K = {"islington": 300, "seattle": 170}
PAPERS_PATH_M = {"islington": 4945, "seattle": 4041}
# One convex min-cost flow over Islington's whole week, solved as a linear program apart from flowrota, proves
# that k is at least the first of these. Splitting that flow into days gives a week with the second.
ISLINGTON_BOUND = 107
ISLINGTON_BEST_KNOWN_K = 211
A_TENTH_MORE = 1.1


def checked_week(folder, city, *options):
    """The checker's figures. It fails on any day that is not a legal max flow."""
    settings = SHARED / "data" / city / "paper.yaml"
    flowrota("plan", settings, *options, "--out", folder / "week.json")
    checker = [sys.executable, SHARED / "tools" / "check_policy.py", settings, folder / "week.json"]
    figures = json.loads(subprocess.check_output(checker))
    assert figures["days"] == 7
    return figures


@cache
def default_week(city):
    """The settings, and each day's paths with their shares. It is planned without the trial, which takes minutes."""
    config = resolve(load_settings(SHARED / "data" / city / "paper.yaml", {"policy.k": PAPERS_K[city]}))
    net = sumolib.net.readNet(str(config.settings.scenario.net))
    days = [
        list(zip(([*map(net.getEdge, path)] for path in day.flows[city]), day.shares[city], strict=True))
        for day in make_policy(config, first_problem(config, ()), None).days
    ]
    assert len(days) == 7
    return net, days


def driven_length_m(days):
    return sum(share * edge.getLength() for day in days for path, share in day for edge in path) / len(days)


@pytest.mark.parametrize("city", PAPERS_K)
def test_a_default_week_has_a_max_flow_for_each_pair_of_ends_within_the_papers_k(tmp_path, city):
    checker = runpy.run_path(str(SHARED / "tools" / "check_policy.py"))
    ends = checker["ends"]
    net, days = default_week(city)
    max_flow = cache(lambda source, sink: checker["max_flow"](net, {source}, {sink}))

    def pair_of(path):
        return ends(path[0])[0], ends(path[-1])[1]

    # Each pair of ends keeps the part of the vehicles that it has in the shortest joint max flow.
    shortest = checked_week(tmp_path, city, "--planner", "ffa-dijkstra")
    joint = json.loads((tmp_path / "week.json").read_text())["days"][0]["flows"][city]
    pairs = Counter(pair_of([*map(net.getEdge, path)]) for path in joint)
    assert len(pairs) > 1
    for day in days:
        assert {pair_of(path) for path, _ in day} == pairs.keys()
        for (source, sink), paths in pairs.items():
            flow, shares = zip(*(each for each in day if pair_of(each[0]) == (source, sink)), strict=True)
            assert not list(checker["faults"](flow, max_flow(source, sink), {source}, {sink}))
            assert sum(shares) == pytest.approx(paths / len(joint), abs=1e-4)
    roads = [{frozenset(ends(edge)) for path, _ in day for edge in path} for day in days]
    assert max(len(a & b) for a, b in combinations(roads, 2)) <= PAPERS_K[city]
    assert driven_length_m(days) <= PAPERS_PATH_M[city]
    if city == "islington":
        assert driven_length_m(days) <= A_TENTH_MORE * shortest["length_m"]


@pytest.mark.parametrize("city", PAPERS_K)
def test_the_papers_method_keeps_the_papers_k_on_shorter_paths_than_the_papers(tmp_path, city):
    week = checked_week(tmp_path, city, "--set", f"policy.k={PAPERS_K[city]}", "--set", "policy.screen=false")
    assert week["k"] <= PAPERS_K[city]
    assert week["length_m"] <= PAPERS_PATH_M[city]


def test_an_automatic_k_comes_within_a_tenth_of_the_best_known(tmp_path):
    week = checked_week(tmp_path, "islington", "--set", "policy.k=auto", "--set", "policy.screen=false")
    assert ISLINGTON_BOUND <= week["k"] <= A_TENTH_MORE * ISLINGTON_BEST_KNOWN_K
    assert week["length_m"] <= PAPERS_PATH_M["islington"]


def test_islington_below_its_bound_is_refused(tmp_path):
    settings = SHARED / "data" / "islington" / "paper.yaml"
    too_low = f"policy.k={ISLINGTON_BOUND - 1}"
    refusal = flowrota("plan", settings, "--set", too_low, "--out", tmp_path / "week.json", code=3)
    assert f"lower bound is k = {ISLINGTON_BOUND}" in refusal
