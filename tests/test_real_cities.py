"""The paper's maps, judged by the independent checker."""

import json
import subprocess
import sys

import pytest

from tests.cities import SHARED, needs_shared
from tests.driving import flowrota

pytestmark = needs_shared


@pytest.mark.parametrize(
    ("city", "k", "screen", "most_k", "max_m"),
    [
        ("islington", 300, True, 300, 4600),
        ("islington", "auto", False, 230, 4945),
        ("seattle", 170, True, 170, 4041),
    ],
)
def test_the_checker_accepts_the_week(tmp_path, city, k, screen, most_k, max_m):
    settings = SHARED / "data" / city / "paper.yaml"
    flowrota(
        "plan",
        settings,
        "--set",
        f"policy.k={k}",
        "--set",
        f"policy.screen={screen}",
        "--out",
        tmp_path / "week.json",
    )
    checker = [sys.executable, SHARED / "tools" / "check_policy.py", settings, tmp_path / "week.json"]
    figures = json.loads(subprocess.check_output(checker))
    assert figures["days"] == 7 and figures["k"] <= most_k and figures["length_m"] <= max_m


def test_islington_below_its_bound_is_refused(tmp_path):
    settings = SHARED / "data" / "islington" / "paper.yaml"
    assert "k = 107" in flowrota(
        "plan", settings, "--set", "policy.k=100", "--out", tmp_path / "week.json", code=3
    )
