"""The plain answer, what was made up, and a report whose figures agree."""

import html
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import flowrota as api
from controller.reports import charts
from controller.reports.changes import Changes
from controller.reports.streets import Stretch, _told_apart
from controller.reports.verdict import Shares, verdict_on
from scenarios.emissions.pollutants import NOX
from tests.driving import flowrota, summary_of, wave_settings, write_scenario

NOBODY = Shares(0.0, 0.0)


def verdict(shares=NOBODY, teleports=(0, 0), **changes):
    by_name = {
        name: dict(zip(("value", "low", "high"), (*figures, None, None), strict=False))
        for name, figures in changes.items()
    }
    found = Changes(by_name, "So far.", shares._asdict() if shares else {}, 0.0, teleports, vehicles=1000)
    return verdict_on(found, "none", NOX)


@pytest.mark.parametrize(
    ("evidence", "answer", "words"),
    [
        ({"top5": (-0.2, -0.3, -0.1), "trip_s": (-0.05, -0.07, -0.03)}, "helps", "Trips take 5.0% less time"),
        (
            {"top5": (-0.2, -0.3, -0.1), "trip_s": (0.05, -0.1, 0.2)},
            "helps",
            "within the noise for trip time",
        ),
        (
            {"top5": (-0.2, -0.3, -0.1), "trip_s": (0.05, 0.03, 0.07)},
            "helps at a cost",
            "pays: Trips take 5.0% more",
        ),
        ({"top5": (-0.2,), "shares": Shares(0.5, 0.07)}, "helps at a cost", "pays: 7.0% of residents"),
        ({"top5": (-0.2,), "sites_breathed": (0.2,)}, "helps at a cost", "sensitive sites breathe 20% more"),
        ({"top5": (-0.2,), "residential_nox_mg": (0.8,)}, "helps at a cost", "80% more NOx on residential"),
        ({"top5": (-0.2,), "hot1": (0.2,)}, "helps at a cost", "pays: The worst 1% of places get 20% more"),
        ({"top5": (-0.2,), "distance_m": (0.12,)}, "helps at a cost", "Taxis drive 12% further"),
        ({"top5": (-0.2,), "sites": (-0.3,)}, "helps", "30% less NOx near the sensitive sites"),
        ({"top5": (-0.2, -0.5, 0.1), "mean": (-0.1, -0.3, 0.1)}, "no clear change", "-50.0% to +10.0%"),
        ({"top5": (-0.02,), "mean": (0.02,)}, "no clear change", "How sure: So far."),
        ({"top5": (0.2, 0.1, 0.3), "mean": (-0.1, -0.2, -0.05)}, "harms", "breathe 20% more NOx"),
        (
            {"top5": (-0.3, -0.4, -0.2), "mean": (0.14, 0.1, 0.2), "shares": Shares(0.09, 0.79)},
            "harms",
            "More residents lose than gain",
        ),
        (
            {"top5": (-0.3, -0.4, -0.2), "mean": (0.14, 0.1, 0.2), "shares": Shares(0.5, 0.3)},
            "helps at a cost",
            "The average resident breathes 14% more",
        ),
        ({"top5": (None,)}, "harms", "far more"),
        ({"top5": (-0.5, -0.6, -0.4), "teleports": (50, 2)}, "harms", "50 a day against 2"),
        ({"hot1": (-0.3,), "shares": None}, "helps", "The worst 1% of places get 30% less"),
    ],
)
def test_the_answer_follows_from_the_changes_that_are_clear(evidence, answer, words):
    found = verdict(**evidence)
    text = "\n".join(found.lines)
    assert found.answer == answer and words in text
    assert not re.search("hot1|top5|rehearsal|teleport", text)


def text_of(page, section):
    inside = re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", inside)).split())


@pytest.mark.usefixtures("blank_figures")
def test_the_figures_of_one_page_agree_and_it_says_what_was_made_up(town, tmp_path):
    homes = "".join(f"{x},{y},10\n" for x in range(15, 300, 30) for y in range(8, 310, 100))
    (tmp_path / "homes.csv").write_text(f"x,y,people\n{homes}")
    sites = '<poi id="a" x="50" y="10"/><poi id="b" x="150" y="190"/>'
    (tmp_path / "sites.xml").write_text(f"<additional>{sites}</additional>")
    settings = wave_settings(tmp_path, town, baseline="ffa-bfs", people="homes.csv", sites="sites.xml")
    printed = flowrota("run", settings, "--out", tmp_path / "run")
    summary = summary_of(tmp_path / "run")
    page = api.Run(tmp_path / "run").report().read_text(encoding="utf-8")
    opening, streets = text_of(page, "verdict"), text_of(page, "streets")

    for side, word in (("worse", "more"), ("better", "less")):
        share = re.search(rf"([\d.]+%) of residents breathe over a tenth {word}", opening)[1]
        people = round(400 * summary["exposure"][side])
        assert f"{people} residents, or {share}, breathe over a tenth {word}" in streets
    listed = re.findall(r", near .*? (\d+) [\d.]+ [\d.]+ \+([\d.]+)%", streets.partition("a tenth less")[0])
    assert listed and all(float(rise) > 10 for _, rise in listed)
    assert f"more. {sum(int(people) for people, _ in listed)} of them" in streets
    at_sites = re.search(r"All sites, on average \S+ \S+ (\S+)%", text_of(page, "residents"))[1]
    assert float(at_sites) == pytest.approx(100 * summary["change"]["sites_breathed"]["value"], abs=0.06)
    drivers = text_of(page, "drivers")
    assert f"All {summary['vehicles']['routed']} vehicles of the waves were steered" in drivers
    assert "another route than their own" not in drivers

    assert summary["demand_is_synthetic"] and "A single max flow is not ordinary driving" in opening
    for words in ("invented traffic", "default weather", "no buildings", "the 2022 fleet"):
        assert (
            words in " ".join(summary["made_up"]) and words in printed and words in text_of(page, "made-up")
        )
    assert "SUMO's default" not in printed and "OpenStreetMap" not in page


@pytest.mark.usefixtures("blank_figures")
def test_a_grid_has_its_intervals_as_numbers_and_every_point_opens(town, tmp_path, capsys):
    trips = '<flow id="f" from="A1B1" to="C1D1" end="100" period="5"/>'
    (tmp_path / "homes.csv").write_text("x,y,people\n150,108,100\n")

    def tolls(problem):
        return api.Policy([api.Day("Monday", tolls={"B1C1": 500})])

    overrides = {"people": tmp_path / "homes.csv", "policy": {"days": 1, "control_days": 1, "max_detour": 3}}
    study = api.compare(
        write_scenario(tmp_path, town, trips),
        out=tmp_path / "grid",
        planners=["none", tolls],
        seeds=2,
        grid={"fleet.share": [0.5, 1]},
        overrides=overrides,
    )
    assert "[6/6] " in capsys.readouterr().err
    results = study.results().set_index(["planner", "fleet.share", "seed"]).sort_index().exposure_mean
    changes = study.changes().set_index(["figure", "fleet.share"])
    half, whole = changes.loc["mean", 0.5], changes.loc["mean", 1]
    assert whole.value == pytest.approx(results["tolls", 1].mean() / results["none", 1].mean() - 1, abs=1e-4)
    assert whole.low < whole.value < half.value < half.high and whole.seeds == 2
    assert "fleet.share,figure,value,low,high" in (tmp_path / "grid" / "changes.csv").read_text()
    run = study.run("tolls", point={"fleet.share": 1.0})
    assert run.summary["vehicles"]["routed"] == 20 and not run.summary["demand_is_synthetic"]
    assert run.path.relative_to(study.path).as_posix() in study.results().run.tolist()
    assert run.change_map().axes
    page = (tmp_path / "grid" / "report.html").read_text(encoding="utf-8")
    assert "What does fleet.share change?" in page and "Where it changes, with fleet.share=1" in page


def test_stretches_that_share_a_name_say_on_which_side_they_lie():
    places = [("High Street", 0, 5), ("Mill Lane", 50, 90), ("High Street", 200, 0)]
    stretches = [Stretch(name, 10, 1, 2, np.array([x, y])) for name, x, y in places]
    assert [each.name for each in _told_apart(stretches)] == [
        "High Street (west)",
        "Mill Lane",
        "High Street (east)",
    ]


def test_labels_of_points_that_crowd_do_not_overlap():
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    points = [(0.0, 0.0), (1.0, 1.0), *map(tuple, np.random.default_rng(1).normal(0.5, 0.01, (6, 2)))]
    axes.plot(*zip(*points, strict=True), "o")
    charts._label_points(figure, axes, {point: f"spread={number}" for number, point in enumerate(points)})
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text()]
    assert len(boxes) == len(points) and all(box.count_overlaps(boxes) == 1 for box in boxes)
