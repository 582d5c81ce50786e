"""The public surface as a set of lines. To record a release's: python -m tests.released.surface > FILE"""

import dataclasses
import inspect
import json
import re
import threading
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

import flowrota as api
from controller.live.server import make_server
from controller.starter.init import settings_schema
from controller.store.folder import RunFolder
from tests.cities import build_town
from tests.driving import (
    DEFAULT_METHOD,
    cross_town,
    flowrota,
    query,
    wave_settings,
    write_scenario,
    write_settings,
)
from tests.released.lived_in_town import SCHOOL, riders, taxis, write_homes_and_school

TABLES = ("nox", "assignments", "days", "incidents", "rides", "reroutes")
# Their keys are the user's own words, or the planner's free-form notes.
_OPEN_MAPPINGS = ("by_name", "nox_mg", "plan", "skipped", "steered_by", "removed", "discarded")
_OSRM_OPTIONS = (
    "geometries=polyline",
    "geometries=polyline6",
    "geometries=geojson",
    "overview=full",
    "overview=simplified",
    "overview=false",
    "steps=true",
    "skip_waypoints=true",
    "radiuses=100;unlimited",
    "alternatives=true",
    "annotations=true",
    "bearings=;",
    "hints=;",
    "generate_hints=false",
    "continue_straight=true",
    "approaches=curb;curb",
    "snapping=any",
)


def python_lines():
    for name in api.__all__:
        value = getattr(api, name)
        yield f"python {name}"
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-2])
            yield f"python {name} exits with {value.exit_code}"
        elif inspect.isclass(value):
            yield from _class_lines(name, value)
        else:
            yield from _parameter_lines(name, value)


def _class_lines(name, value):
    if value is not api.Problem:  # Users are given one, and never make one.
        yield from _parameter_lines(name, value)
    if dataclasses.is_dataclass(value) and value is not api.Problem:
        yield from (f"python {name}.{field.name}" for field in dataclasses.fields(value))
    for method, function in inspect.getmembers(value, inspect.isfunction):
        if method in ("__enter__", "__exit__"):
            yield f"python {name}.{method}"
        elif not method.startswith("_") and (value is not api.Problem or method == "graph"):
            yield from _parameter_lines(f"{name}.{method}", function)
    if value is not api.Problem:
        properties = inspect.getmembers(value, lambda member: isinstance(member, property))
        yield from (f"python {name}.{each}" for each, _ in properties if not each.startswith("_"))


def _parameter_lines(name, function):
    parameters = inspect.signature(function).parameters.values()
    # A new required parameter changes this line, and so counts as a break.
    yield f"python {name} requires ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for position, parameter in enumerate(parameters):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"python {name}({parameter.name}{default})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"python {name} takes {parameter.name} in position {position}"


def command_lines():
    overview = flowrota("--help")
    yield from (f"command {flag}" for flag in re.findall(r"^  (?:-h, )?(--[\w-]+)", overview, re.MULTILINE))
    for command in re.findall(r"^  (\w+)  ", overview.partition("Commands:")[2], re.MULTILINE):
        text = flowrota(command, "--help")
        for flag, rest in re.findall(r"^  (--[\w-]+)(.*(?:\n {4,}.*)*)", text, re.MULTILINE):
            yield f"command {command} {flag}"
            if "required]" not in rest:
                yield f"command {command} {flag} is optional"
        for choices in re.findall(r"\w+(?:\|\w+)+", text):
            yield from (f"command {command} takes {choice}" for choice in choices.split("|"))


def setting_lines():
    schema = json.loads(settings_schema())

    def walk(node, key):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], key)
        for inner in [*node.get("anyOf", ()), *filter(None, [node.get("items")])]:
            yield from walk(inner, key)
        for word in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"setting {key} takes {word}"
        for name, inner in node.get("properties", {}).items():
            inner_key = f"{key}.{name}".lstrip(".")
            yield f"setting {inner_key}"
            if name not in node.get("required", ()):
                yield f"setting {inner_key} is optional"
            yield from walk(inner, inner_key)

    return walk(schema, "")


def _key_lines(value, prefix):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield f"{prefix}.{key}"
            if key not in _OPEN_MAPPINGS:
                yield from _key_lines(inner, f"{prefix}.{key}")


@contextmanager
def _served(run):
    with make_server(RunFolder(run), 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def _route_lines(run):
    windows = [f"/api/nox/{window}" for window in ("now", "today", "rotation")]
    with _served(run) as address:
        views = [f"/api/{view}" for view in ("network", "status", "paths", "series", "exposure")]
        for route in [*views, "/health", *windows]:
            with urlopen(address + route) as answer:
                yield from _key_lines(json.load(answer), f"route {route} ")
        with urlopen(address + "/metrics") as answer:
            yield from (f"metric {line}" for line in re.findall("# TYPE (.*)", answer.read().decode()))
        with urlopen(address + "/") as answer:
            yield f"route / is {answer.headers.get_content_type()}"


def _osrm_lines(run):
    route = api.open_run(run).route("A0A1", "D2D3")
    ends = ";".join(f"{lon},{lat}" for lon, lat in (route.coordinates[0], route.coordinates[-1]))
    with _served(run) as address:
        for option in _OSRM_OPTIONS:
            with urlopen(f"{address}/route/v1/driving/{ends}?{option}") as answer:
                yield f"route /route/v1/driving takes {option}"
                yield from _key_lines(json.load(answer), "route /route/v1/driving ")


def _problem_lines(settings, run):
    """The attributes of a Problem that docs/python.md calls public."""
    problems = []

    def planner(problem):
        problems.append(problem)
        return api.planner_named("ffa-bfs")(problem)

    api.run(settings, out=run, planner=planner, overrides={"policy.days": 2, "policy.replan": "daily"})
    problem = problems[-1]
    owners = {
        "Problem": (problem, "days first_day seed corridors network measured requests prices"),
        "Problem.corridors[]": (problem.corridors[0], "name sources sinks"),
        "Problem.network": (problem.network, "edge_ids length_m"),
        "Problem.measured[]": (problem.measured[0], "nox_mg vehicle_s trip_s"),
    }
    for label, (owner, names) in owners.items():
        yield from (f"python {label}.{name}" for name in names.split() if hasattr(owner, name))
    graph = problem.graph()
    yield from (f"python Problem.graph() node {key}" for key in graph.nodes["A0B0"])
    yield from (f"python Problem.graph() arc {key}" for key in graph.edges["A0B0", "B0C0"])


def output_lines(folder, town):
    """What a real run and a real comparison leave, answer and export."""
    run = folder / "run"
    scenario = write_scenario(folder, town, cross_town(60))
    (folder / "sites.xml").write_text(SCHOOL)
    settings = wave_settings(
        folder,
        town,
        scenario={"sumocfg": scenario.name},
        policy=DEFAULT_METHOD,
        schedule={"day": 60},
        sites="sites.xml",
    )
    yield from _problem_lines(settings, folder / "own")
    summary = api.run(settings, out=run, overrides={"policy.days": 1, "baseline": "none"})
    yield from (f"file {file.name}" for file in run.iterdir() if not file.name.endswith(("-wal", "-shm")))
    yield from _key_lines(summary, "summary ")
    yield from _key_lines(json.loads(flowrota("ctl", run, "status", "--json")), "status ")
    yield from _route_lines(run)
    for table in TABLES:
        yield from (f"table {table}.{column[1]}" for column in query(run, f"PRAGMA table_info({table})"))
    for kind in ("geojson", "paths"):
        flowrota("export", run, "--format", kind, "--out", folder / kind)
        yield from _key_lines(json.loads((folder / kind).read_text())["features"][0], f"export {kind} ")
    for kind in ("csv", "sheet"):
        flowrota("export", run, "--format", kind, "--out", folder / kind)
        yield from (f"export {kind} {column}" for column in _header(folder / kind))
    flowrota("compare", scenario, "--planners", "none", "--seeds", 1, "--days", 1, "--out", folder / "study")
    yield from (f"results.csv {column}" for column in _header(folder / "study" / "results.csv"))
    results = api.open_run(folder / "study").results()
    yield from (f"python Comparison.results() has {column}" for column in results.columns)


def resident_lines(folder, town):
    """What a run with residents, taxis and a rehearsal adds to those, and how it opens in Python."""
    folder.mkdir()
    run = folder / "run"
    scenario = write_scenario(folder, town, taxis() + cross_town(60) + riders(2, every_s=10), end=300)
    settings = write_settings(folder, scenario={"sumocfg": scenario.name}, **write_homes_and_school(folder))
    summary = api.run(settings, out=run, overrides={"policy.days": 2})
    yield from (f"file {file.name}" for file in run.iterdir() if not file.name.endswith(("-wal", "-shm")))
    yield from _key_lines(summary, "summary ")
    yield from _route_lines(run)
    yield from _osrm_lines(run)
    flowrota("export", run, "--format", "exposure", "--out", folder / "exposure")
    yield from (f"export exposure {column}" for column in _header(folder / "exposure"))
    opened = api.open_run(run)
    for table in ("nox", "trips", "rides", "exposure"):
        yield from (f"python Run.{table}() has {column}" for column in getattr(opened, table)().columns)
    if hasattr(api.Controller(settings, out=folder / "embedded"), "summary"):
        yield "python Controller.summary"


def _header(file):
    return file.read_text(encoding="utf-8-sig").splitlines()[0].split(",")


def surface(folder, town):
    return {
        *python_lines(),
        *command_lines(),
        *setting_lines(),
        *output_lines(folder, town),
        *resident_lines(folder / "lived-in", town),
    }


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print("\n".join(sorted(surface(Path(scratch), build_town(Path(scratch))))))
