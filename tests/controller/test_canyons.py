"""Street canyons from the map and the settings to the summary and the report."""

import re

import numpy as np
import pytest
import shapely

from controller.api.functions import config_of
from controller.config.loading import load_settings
from controller.experiments.folder import ComparisonFolder
from controller.reports.exposure import Exposure
from controller.starter.init import initialise
from controller.store.folder import RunFolder
from controller.store.provenance import recorded_config
from tests.driving import flowrota, summary_of, write_scenario, write_settings
from tests.released.archive import thaw

# The town's first street runs along y = 0. Its name is a script.
THROUGH_THE_CANYON = "A0B0 B0C0 C0D0"
HOUSES = [(shapely.box(110, 7, 190, 19), {"building:levels": 4}), (shapely.box(110, -19, 190, -7), {})]


@pytest.fixture(scope="module")
def city(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("canyon")
    polygons = []
    for number, (house, tags) in enumerate(HOUSES):
        shape = " ".join(f"{x},{y}" for x, y in house.exterior.coords)
        params = "".join(f'<param key="{key}" value="{value}"/>' for key, value in tags.items())
        polygons.append(f'<poly id="{number}" type="building.apartments" shape="{shape}">{params}</poly>')
    (folder / "houses.xml").write_text(f"<additional>{''.join(polygons)}</additional>")
    flow = f'<flow id="f" begin="0" end="60" period="6"><route edges="{THROUGH_THE_CANYON}"/></flow>'
    sumocfg = write_scenario(folder, town, flow)
    write_settings(
        folder, scenario={"sumocfg": str(sumocfg)}, people="houses.xml", air={"building_height": 16}
    )
    return folder


@pytest.fixture(scope="module")
def run(city):
    options = ["--planner", "none", "--days", 1, "--set", "baseline=none"]
    printed = flowrota("run", "city.yaml", *options, "--out", "run", cwd=city)
    assert "1 are stated and 1 assumed to be 16 m" in " ".join(printed.split())
    return city / "run"


def figures_with(city, **settings):
    atmosphere = config_of(city / "city.yaml", settings).atmosphere
    exposure = Exposure.of(atmosphere, atmosphere.network.length_m, hours=1)
    return exposure.levels() | exposure.description()


def test_the_summary_gives_the_run_and_its_reference_with_and_without_canyons(run):
    summary = summary_of(run)
    for exposure in (summary["exposure"], summary["baseline"]["exposure"]):
        assert exposure["mean"] > 2 * exposure["open_ground"]["mean"] > 0
        assert exposure["canyons"] == {
            "raised": 1,
            "heights_stated": 1,
            "heights_assumed": 1,
            "assumed_height_m": 16,
        }


def test_the_figures_on_open_ground_are_those_with_canyons_switched_off(city):
    without = figures_with(city, air={"canyons": False})
    for name, level in figures_with(city)["open_ground"].items():
        assert without[name] == without["open_ground"][name] == pytest.approx(level, rel=1e-4)
    assert without["canyons"] is None and "leaves out street canyons" in without["limit"]


def test_without_outlines_the_result_says_that_canyons_are_missing(city, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n150,13,10\n")
    figures = figures_with(city, people=str(tmp_path / "homes.csv"))
    assert figures["canyons"] is None and "no outlines of buildings" in figures["limit"]


def test_the_report_names_the_canyon_with_its_width_and_height(run, browser):
    flowrota("report", run)
    browser.get((run / "report.html").as_uri())
    section = browser.find_element("id", "canyons")
    assert re.search(r"</script>\s+[67]\d\s+14\s+14\s", section.text)
    assert "Most exposed 5%, on open ground" in section.text and section.find_elements("tag name", "img")
    assert browser.title == "flowrota: run"


def test_a_run_is_resumed_with_the_model_that_it_is_reported_with(run, tmp_path):
    for path, has_canyons in ((run, True), (thaw(2, tmp_path) / "stopped-replay", False)):
        folder = RunFolder(path)
        model = recorded_config(folder).atmosphere.canyon_model
        assert model == folder.atmosphere.canyon_model and bool(model) == has_canyons


def test_a_comparison_goes_on_with_the_model_that_it_began_with(tmp_path):
    stored = thaw(2, tmp_path)
    settings = load_settings(stored / "trips.yaml", [], [])
    assert not ComparisonFolder(stored / "comparison").with_earlier_defaults(settings).air.canyons
    assert ComparisonFolder(tmp_path / "new").with_earlier_defaults(settings).air.canyons


def test_init_keeps_heights_and_keeps_a_bridge_apart_from_its_street(tmp_path):
    places = [(0, 0), (1.5, 0), (2, 0), (4, 0), (4, 3), (0, 3)]
    ways = [
        ((1, 2), {}),
        ((2, 3), {"bridge": "yes"}),
        ((3, 4), {}),
        ((4, 5, 6), {}),
        ((6, 1), {}),
        ((1, 5), {}),
    ]
    ways = [(nodes, {"highway": "residential", **tags}) for nodes, tags in ways]
    for north, tags in ((0.1, {"height": "14"}), (-0.2, {"building:levels": "4"}), (1, {"wall": "no"})):
        corners = range(len(places) + 1, len(places) + 5)
        places += [(0.5, north), (3.5, north), (3.5, north + 0.1), (0.5, north + 0.1)]
        ways.append(((*corners, corners[0]), {"building": "apartments", **tags}))
    text = "".join(
        f'<node id="{number}" lon="{15 + x / 1000}" lat="{52 + y / 1000}"/>'
        for number, (x, y) in enumerate(places, start=1)
    )
    for number, (nodes, tags) in enumerate(ways, start=1):
        inside = [f'<nd ref="{node}"/>' for node in nodes] + [
            f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
        ]
        text += f'<way id="{number}">{"".join(inside)}</way>'
    (tmp_path / "map.osm").write_text(f"<osm>{text}</osm>")
    initialise(tmp_path / "map.osm", tmp_path / "town.yaml", overwrite=False, left_hand=False)

    canyons = config_of(tmp_path / "town.yaml", {}).atmosphere.canyons
    network = canyons.network
    streets = canyons.streets
    is_canyon = (streets.closure == 1) & (streets.stretches.edge < network.normal_count)
    assert sorted(network.off_ground_edges) == ["-2", "2"] and len(canyons.buildings) == 2
    east_m = streets.stretches.xy[is_canyon, 0]
    bridge_east_m = network.shape(network.edge_index["2"])[:, 0]
    assert set(np.digitize(east_m, bridge_east_m)) == {0, 2}  # Before it and beyond it.
    assert np.median(streets.height_m[is_canyon]) == pytest.approx(13)
