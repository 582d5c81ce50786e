"""What lets a run last: its log, a bound on its folder, and plans that follow a reload."""

import json
import logging
import shutil
from statistics import fmean

import pytest

import flowrota as api
from controller.cli import logs
from controller.config.run_config import SettingsSource
from controller.run import lifecycle
from controller.run.reloading import reload
from controller.run.supervisor import Supervision
from controller.store import forgetting
from controller.store.folder import RunFolder
from controller.store.nox_log import total_nox_mg
from controller.store.status import read_status
from tests.driving import cross_town, flowrota, query, summary_of, write_scenario, write_settings

DAYS = 12


def tolling(problem):
    """A policy and paths of its own for each day."""
    edge = problem.network.edge_ids[problem.first_day * 3]
    return api.Policy([api.Day("Monday", tolls={edge: 500})])


@pytest.fixture(scope="module")
def long_run(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    scenario = write_scenario(folder, town, cross_town(end=200 * DAYS, period=12))
    overrides = {
        "schedule": {"day": 200, "days": DAYS},
        "policy": {"days": 2, "replan": "daily"},
        "log.interval": 10,
    }
    api.run(scenario, out=folder / "run", planner=tolling, overrides=overrides)
    return folder / "run"


def test_the_oldest_days_make_room_and_the_counters_go_on(long_run, tmp_path, monkeypatch):
    monkeypatch.setattr(forgetting, "RESERVED_BYTES", 0)
    run = RunFolder(shutil.copytree(long_run, tmp_path / "run"))
    bound = forgetting.disk_bytes(run.path) - (run.path / "run.sqlite").stat().st_size // 3
    with run.store(writable=True) as store:
        counters = read_status(store).departed, total_nox_mg(store)
        forgetting.keep_within(store, bound, rotation_days=2)
        first = store.meta.forgotten.days
        assert (read_status(store).departed, total_nox_mg(store)) == pytest.approx(counters)
    assert 3 <= first < DAYS - 3 and forgetting.disk_bytes(run.path) <= bound
    for view in ("assignments", "nox"):
        assert query(run.path, f"SELECT * FROM {view}") == query(
            long_run, f"SELECT * FROM {view} WHERE day >= {first}"
        )
    assert len(query(run.path, "SELECT * FROM plans")) == DAYS - first

    flowrota("resume", run.path)
    summary = summary_of(run.path)
    assert summary["by_day"] == summary_of(long_run)["by_day"][first:] and summary["days"] == DAYS - first
    assert summary["nox"]["total"] == pytest.approx(fmean(day["total"] for day in summary["by_day"]), 1e-3)
    assert any(f"begin with day {first + 1}" in warning for warning in summary["warnings"])
    flowrota("export", run.path, "--format", "paths", "--day", DAYS - 1, "--out", tmp_path / "paths.geojson")
    assert f"counted from {first}" in flowrota(
        "export", run.path, "--format", "csv", "--day", 0, "--out", "x", code=2
    )


def test_the_last_rotation_is_never_forgotten(long_run, tmp_path):
    run = RunFolder(shutil.copytree(long_run, tmp_path / "run"))
    with run.store(writable=True) as store:
        forgetting.keep_within(store, 1000, rotation_days=2)
        assert "no day left to forget" in read_status(store).warnings[0]
        forgetting.keep_within(store, 10**9, rotation_days=2)
        assert not any("no day left to forget" in warning for warning in read_status(store).warnings)
    assert query(run.path, "SELECT DISTINCT day FROM vehicles") == [(DAYS - 3,), (DAYS - 2,), (DAYS - 1,)]


def test_the_planner_follows_a_reload_and_a_program_gets_the_records(town, tmp_path, caplog):
    write_scenario(tmp_path, town, cross_town(end=60, period=20))
    (tmp_path / "homes.csv").write_text("x,y,people\n150,108,100\n")
    settings = {"scenario": {"sumocfg": "city.sumocfg"}, "people": "homes.csv"}
    policy = {"days": 2, "replan": "daily", "control_days": 1}
    source = SettingsSource(str(write_settings(tmp_path, **settings, policy=policy)), {}, [], str(tmp_path))
    run = RunFolder(tmp_path / "run")
    school = '<additional><poi id="school" x="150" y="90"/></additional>'
    (tmp_path / "sites.xml").write_text(school)
    seen = []

    def planner(problem):
        steerable = bool(problem.rehearsed[0].trips.steerable.any())
        seen.append((problem.options.spread, [site.name for site in problem.sites], steerable))
        return tolling(problem)

    def reload_on_the_first_day(folder, store):
        if folder == run and read_status(store).day == 0 and not query(run.path, "SELECT * FROM reloads"):
            write_settings(
                tmp_path, **settings, policy=policy | {"spread": 4}, sites="sites.xml", fleet={"share": 0}
            )
            reload(run)
            (tmp_path / "sites.xml").write_text("not XML any more")

    with caplog.at_level(logging.INFO, "flowrota"):
        supervision = Supervision(run, [reload_on_the_first_day], source=source)
        summary = lifecycle.start(source.read(), supervision, planner=planner)
    assert seen == [(1.5, [], True), (4, ["school"], False)]
    assert list(summary["exposure"]["sites"]) == ["school"]
    events = [record.event for record in caplog.records if not record.getMessage().startswith("rehearsal: ")]
    events = [event for event in events if event != "warning"]
    assert " ".join(events) == "start plan switch reload plan switch end"
    assert not logging.getLogger("flowrota").handlers and not (run.path / "controller.log").exists()


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_the_log_rotates_and_a_message_is_always_one_line(tmp_path, monkeypatch, log_format):
    monkeypatch.setattr(logs, "MAX_FILE_BYTES", 1000)
    run_log = logs.RunLog(log_format)
    with logs.handled_by(run_log), run_log.written_to(tmp_path / "controller.log", older_files=2):
        for number in range(100):
            logs.log.info("%s", f"Main\nStreet\x1b[2J {number}")
    assert sorted(file.name[-1] for file in tmp_path.iterdir()) == ["1", "2", "g"]
    lines = (tmp_path / "controller.log").read_text(encoding="utf-8").splitlines()
    assert all("Main" in line and "Street" in line and "\x1b" not in line for line in lines)
    assert (json.loads(lines[-1])["message"] if log_format == "json" else lines[-1]).endswith(" 99")
