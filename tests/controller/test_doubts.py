"""A doubt about the residents reaches the user however flowrota is started."""

import pytest

import flowrota
from tests.driving import wave_settings

DOUBT = "1 of 2 rows has no population"


@pytest.fixture
def settings(town, tmp_path):
    (tmp_path / "homes.csv").write_text("x;y;pop\n50;20;1,125\n150;120;")
    return wave_settings(
        tmp_path,
        town,
        policy={"planner": "ffa-bfs", "days": 1},
        schedule={"day": 60},
        people="homes.csv",
        people_decimal=".",
    )


def test_planning_logs_it(settings, caplog):
    flowrota.plan(settings)
    assert DOUBT in caplog.text


def test_an_embedded_run_logs_it_before_the_first_step(settings, tmp_path, caplog):
    with pytest.raises(KeyboardInterrupt), flowrota.Controller(settings, out=tmp_path / "run"):
        raise KeyboardInterrupt
    assert DOUBT in caplog.text


def test_a_comparison_logs_and_reports_it_and_its_workers_get_the_settings(
    settings, tmp_path, caplog, blank_figures
):
    flowrota.compare(settings, out=tmp_path / "both", planners=["ffa-bfs"], seeds=1)
    assert DOUBT in caplog.text and DOUBT in (tmp_path / "both" / "report.html").read_text()
    (run,) = (tmp_path / "both" / "runs").iterdir()
    assert flowrota.open_run(run).summary["exposure"]["residents"] == 1125
