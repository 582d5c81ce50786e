"""Runs with taxis, jams and persons are killed at random moments, and lose no vehicle and no ride.

SUMO does not restore a jam or a taxi's dispatch exactly, so the times may differ from the unbroken run's.
For more kills than CI has time for: FLOWROTA_KILLS=100 pytest tests/controller/test_kills.py
"""

import os
import random
import time
from itertools import pairwise

import pytest

from tests.controller.test_resume import drive_unbroken, intervals, kill_and_check_for_orphans
from tests.driving import flowrota, query, started, summary_of, wait_for, write_scenario, write_settings
from tests.scenario_mix import EDGES

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

KILLS = int(os.environ.get("FLOWROTA_KILLS", 8))
KILLS_PER_RUN = 4
DAY_S = 420
DAYS = 2


def busy_demand(rng, until_s):
    def ends():
        start, end = rng.sample(EDGES, 2)
        return f'from="{start}" to="{end}"'

    timed = [(0, f'<trip id="cab{n}" type="cab" depart="0" {ends()}/>') for n in range(3)]
    for n in range(3):
        timed.append(
            (0, f'<flow id="f{n}" {ends()} begin="0" end="{until_s}" period="{rng.randint(7, 15)}"/>')
        )
    for begin_s in range(0, until_s, DAY_S):
        stop = '<stop edge="B1C1" endPos="60" duration="200"/>'
        timed.append(
            (begin_s, f'<trip id="lorry{begin_s}" depart="{begin_s}" from="B1C1" to="C1D1">{stop}</trip>')
        )
    timed.append((0, f'<flow id="queue" from="A1B1" to="C1D1" begin="0" end="{until_s}" period="12"/>'))
    for n in range(until_s // 45):
        depart_s = rng.randrange(until_s)
        start, end = rng.sample(EDGES, 2)
        ride = f'from="{start}" to="{end}" lines="taxi"'
        walk = f'<walk edges="{start}" arrivalPos="70"/>'
        traveller = rng.choice(
            [
                f'<person id="p{n}" depart="{depart_s}"><ride {ride}/></person>',
                f'<person id="p{n}" depart="{depart_s}">{walk}<ride {ride}/></person>',
                f'<container id="p{n}" depart="{depart_s}"><transport {ride}/></container>',
                f'<person id="p{n}" depart="{depart_s}"><personTrip from="{start}" to="{end}" modes="car"/></person>',
            ]
        )
        timed.append((depart_s, traveller))
    cab = '<vType id="cab" vClass="taxi" containerCapacity="1"><param key="has.taxi.device" value="true"/></vType>'
    return cab + "".join(text for _, text in sorted(timed, key=lambda entry: entry[0]))


def everybody(run, mode):
    """A vehicle that a jam holds back over a switch departs on another day, so only replayed days count."""
    day = "day" if mode == "replay" else "0"
    return {
        "vehicles": sorted(
            query(run, f"SELECT {day}, id, arrive_s NOT NULL FROM vehicles WHERE type != 'cab'")
        ),
        "taxis": sorted(query(run, f"SELECT {day}, id FROM vehicles WHERE type = 'cab'")),
        "rides": sorted(query(run, f"SELECT {day}, person FROM rides")),
    }


def wait_until_it_has_logged(run, count, process):
    """At least so many intervals, and not just those that it found."""
    found = intervals(run)
    wait_for(lambda: found != intervals(run) >= count or process.poll() is not None)


@pytest.mark.parametrize("seed", range(KILLS // KILLS_PER_RUN))
def test_every_vehicle_and_ride_of_the_unbroken_run_is_there(town, tmp_path, seed):
    rng = random.Random(seed)
    mode = ("continuous", "replay")[seed % 2]
    demand_s = DAY_S if mode == "replay" else DAYS * DAY_S
    algorithm = {"device.taxi.dispatch_algorithm": rng.choice(["greedy", "greedyClosest", "routeExtension"])}
    scenario = write_scenario(tmp_path, town, busy_demand(rng, demand_s), end=demand_s, **algorithm)
    settings = write_settings(
        tmp_path,
        scenario={"sumocfg": scenario.name},
        policy={"days": DAYS, "planner": rng.choice(["balanced", "balanced", "none"])},
        schedule={"mode": mode, "day": DAY_S},
        log={"checkpoint": 0, "interval": 20},
        workers=1,
    )
    whole = tmp_path / "whole"
    run = tmp_path / "broken"
    drive_unbroken(settings)
    command = ["run", settings, "--out", run]
    kills = 0
    for moment in sorted(rng.sample(range(1, intervals(whole) * 3 // 4), KILLS_PER_RUN)):
        with started(*command) as process:
            wait_until_it_has_logged(run, moment, process)
            time.sleep(rng.uniform(0, 0.01))
            assert not process.poll(), process.stdout.read()
            if process.poll() is None:
                kill_and_check_for_orphans(process)
                kills += 1
        command = ["resume", run]
    flowrota("resume", run)
    print(f"{kills} kills")
    expected = everybody(whole, mode)
    assert kills and len(expected["rides"]) > 3 and everybody(run, mode) == expected
    assert summary_of(run)["complete"] and summary_of(run)["vehicles"]["never_departed"] == 0
    spans = query(run, "SELECT begin_s, end_s FROM intervals ORDER BY day, begin_s")
    assert all(begin_s in (0, end_before_s) for (_, end_before_s), (begin_s, _) in pairwise(spans))
