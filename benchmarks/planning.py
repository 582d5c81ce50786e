"""`flowrota plan` beside duarouter on the same random trips: python -m benchmarks.planning NET [TRIPS...]

The rehearsal is written straight into a run folder, with each trip on its fastest path at the speed limits,
as simulating a million trips would take hours. duarouter is left out above 100,000 trips.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO
from xml.sax.saxutils import quoteattr

import numpy as np

from benchmarks.common import FLOWROTA, flowrota, print_table, side_by_side
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import (
    NG_PER_MG,
    EdgeInterval,
    EdgeTotals,
    append_interval,
    as_logged,
    by_edge,
    drop_intervals,
)
from controller.store.vehicles import Departure, VehicleKey, add_arrivals, add_departures
from policies.routing.journeys import Journeys
from policies.routing.router import Router
from policies.steering.outcomes import Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.arrays import Floats
from scenarios.support.durations import DAY_S

DEFAULT_TRIP_COUNTS = [30_000, 100_000, 1_000_000]
WARM_UP_TRIPS = 100
MAX_DUAROUTER_TRIPS = 100_000
TRIPS_PER_BLOCK = 10_000
MAX_SLOWDOWN = 1.2  # A trip takes up to this many times its time at the speed limits.
NOX_NG_PER_M = 100_000
CAR_EMISSIONS = "HBEFA4/PC_petrol_Euro-4"


def write_scenario(net: Path, trip_count: int, folder: Path) -> None:
    """Write city.sumocfg, its trips, and a finished run of it named `rehearsal`."""
    network = load_network(net)
    router = Router(network)
    _run_one_trip(net, network, folder)
    with (
        RunFolder(folder / "rehearsal").store(writable=True) as store,
        (folder / "trips.xml").open("w") as xml,
    ):
        xml.write("<routes>\n")
        vehicles = _add_random_trips(router, trip_count, store, xml)
        xml.write("</routes>\n")
        _replace_nox_log(router, vehicles, store)


def _run_one_trip(net: Path, network: Network, folder: Path) -> None:
    """Write city.sumocfg and drive a single trip, for a real run folder to put the others into."""
    files = f"<net-file value={quoteattr(str(net))}/><route-files value='trips.xml'/>"
    (folder / "city.sumocfg").write_text(f"<configuration>{files}</configuration>")
    car_edges = np.flatnonzero(network.lanes(CAR))
    edge = quoteattr(network.edge_ids[car_edges[0]])
    (folder / "trips.xml").write_text(f"<routes><trip id='first' depart='0' from={edge} to={edge}/></routes>")
    flowrota("run", folder / "city.sumocfg", "--planner", "none", "--days", 1, "--out", folder / "rehearsal")


def _add_random_trips(router: Router, trip_count: int, store: Store, xml: TextIO) -> Floats:
    """Write a day of trips to the route file and, as if driven, to the store. Returns each edge's vehicles."""
    network = router.network
    rng = np.random.default_rng(1)
    car_edges = np.flatnonzero(network.lanes(CAR))
    vehicles = np.zeros(len(network.edge_ids))
    written = 0
    while written < trip_count:
        ends = map(network.ids, rng.choice(car_edges, (TRIPS_PER_BLOCK, 2)))
        drawn = (Journey(CAR, CAR_EMISSIONS, origin, (), (destination,)) for origin, destination in ends)
        journeys = Journeys.of(network, drawn)
        paths, has_path = router.fastest(journeys)
        rows = np.flatnonzero(has_path)[: trip_count - written]
        durations_s = router.total_s(paths) * rng.uniform(1, MAX_SLOWDOWN, len(paths))
        vehicles += paths.take(rows).loads(np.ones(len(rows)))[0] @ router.arc_edges

        departures = []
        arrivals = []
        for row in rows.tolist():
            path = paths.ids(row)
            depart_s = round(written * DAY_S / trip_count, 2)
            written += 1
            vehicle = str(written)
            left_alone = Assignment(Outcome.OBSERVED)
            departures.append((0, Departure(vehicle, "car", depart_s, 0, journeys[row], path, left_alone)))
            arrivals.append((depart_s + durations_s[row], VehicleKey(0, depart_s, vehicle)))
            from_and_to = f"from={quoteattr(path[0])} to={quoteattr(path[-1])}"
            xml.write(f"<trip id='{vehicle}' depart='{depart_s}' {from_and_to}/>\n")
        with store.writing():
            add_departures(store, departures)
            add_arrivals(store, arrivals)
    return vehicles


def _replace_nox_log(router: Router, vehicles: Floats, store: Store) -> None:
    """Log the whole day as one interval, in which each edge has this many vehicles at its speed limit."""
    edges = np.flatnonzero(vehicles)
    totals = by_edge([], len(vehicles))._replace(
        nox_mg=vehicles * router.network.length_m * NOX_NG_PER_M / NG_PER_MG,
        vehicle_s=vehicles * router.edge_s,
    )
    rows = as_logged(edges, EdgeTotals(*(values[edges] for values in totals)))
    with store.writing():
        drop_intervals(store, 0, 0)
        append_interval(store, 0, EdgeInterval(0, DAY_S, rows))


def plan_command(folder: Path) -> list[str]:
    command = [*FLOWROTA, "plan", str(folder / "city.sumocfg"), "--days", "1"]
    command += ["--out", str(folder / "policy.json"), "--set", f"policy.rehearsal={folder / 'rehearsal'}"]
    return command


def duarouter_command(net: Path, folder: Path) -> list[str]:
    command = [binary("duarouter"), "-n", str(net)]
    command += ["-r", str(folder / "trips.xml"), "-o", str(folder / "routes.xml")]
    command += ["--routing-algorithm", "CCH", "--alternatives-output", "NUL", "--xml-validation", "never"]
    return command


def measure(net: Path, trip_count: int) -> list[str]:
    """The table's row for this many trips."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # In a process of its own, as the commands below would inherit our peak memory.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_scenario, net, trip_count, folder).result()
        if WARM_UP_TRIPS < trip_count <= MAX_DUAROUTER_TRIPS:
            plan, duarouter = side_by_side([plan_command(folder)], [duarouter_command(net, folder)])
            duarouter_cells = [f"{duarouter.cpu_s:.1f}", f"{plan.cpu_s / duarouter.cpu_s:.2f}"]
        else:
            (plan,) = side_by_side([plan_command(folder)])
            duarouter_cells = ["", ""]
        policy_mb = (folder / "policy.json").stat().st_size / 1e6
    return [
        f"{trip_count:,}",
        f"{plan.cpu_s:.1f}",
        *duarouter_cells,
        f"{plan.peak_mb:,.0f}",
        f"{policy_mb:.1f}",
    ]


def main(net: Path, trip_counts: list[int]) -> None:
    measure(net, WARM_UP_TRIPS)  # Only to fill the caches of the network and the compiled code.
    rows = [measure(net, trip_count) for trip_count in trip_counts]
    print_table(["trips", "plan, CPU s", "duarouter, CPU s", "ratio", "peak MB", "policy, MB"], rows)


if __name__ == "__main__":
    given_counts = [int(count) for count in sys.argv[2:]]
    main(Path(sys.argv[1]).absolute(), given_counts or DEFAULT_TRIP_COUNTS)
