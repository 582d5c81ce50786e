"""The traffic that `init --town` makes: python -m benchmarks.town roads RUN | counts RUN MAP FOLDER

`roads` says where an unsteered run's vehicles drove. `counts` takes 50 counts from the first day of an unsteered run of
a town's own demand, fits the map's traffic to 40 of them, and judges it on those and on the other 10.
"""

import sys
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import numpy as np

import flowrota
from benchmarks import common
from controller.exports.csv_files import write_table
from controller.starter.town.counts import read_counts
from controller.starter.town.fitting import GOOD_GEH, geh
from controller.store.folder import RunFolder
from scenarios.file_formats.xml_stream import read_tree
from scenarios.roads.geometry import points_along, to_lon_lat
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_cache import load_network

FITTED = 40
HELD_OUT = 10
# Nobody counts on a quiet lane, or in a junction.
MIN_VEHICLES = 50
MIN_LENGTH_M = 50.0
MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
COLUMNS = ["lon", "lat", "direction", "begin", "end", "count"]


def vehicles_by_edge(run: Path) -> Counter[str]:
    trips = flowrota.Run(run).trips()
    return Counter(edge for path in trips[trips.day == 0].driven_path for edge in path.split())


def roads(run: Path) -> None:
    network = RunFolder(run).network
    all_m = 0.0
    main_m = 0.0
    for edge_id, vehicles in vehicles_by_edge(run).items():
        edge = network.edge_index[edge_id]
        all_m += vehicles * network.length_m[edge]
        if any(kind in network.road_types[edge] for kind in MAIN_ROADS):
            main_m += vehicles * network.length_m[edge]
    counts = flowrota.Run(run).summary["vehicles"]
    row = [counts["departed"], f"{counts['teleported'] / counts['departed']:.2%}", f"{main_m / all_m:.0%}"]
    common.print_table(["trips", "teleported", "distance on main roads"], [row])


def take_counts(run: Path) -> list[list[float]]:
    """Each in one direction, on a street of its own, for as long as vehicles departed."""
    network = RunFolder(run).network
    vehicles = vehicles_by_edge(run)
    departs_s = flowrota.Run(run).trips().depart_s
    span_s = [round(time_s / 300) * 300 for time_s in (departs_s.min(), departs_s.max())]
    points = points_along(network, 10.0)
    by_way: dict[str, list[float]] = {}
    for edge_id in np.random.default_rng(1).permutation(sorted(vehicles)).tolist():
        edge = network.edge_index[edge_id]
        if vehicles[edge_id] >= MIN_VEHICLES and network.length_m[edge] >= MIN_LENGTH_M:
            xy = points.xy[points.edge == edge]
            middle = len(xy) // 2
            bearing = np.degrees(np.arctan2(*(xy[middle] - xy[middle - 1]))) % 360
            lon, lat = to_lon_lat(network, xy[middle : middle + 1])[0]
            way = edge_id.lstrip("-").partition("#")[0]
            by_way.setdefault(way, [lon, lat, round(bearing), *span_s, vehicles[edge_id]])
    return list(by_way.values())[: FITTED + HELD_OUT]


def driven_routes(town: Path) -> list[tuple[float, list[str]]]:
    """The routes on which mesoscopic SUMO drives the town's day, with when each was due."""
    routes = town.with_suffix(".driven.xml")
    options = [
        "--vehroute-output",
        str(routes),
        "--vehroute-output.write-unfinished",
        "--vehroute-output.last-route",
    ]
    options += ["--vehroute-output.intended-depart", "--no-step-log", "--no-warnings", "--mesosim"]
    run_program("sumo", "-c", town.with_suffix(".day.sumocfg"), *options)
    vehicles: list[ET.Element] = read_tree(routes).findall("vehicle")
    return [(float(each.attrib["depart"]), each[0].attrib["edges"].split()) for each in vehicles]


def judge(town: Path, table: Path, routes: list[tuple[float, list[str]]]) -> list[str]:
    net = town.with_suffix(".net.xml.gz")
    network = load_network(net)
    counts = read_counts(table, network, net).counts
    begin_s, end_s = counts[0].span_s
    passing = Counter(edge for due_s, route in routes if begin_s <= due_s < end_s for edge in route)
    gehs = np.array([geh(sum(map(passing.__getitem__, network.ids(np.array(c.edges)))), c) for c in counts])
    return [f"{(gehs < GOOD_GEH).sum()} of {len(gehs)}", f"{gehs.mean():.1f}"]


def counts(run: Path, osm: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    taken = take_counts(run)
    tables = [folder / "fitted.csv", folder / "held-out.csv"]
    for table, part in zip(tables, (taken[:FITTED], taken[FITTED:]), strict=True):
        write_table(table, COLUMNS, part)
    rows = []
    for name, options in {"without": [], "with": ["--counts", tables[0]]}.items():
        town = folder / f"{name}.yaml"
        if not town.exists():
            common.flowrota("init", osm, "--town", *options, "--out", town)
        routes = driven_routes(town)
        rows.append([f"{name} counts", *(cell for table in tables for cell in judge(town, table, routes))])
    header = ["", "fitted: GEH under 5", "mean GEH", "held out: GEH under 5", "mean GEH"]
    common.print_table(header, rows)


if __name__ == "__main__":
    paths = [Path(name).absolute() for name in sys.argv[2:]]
    if sys.argv[1] == "roads":
        roads(*paths)
    else:
        counts(*paths)
