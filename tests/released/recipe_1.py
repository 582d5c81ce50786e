"""What the archive of format 1 holds, and how it was made."""

import yaml

from tests.cities import build_town
from tests.driving import CORRIDOR, cross_town, write_scenario
from tests.released.lived_in_town import SCHOOL

SETTINGS = {
    "trips.yaml": {"scenario": {"sumocfg": "city.sumocfg"}, "sites": "sites.xml", "workers": 1},
    "waves.yaml": {
        "scenario": {"sumocfg": "light/city.sumocfg"},
        "corridors": [{**CORRIDOR, "waves": {"every": "25s"}}],
        "policy": {"days": 3, "num_iter": 20_000, "sf": 200, "chains": 2},
        "schedule": {"mode": "continuous", "day": "10 min"},
        "sumo": {"backend": "traci"},  # Slow enough to be stopped on its second day.
    },
}


def store_everything(release):
    folder = release.folder
    build_town(folder)
    (folder / "light").mkdir()
    write_scenario(folder, "town.net.xml", cross_town(120))
    write_scenario(folder / "light", "../town.net.xml", cross_town(1800, period=40))
    (folder / "sites.xml").write_text(SCHOOL)
    for name, settings in SETTINGS.items():
        (folder / name).write_text(yaml.safe_dump(settings))

    borrowed = ["--set", "policy.rehearsal=finished"]
    release.command("plan", "trips.yaml", "--days", "2", "--out", "policy.json")
    release.command("run", "trips.yaml", "--policy", "policy.json", "--out", "from-policy")
    release.command("run", "trips.yaml", "--days", "2", "--out", "finished")
    release.command("run", "trips.yaml", "--days", "1", *borrowed, "--out", "borrowing")
    release.stop_on_second_day("stopped-replay", "trips.yaml", "--days", "3")
    release.stop_on_second_day("stopped-continuous", "waves.yaml")
    release.command("run", "waves.yaml", "--out", "unbroken-continuous")
    release.command("compare", "trips.yaml", "--seeds", "1", "--days", "1", "--out", "comparison")
