"""`init --town`: a day of traffic from a map, with and without counts."""

import csv
import gzip
import xml.etree.ElementTree as ET
from collections import Counter
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from controller.starter.town.counts import read_counts
from controller.starter.town.fitting import _scales
from controller.starter.town.survey import PURPOSES
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.errors import InputError
from tests.driving import flowrota, summary_of

STEP = 0.003  # Degrees between streets.


def place(x, y):
    return 13 + 1.6 * STEP * x, 52 + STEP * y


def write_map(file):
    """A grid of homes, crossed by a Main Street that leaves it at both ends, with an office in its east."""
    nodes = {}
    ways = []

    def way(points, **tags):
        references = "".join(f'<nd ref="{nodes.setdefault(point, len(nodes) + 1)}"/>' for point in points)
        tag_lines = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        ways.append(f'<way id="{1000 + len(ways)}">{references}{tag_lines}</way>')

    def block(x, y, size, **tags):
        way([(x, y), (x + size, y), (x + size, y + size), (x, y + size), (x, y)], **tags)

    way([(x, 1) for x in range(-1, 5)], highway="tertiary", name="Main Street", ref="B 12")
    for line in range(4):
        way([(line, y) for y in range(3)], highway="residential", name=f"Avenue {line}", maxspeed=30)
    for y in (0, 2):
        way([(x, y) for x in range(4)], highway="residential", name=f"Allée {y}", maxspeed=30)
    for x, y in product((0.3, 0.6, 1.3, 1.6), (0.05, 1.85)):
        block(x, y, 0.1, building="apartments")
    block(3.05, 0.4, 0.2, building="office")
    block(2.4, 1.05, 0.1, building="retail", shop="supermarket")
    block(1.05, 1.4, 0.1, building="school", amenity="school", name="Schule")
    points = "".join(
        '<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(n, *place(*xy)) for xy, n in nodes.items()
    )
    file.write_text(f"<osm>{points}{''.join(ways)}</osm>", encoding="utf-8")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    write_map(folder / "map.osm")
    return folder, flowrota("init", "map.osm", "--town", "--out", "town.yaml", cwd=folder)


def trips_in(file):
    with gzip.open(file) as stream:
        return [each for each in ET.parse(stream).getroot() if each.tag != "vType"]


def test_the_day_has_two_peaks_a_real_fleet_and_the_surveys_rate(made):
    folder, printed = made
    assert "3 workplaces, 1 shops, 1 schools, and 2 roads that leave it" in printed
    trips = trips_in(folder / "town.trips.xml.gz")
    by_hour = np.bincount([int(trip.get("depart")) // 3600 for trip in trips], minlength=24)
    assert min(by_hour[7:9].max(), by_hour[15:18].max()) > by_hour[10:12].mean() > 5 * by_hour[:5].mean()
    assert len({trip.get("type") for trip in trips}) > 15
    residents = int(printed.partition("about ")[2].partition(" ")[0].replace(",", ""))
    driven = 2 * residents * sum(purpose.round_trips_a_day for purpose in PURPOSES.values())
    assert driven + 400 < len(trips) < 2 * driven + 500  # With visitors, and with through traffic.
    network = load_network(folder / "town.net.xml.gz")
    in_the_morning = [trip for trip in trips if 7 * 3600 < int(trip.get("depart")) < 9 * 3600]
    to_work, from_work = (
        sum(network.label(network.edge_index[trip.get(end)]) == "Avenue 3" for trip in in_the_morning)
        for end in ("to", "from")
    )
    assert to_work > 3 * from_work


@pytest.mark.usefixtures("blank_figures")
def test_it_is_an_ordinary_scenario_whose_runs_say_that_it_is_made_up(made):
    folder, _ = made
    assert "Inserted: " in run_program("sumo", "-c", "town.sumocfg", "--duration-log.statistics", cwd=folder)
    printed = flowrota("run", "town.sumocfg", "--planner", "none", "--days", 1, "--out", "run", cwd=folder)
    summary = summary_of(folder / "run")
    assert summary["demand_is_synthetic"] and summary["vehicles"]["teleported"] == 0
    assert "made up from the map" in summary["made_up"][0] and "fitted to no counts" in printed
    flowrota("report", folder / "run")
    assert "OpenStreetMap contributors" in (folder / "run" / "report.html").read_text(encoding="utf-8")


def test_counts_are_met_and_a_bad_table_leaves_no_files(made, tmp_path):
    folder, _ = made
    command = ["init", folder / "map.osm", "--town", "--counts", "counts.csv", "--out", "fit.yaml"]
    (tmp_path / "counts.csv").write_text("street,count\nMain Stret,5\n")
    assert 'Did you mean "Main Street"' in flowrota(*command, cwd=tmp_path, code=2)
    assert [file.name for file in tmp_path.iterdir()] == ["counts.csv"]

    lon, lat = place(-0.5, 1)
    rows = [f";{lon};{lat};east;2.400", f";{lon};{lat};W;1.500", "Allée 2;;;;300", "Nowhere;;;;7"]
    (tmp_path / "counts.csv").write_text("\n".join(["street;lon;lat;direction;DTV", *rows]), encoding="utf-8")
    printed = flowrota(*command, cwd=tmp_path)
    assert "GEH is under 5 on 100%" in printed and "line 5, which names no street" in printed
    network = load_network(tmp_path / "fit.net.xml.gz")
    loads = Counter(
        edge for each in trips_in(tmp_path / "fit.trips.xml.gz") for edge in each[0].get("edges").split()
    )
    west_end = network.junction_xy[:, 0].argmin()
    way_in = network.edge_ids[np.flatnonzero(network.edge_from == west_end)[0]]
    with (tmp_path / "fit.fit.csv").open(encoding="utf-8-sig") as table:
        first = next(csv.DictReader(table))
    assert int(first["fitted"]) == loads[way_in] == pytest.approx(2400, rel=0.03)


@pytest.fixture
def read(made, tmp_path):
    net = made[0] / "town.net.xml.gz"

    def read(text):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        return read_counts(tmp_path / "counts.csv", load_network(net), net).counts

    return read


MORNING = (25_200, 32_400)


@pytest.mark.parametrize(
    ("table", "span_s", "directions"),
    [
        ("street,count\nMain Street,100", (0, 86_400), 2),
        ("Traffic, 2023\n\nyear;street;AADT\n;;\n2023;Main Street;100", (0, 86_400), 2),
        ("street,from,to,count\nMain Street,Avenue 1,Avenue 2,100", (0, 86_400), 2),
        ("Street,Vehicles per hour\nmain street,100", (27_000, 30_600), 2),
        ("street,direction,begin,end,count\nMain Street,90,07:00,09:00,100", MORNING, 1),
        ("street,direction,Start time,End time,count\nMain Street,EB,7:00 AM,9:00 AM,100", MORNING, 1),
        ("street,direction,begin,end,count\nMain Street,westbound,0700,0900,100", MORNING, 1),
        ("street,begin,end,count\nMain Street,25200,32400,100", MORNING, 2),
        ("street,begin,end,count per hour\nMain Street,07.00,09.00,50", MORNING, 2),
        ("street,begin_s,end_s,count\nMain Street,900,1800,100", (900, 1800), 2),
        ("street,begin,end,count\nMain Street,23:00,00:00,100", (82_800, 86_400), 2),
        ("street,hour,volume\nMain Street,16,100", (57_600, 61_200), 2),
        ("street,hour,volume\nMain Street,16:00,100", (57_600, 61_200), 2),
    ],
)
def test_a_count_has_its_time_and_its_directions(read, table, span_s, directions):
    (count,) = read(table)
    assert (count.place, count.span_s, count.vehicles) == ("Main Street", span_s, 100)
    assert len(count.edges) == directions


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("street,aadt,peak\nMain Street,100,9", 'two columns for count: "aadt" and "peak"'),
        ("name,count\nMain Street,100", "no column for street. Its headings are: name, count"),
        ("street,Vol\nMain Street,100", "no column for count. Its headings are: street, Vol"),
        ("street,count\nMain Street,-4", "no road carries"),
        ("lon,lat,count\n52,13,100", "over 50 m from any road"),
        ("lon,count\n13,100", "both `lon` and `lat`"),
        ("street,begin,end,count\nMain Street,7,9,100", "Write its times like 07:30"),
        ("street,begin,end,count\nMain Street,700,1900,100", "700 and 1900 may be times of day or seconds"),
        ("street,begin,end,count\nMain Street,7:00,25:00,100", '"25:00" under "end" is not a time'),
        ("street,begin,end,count\nMain Street,7:00,9:00,1\nAllée 0,8:00,10:00,1", "overlap"),
        ("street,HH,MM,count\nMain Street,0,15,4", 'times under "HH" would go unused'),
        ("street,hour,minute,count\nMain Street,0,15,4", 'times under "minute" would go unused'),
        ("street,start,count\nMain Street,07:00,4", 'times under "start" would go unused'),
        ("street,period,count\nMain Street,07:00-09:00,4", 'times under "period" would go unused'),
        (
            "street,year,count\nMain Street,2000,6\nMain Street,2023,9",
            "lines 2 and 3 .* Main Street.*one year",
        ),
        ("street,direction,count\nMain Street,1,6\nMain Street,2,9", '"direction" holds a counter.s codes'),
    ],
)
def test_counts_that_cannot_be_understood_are_refused(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table)


def test_a_street_is_found_however_its_accents_are_written(read):
    assert read("street,count\nALLE\u0301E 0,100")[0].place == "Allée 0"


def test_a_roads_number_places_a_count_that_is_nearer_to_a_side_street(read):
    lon, lat = place(1.01, 1.1)
    assert read(f"lon,lat,count\n{lon},{lat},100")[0].place == "Avenue 1"
    assert read(f"road_name,lon,lat,count\nB12,{lon},{lat},100")[0].place == "Main Street"


@pytest.mark.parametrize(("passing", "scale"), [(5, 1.02), (500, 8)])
def test_only_counts_that_see_much_of_a_towns_traffic_scale_it(town, passing, scale):
    network = load_network(town)
    routes = [("A0B0",)] * passing + [("C2D2",)] * (1000 - passing)
    trips = [SimpleNamespace(route=route, depart_s=0, is_through=False) for route in routes]
    count = SimpleNamespace(edges=[network.edge_index["A0B0"]], span_s=(0, 3600), vehicles=8 * passing)

    assert _scales(network, trips, [count]) == pytest.approx({False: scale, True: scale}, rel=0.01)
