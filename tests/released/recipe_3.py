"""What the archive of format 3 holds, and how it was made."""

import yaml

from tests.cities import build_town
from tests.controller.test_town import write_map
from tests.driving import CORRIDOR, MAIN, cross_town, query, wait_for, write_scenario
from tests.released.lived_in_town import write_homes_and_school

WAVES = {
    "scenario": {"net": "town.net.xml"},
    "corridors": [{**CORRIDOR, "waves": {"every": "20s"}}],
    "policy": {"days": 3, "num_iter": 20_000, "sf": 200, "chains": 2},
    "schedule": {"day": "3 min"},
}
SETTINGS = {
    "trips.yaml": {
        "scenario": {"sumocfg": "city.sumocfg", "emission_mix": "cars-2022", "electric_share": 0.3},
        "policy": {"pollutant": "pm25"},
        "workers": 1,
    },
    "waves.yaml": WAVES | {"baseline": "ffa-bfs"},
    # Slow enough to be stopped on its second day.
    "slow-waves.yaml": WAVES | {"schedule": {"day": "10 min"}, "sumo": {"backend": "traci"}},
    "service.yaml": WAVES | {"schedule": {"day": 120, "speed": 100}, "log": {"interval": 20}},
}

# Prices are packed only on a large map. With that limit at nothing, the release packs those of a small one.
PACKING_MAIN = f"import policies.policy_file.days as days; days.MAX_READABLE_PRICES = 0; {MAIN}"


def store_everything(release):
    _write_inputs(release.folder)
    release.python(PACKING_MAIN, "plan", "trips.yaml", "--days", "2", "--out", "packed.json")
    release.command("run", "trips.yaml", "--policy", "packed.json", "--out", "from-packed")
    release.command("plan", "waves.yaml", "--out", "flows.json")
    release.command("run", "waves.yaml", "--policy", "flows.json", "--out", "from-flows")

    release.command("run", "trips.yaml", "--days", "2", "--out", "finished")
    release.stop_on_second_day("stopped-replay", "trips.yaml", "--days", "3")
    release.stop_on_second_day("stopped-waves", "slow-waves.yaml")
    release.command("run", "slow-waves.yaml", "--out", "unbroken-waves")
    _serve_reload_and_stop(release)

    release.command("init", "map/map.osm", "--town", "--out", "map/town.yaml")
    release.command("run", "map/town.yaml", "--days", "1", "--out", "from-map")
    grid = ["--grid", "fleet.share=0.5,1"]
    release.command("compare", "trips.yaml", "--seeds", "2", "--days", "1", *grid, "--out", "comparison")


def _serve_reload_and_stop(release):
    run = release.folder / "service"
    service = release.start(MAIN, "serve", "service.yaml", "--out", "service", "--port", "0")
    wait_for(lambda: query(run, "SELECT * FROM days WHERE day = 1"))
    settings = yaml.safe_load((release.folder / "service.yaml").read_text())
    settings["policy"]["spread"] = 3
    (release.folder / "service.yaml").write_text(yaml.safe_dump(settings))
    release.command("ctl", "service", "reload")
    wait_for(lambda: query(run, "SELECT * FROM days WHERE day > (SELECT max(first_day) FROM reloads)"))
    service.terminate()
    assert service.wait() == 0


def _write_inputs(folder):
    build_town(folder)
    write_scenario(folder, "town.net.xml", cross_town(240, period=20), end=240)
    residents = write_homes_and_school(folder)
    for name, settings in SETTINGS.items():
        (folder / name).write_text(yaml.safe_dump(settings | residents))
    (folder / "map").mkdir()
    write_map(folder / "map" / "map.osm")
