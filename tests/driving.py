"""Run the product as a user does, and read SUMO's own outputs."""

import io
import json
import sqlite3
import subprocess
import sys
import time
import xml.etree.ElementTree as ET
from collections import Counter
from contextlib import chdir, closing, contextmanager, redirect_stderr, redirect_stdout

import pytest
import yaml
from matplotlib.figure import Figure

from controller.child_process import FORKS_DAYS
from controller.cli.app import main
from scenarios.sumo_files.binaries import run_program
from tests.forking import forked_program

MAIN = "from controller.cli.app import main; main()"
COMMAND = [sys.executable, "-c", MAIN]
DEFAULT_METHOD = {"days": 3, "num_iter": 20_000, "sf": 200, "chains": 2}  # Only fewer days and steps.
# Equal shares need no trial, and every path has traffic. No unsteered days are driven to be judged against.
QUICK_POLICY = DEFAULT_METHOD | {"screen": False, "control_days": 0}
CORRIDOR = {"name": "main", "sources": ["A0"], "sinks": ["D3"]}


def flowrota(*arguments, code=0, cwd="."):
    """Run a command in this process, which spares its imports, and return all that it printed."""
    printed = io.StringIO()
    with chdir(cwd), redirect_stdout(printed), redirect_stderr(printed), pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    assert ended.value.code == code, printed.getvalue()
    return printed.getvalue()


@contextmanager
def started(*arguments, afresh=False, **options):
    """Run a command in a process of its own. With `afresh`, or options for Popen, it is never a forked one."""
    words = list(map(str, arguments))
    if FORKS_DAYS and not (afresh or options):
        process = forked_program(main, words)
    else:
        process = subprocess.Popen(
            [*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **options
        )
    with process:
        try:
            yield process
        finally:
            process.kill()


def run_script(folder, script, afresh=False):
    """Run a user's program, and return its standard output. That of a forked one also holds its warnings."""
    if FORKS_DAYS and not afresh:
        with forked_program(exec, script, {"__name__": "__main__"}, cwd=folder) as process:
            printed = process.stdout.read()
            assert process.wait() == 0, printed
        return printed
    (folder / "script.py").write_text(script, encoding="utf-8")
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def blank_figure(*_):
    return Figure(figsize=(0.1, 0.1))


def wait_for(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def write_settings(folder, **settings):
    (folder / "city.yaml").write_text(yaml.safe_dump(settings))
    return folder / "city.yaml"


def wave_settings(folder, net, every="20s", **changes):
    settings = {
        "scenario": {"net": str(net)},
        "corridors": [{**CORRIDOR, "waves": {"every": every}}],
        "policy": QUICK_POLICY,
        "schedule": {"day": "3 min"},
    }
    return write_settings(folder, **settings | changes)


def write_homes_by_the_ring(folder):
    """Ordinary driving passes them. Without residents, the town's corridor has too little to gain to be steered."""
    (folder / "ring.csv").write_text("x,y,people\n10,290,100\n290,10,100\n")
    return "ring.csv"


def write_scenario(folder, net, routes, additional=None, **options):
    """A .sumocfg with this demand. Options are written with underscores for dashes."""
    (folder / "city.rou.xml").write_text(f"<routes>{routes}</routes>", encoding="utf-8")
    values = {
        "net-file": net,
        "route-files": "city.rou.xml",
        **{k.replace("_", "-"): v for k, v in options.items()},
    }
    if additional:
        (folder / "city.add.xml").write_text(f"<additional>{additional}</additional>")
        values["additional-files"] = "city.add.xml"
    lines = "".join(f'<{name} value="{value}"/>' for name, value in values.items())
    (folder / "city.sumocfg").write_text(f"<configuration>{lines}</configuration>", encoding="utf-8")
    return folder / "city.sumocfg"


def cross_town(end=240, period=9):
    """Demand that SUMO sends through the middle of the town."""
    ends = [("A0A1", "D2D3"), ("A1B1", "C2D2"), ("B0B1", "C2C3"), ("D2C2", "B1A1")]
    return "".join(
        f'<flow id="f{at}" from="{a}" to="{b}" begin="0" end="{end}" period="{period}"/>'
        for at, (a, b) in enumerate(ends)
    )


def query(run, sql, *values):
    if not (run / "run.sqlite").exists():
        return []
    with closing(sqlite3.connect(run / "run.sqlite", timeout=30)) as db:
        return db.execute(sql, values).fetchall()


def summary_of(run):
    return json.loads((run / "summary.json").read_text(encoding="utf-8"))


def policy_of(run):
    return json.loads((run / "policy.json").read_text(encoding="utf-8"))


def whole_log(run):
    """All that a run logged, without real times."""
    return {
        "nox": query(run, "SELECT * FROM nox ORDER BY day, begin_s, edge"),
        "totals": query(run, "SELECT * FROM totals"),
        "vehicles": query(run, "SELECT * FROM vehicles"),
        "days": query(run, "SELECT day, name, begin_s, finished, departed, routed FROM days"),
    }


def logged_nox(run):
    return dict(query(run, "SELECT edge, sum(nox_mg) FROM nox GROUP BY edge"))


def edge_data_nox(*files):
    nox = Counter()
    for file in files:
        for edge in ET.parse(file).iter("edge"):
            nox[edge.get("id")] += float(edge.get("NOx_abs"))
    return dict(nox)


def write_edge_data_request(folder, name="own", period=86_400):
    """Emissions go to NAME.xml."""
    request = (
        f'<edgeData id="{name}" file="{name}.xml" period="{period}" type="emissions" withInternal="true"'
    )
    (folder / f"{name}.add.xml").write_text(f'<additional>{request} excludeEmpty="true"/></additional>')
    return folder / f"{name}.add.xml"


def plain_sumo_nox(folder, *options, also=None):
    """`also` is the scenario's own additional file, whose place the request would take."""
    request = write_edge_data_request(folder, period=60)  # In mesoscopic mode, the sums depend on the period.
    run_program(
        "sumo",
        *map(str, options),
        "-a",
        f"{also},{request}" if also else request,
        "--precision",
        "6",
        "--no-step-log",
        cwd=folder,
    )
    return edge_data_nox(folder / "own.xml")


def driven_routes(file):
    """From SUMO's route output: each vehicle's departure and the edges that it drove."""
    return {
        vehicle.get("id"): (
            float(vehicle.get("depart")),
            list(vehicle.iter("route"))[-1].get("edges").split(),
        )
        for vehicle in ET.parse(file).iter("vehicle")
    }
