"""The paper's maps, judged by the independent checker."""

import json
import subprocess
import sys

import pytest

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


@pytest.mark.parametrize("city", PAPERS_K)
def test_a_screened_week_keeps_the_papers_k_on_shorter_paths_than_the_papers(tmp_path, city):
    week = checked_week(tmp_path, city, "--set", f"policy.k={PAPERS_K[city]}")
    assert week["k"] <= PAPERS_K[city]
    assert week["length_m"] <= PAPERS_PATH_M[city]


def test_rotating_over_islington_adds_under_a_tenth_to_its_shortest_max_flow(tmp_path):
    shortest = checked_week(tmp_path, "islington", "--planner", "ffa-dijkstra")
    assert checked_week(tmp_path, "islington")["length_m"] <= A_TENTH_MORE * shortest["length_m"]


def test_an_automatic_k_comes_within_a_tenth_of_the_best_known(tmp_path):
    week = checked_week(tmp_path, "islington", "--set", "policy.k=auto", "--set", "policy.screen=false")
    assert ISLINGTON_BOUND <= week["k"] <= A_TENTH_MORE * ISLINGTON_BEST_KNOWN_K
    assert week["length_m"] <= PAPERS_PATH_M["islington"]


def test_islington_below_its_bound_is_refused(tmp_path):
    settings = SHARED / "data" / "islington" / "paper.yaml"
    too_low = f"policy.k={ISLINGTON_BOUND - 1}"
    refusal = flowrota("plan", settings, "--set", too_low, "--out", tmp_path / "week.json", code=3)
    assert f"lower bound is k = {ISLINGTON_BOUND}" in refusal
