"""What the archive of format 2 holds, and how it was made."""

import json

import yaml

from tests.cities import build_town
from tests.driving import MAIN, cross_town, query, write_scenario
from tests.released.lived_in_town import riders, taxis, write_homes_and_school

# After a quiet half hour, so that a day has two periods.
RUSH = (
    '<flow id="east" from="A1B1" to="C2D2" begin="1800" end="3000" period="20"/>'
    '<flow id="north" from="B0B1" to="C2C3" begin="1800" end="3000" period="20"/>'
)
# SUMO removes one vehicle on this edge and discards another. Journeys name it in a list of barred edges.
VAPORIZER = '<vaporizer id="D1D0" begin="0" end="30"/>'
LOST = (
    '<vehicle id="removed" depart="0"><route edges="D2D1 D1D0 D0C0"/></vehicle>'
    '<vehicle id="discarded" depart="0"><route edges="D1D0 D0C0"/></vehicle>'
)
SETTINGS = {
    "trips.yaml": {"scenario": {"sumocfg": "city.sumocfg"}, "log": {"interval": "10 min"}, "workers": 1},
    "long.yaml": {
        "scenario": {"sumocfg": "long/city.sumocfg"},
        "policy": {"file": "tolls.json"},
        "schedule": {"mode": "continuous", "day": "6 min", "days": 3},
        "sumo": {"backend": "traci"},  # Slow enough to be stopped on its second day.
    },
}

# A day is packed only beyond a million turns. With that limit at nothing, the release packs a small one.
PACKING_MAIN = f"import policies.policy_file as file; file.MAX_READABLE_TURNS = 0; {MAIN}"

PLAN_TOLLS = """
import flowrota

def tolls_and_paths(problem):
    round_the_town = "A0A1 A1A2 A2B2 B2C2 C2D2 D2D3".split()
    tolled = flowrota.Day("Tolled", tolls={"B1C1": 60, "B2C2": 45.5, "B1B2": 60}, paths={"f0.1": round_the_town})
    return flowrota.Policy([tolled, flowrota.Day("Free", tolls={})], {"author": "a planner of one's own"})

flowrota.plan("trips.yaml", planner=tolls_and_paths, out="tolls.json")
"""

DRIVE_EPISODES = """
import flowrota, libsumo

with flowrota.Controller("trips.yaml", out="episodes", episodes=True) as rota:
    libsumo.start(rota.sumo_command())
    rota.attach(libsumo)
    for episode, steps in enumerate([3000, 2400, 2400]):
        if episode:
            libsumo.load(rota.sumo_command()[1:])
        for _ in range(steps):
            libsumo.simulationStep()
"""

_CHECKPOINT = "SELECT value FROM meta WHERE key = 'checkpoint'"


def store_everything(release):
    _write_inputs(release.folder)
    release.command("plan", "trips.yaml", "--days", "2", "--out", "drivers.json")
    release.command("run", "trips.yaml", "--policy", "drivers.json", "--out", "from-drivers")
    release.python(PACKING_MAIN, "plan", "trips.yaml", "--days", "2", "--out", "packed.json")
    release.python(PACKING_MAIN, "run", "trips.yaml", "--policy", "packed.json", "--out", "from-packed")
    release.python(PLAN_TOLLS)
    release.command("run", "trips.yaml", "--policy", "tolls.json", "--out", "from-tolls")

    borrowed = ["--set", "policy.rehearsal=finished"]
    release.command("run", "trips.yaml", "--days", "2", "--out", "finished")
    release.command("run", "trips.yaml", "--days", "1", *borrowed, "--out", "borrowing")
    release.stop_on_second_day("stopped-replay", "trips.yaml", "--days", "3")
    release.stop_on_second_day("stopped-continuous", "long.yaml")
    ((checkpoint,),) = query(release.folder / "stopped-continuous", _CHECKPOINT)
    assert json.loads(checkpoint)["picked_up_s"], "It was to stop with passengers on board. Try again."
    release.command("run", "long.yaml", "--out", "unbroken-continuous")
    release.python(DRIVE_EPISODES)
    release.command("compare", "trips.yaml", "--seeds", "1", "--days", "1", "--out", "comparison")


def _write_inputs(folder):
    build_town(folder)
    day = taxis() + LOST + cross_town(1800, period=300) + riders(5, every_s=60) + RUSH
    write_scenario(folder, "town.net.xml", day, VAPORIZER, end=3000)
    (folder / "long").mkdir()
    three_days = taxis() + cross_town(1080, period=40) + riders(6, every_s=50)
    write_scenario(folder / "long", "../town.net.xml", three_days, end=1080)
    residents = write_homes_and_school(folder)
    for name, settings in SETTINGS.items():
        (folder / name).write_text(yaml.safe_dump(settings | residents))
