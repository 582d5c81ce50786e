"""Make the archive of what a release stores: python -m tests.released.freeze CHECKOUT ARCHIVE

CHECKOUT is a clone at the released commit. An archive is made once, and never changed afterwards.
"""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from tests.cities import build_town
from tests.driving import CORRIDOR, QUICK_POLICY, cross_town, query, wait_for, write_scenario
from tests.released.archive import PLACEHOLDER, relocate

SCHOOL = '<additional><poi id="School" x="100" y="200"/></additional>'
SETTINGS = {
    "trips.yaml": {"scenario": {"sumocfg": "city.sumocfg"}, "sites": "sites.xml", "workers": 1},
    "waves.yaml": {
        "scenario": {"sumocfg": "light/city.sumocfg"},
        "corridors": [{**CORRIDOR, "waves": {"every": "25s"}}],
        "policy": QUICK_POLICY,
        "schedule": {"mode": "continuous", "day": "10 min"},
        "sumo": {"backend": "traci"},  # Slow enough to be stopped on its second day.
    },
}


def freeze(checkout, folder):
    def start(*arguments):
        program = [sys.executable, "-P", "-c", "from controller.cli.app import main; main()"]
        environment = {**os.environ, "PYTHONPATH": str(checkout)}
        return subprocess.Popen([*program, *arguments], cwd=folder, env=environment)

    def finish(*arguments):
        assert start(*arguments).wait() == 0

    def stop_on_second_day(run, *arguments):
        process = start("run", *arguments, "--out", run)
        wait_for(lambda: query(folder / run, "SELECT * FROM days WHERE day = 1"))
        process.terminate()
        assert process.wait() == 0
        assert not json.loads((folder / run / "summary.json").read_text())["complete"]

    build_town(folder)
    (folder / "light").mkdir()
    write_scenario(folder, "town.net.xml", cross_town(120))
    write_scenario(folder / "light", "../town.net.xml", cross_town(1800, period=40))
    (folder / "sites.xml").write_text(SCHOOL)
    for name, settings in SETTINGS.items():
        (folder / name).write_text(yaml.safe_dump(settings))

    finish("plan", "trips.yaml", "--days", "2", "--out", "policy.json")
    finish("run", "trips.yaml", "--policy", "policy.json", "--out", "from-policy")
    finish("run", "trips.yaml", "--days", "2", "--out", "finished")
    finish("run", "trips.yaml", "--days", "1", "--set", "policy.rehearsal=finished", "--out", "borrowing")
    stop_on_second_day("stopped-replay", "trips.yaml", "--days", "3")
    stop_on_second_day("stopped-continuous", "waves.yaml")
    finish("run", "waves.yaml", "--out", "unbroken-continuous")
    finish("compare", "trips.yaml", "--seeds", "1", "--days", "1", "--out", "comparison")


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[2], "w:xz") as archive:
        freeze(Path(sys.argv[1]).absolute(), Path(scratch))
        relocate(Path(scratch), scratch, PLACEHOLDER)
        for file in sorted(Path(scratch).rglob("*")):
            # Pictures are drawn anew from the rest, and would be most of the archive.
            if file.is_file() and file.suffix not in (".png", ".pdf", ".html"):
                archive.add(file, file.relative_to(scratch), filter=without_owner)
