"""No driver's detours average more than the limit, on either clock and whatever becomes of the plans."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flowrota as api
from policies.balanced.planner import plan_balanced
from tests.driving import query, write_scenario

DAYS = 5
DAY_S = 400
CLOCKS = {
    "replayed": {"schedule.mode": "replay"},
    "simulated": {"schedule.mode": "continuous", "schedule.day": DAY_S},
    "wall": {"schedule.clock": "wall", "schedule.day": DAY_S, "schedule.speed": 500},
}


def commuters(days):
    """The same drivers each day. SUMO lets an id come again once its vehicle has gone.

    It reads one trip ahead, so a late one elsewhere keeps it from reading tomorrow's while today's drive.
    """
    trips = []
    for day in range(days):
        for driver in range(8):
            trips.append(
                f'<trip id="{driver}" depart="{day * DAY_S + 20 + 5 * driver}" from="A1B1" to="C1D1"/>'
            )
        trips.append(f'<trip id="late{day}" depart="{day * DAY_S + 300}" from="A3B3" to="A3B3"/>')
    return "".join(trips)


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(good_days=st.sampled_from([0, DAYS]), limit=st.floats(1.38, 1.41))
def test_the_mean_detour_holds_on_every_day(town, clock, good_days, limit):
    """The way round is about 1.7 times as long, so a day must be saved up first. Some days later, plans fail."""
    first_detour_day = 2 if clock == "wall" else 1

    def planner(problem):
        if problem.first_day > first_detour_day + good_days:
            raise RuntimeError("out of order")
        return plan_balanced(problem)

    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "homes.csv").write_text("x,y,people\n150,108,100\n")
        scenario = write_scenario(folder, town, commuters(1 if clock == "replayed" else DAYS), route_steps=10)
        policy = {"days": DAYS, "replan": "daily", "control_days": 1, "spread": 100}
        policy |= {"max_detour": 3, "max_mean_detour": limit}
        overrides = {"policy": policy, "people": folder / "homes.csv", "log.interval": 10, **CLOCKS[clock]}
        api.run(scenario, out=folder / "run", planner=planner, overrides=overrides)
        means = query(
            folder / "run",
            "SELECT detour, avg(coalesce(detour, 1)) OVER (PARTITION BY id ORDER BY depart_s) FROM vehicles",
        )
    assert max(mean for _, mean in means) <= limit + 1e-3
    assert max(detour or 1 for detour, _ in means) > limit
