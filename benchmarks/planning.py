"""`flowrota plan` beside duarouter on the same random trips: python -m benchmarks.planning NET [TRIPS...]

The rehearsal is written straight into a run folder, with each trip on its fastest path at the speed limits,
as simulating a million trips would take hours. duarouter is left out above 100,000 trips.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import numpy as np

from benchmarks.common import FLOWROTA, flowrota, print_table, side_by_side
from controller.store.folder import RunFolder
from controller.store.nox_log import EdgeInterval, append_interval, drop_intervals
from controller.store.vehicles import Departure, VehicleKey, add_arrivals, add_departures
from policies.routing.journeys import Journeys
from policies.routing.router import Router
from policies.steering.outcomes import Assignment, Outcome
from scenarios.roads.journey import Journey
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.binaries import binary
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.durations import DAY_S

MOST_FOR_DUAROUTER = 100_000
BLOCK = 10_000
NOX_NG_A_METRE = 100_000
CAR_EMISSIONS = "HBEFA4/PC_petrol_Euro-4"


def write_scenario(net: Path, count: int, folder: Path) -> None:
    """city.sumocfg, its trips, and a finished run of it named `rehearsal`."""
    network = load_network(net)
    rng = np.random.default_rng(1)
    router = Router(network)
    roads = np.flatnonzero(network.lanes(CAR))
    files = f"<net-file value={quoteattr(str(net))}/><route-files value='trips.xml'/>"
    (folder / "city.sumocfg").write_text(f"<configuration>{files}</configuration>")
    first = quoteattr(network.edge_ids[roads[0]])
    (folder / "trips.xml").write_text(
        f"<routes><trip id='first' depart='0' from={first} to={first}/></routes>"
    )
    flowrota("run", folder / "city.sumocfg", "--planner", "none", "--days", 1, "--out", folder / "rehearsal")

    vehicles = np.zeros(len(network.edge_ids))
    written = 0
    with (
        RunFolder(folder / "rehearsal").store(writable=True) as store,
        (folder / "trips.xml").open("w") as xml,
    ):
        xml.write("<routes>\n")
        while written < count:
            ends = map(network.ids, rng.choice(roads, (BLOCK, 2)))
            journeys = Journeys.of(network, (Journey(CAR, CAR_EMISSIONS, a, (), (b,)) for a, b in ends))
            paths, found = router.fastest(journeys)
            rows = np.flatnonzero(found)[: count - written]
            departures = []
            arrivals = []
            durations_s = router.total_s(paths) * rng.uniform(1, 1.2, len(paths))
            vehicles += paths.take(rows).loads(np.ones(len(rows)))[0] @ router.arc_edges
            for row in rows.tolist():
                path = paths.ids(row)
                depart_s = round(written * DAY_S / count, 2)
                written = written + 1
                left_alone = Assignment(Outcome.OBSERVED)
                departures.append(
                    (0, Departure(str(written), "car", depart_s, 0, journeys[row], path, left_alone))
                )
                arrivals.append((depart_s + durations_s[row], VehicleKey(0, depart_s, str(written))))
                xml.write(
                    f"<trip id='{written}' depart='{depart_s}' from={quoteattr(path[0])} to={quoteattr(path[-1])}/>\n"
                )
            with store.writing():
                add_departures(store, departures)
                add_arrivals(store, arrivals)
        xml.write("</routes>\n")
        nox_ng = vehicles * network.length_m * NOX_NG_A_METRE
        vehicle_ms = vehicles * router.edge_s * 1000
        log = [
            (edge, int(nox_ng[edge]), 0, int(vehicle_ms[edge])) for edge in np.flatnonzero(vehicles).tolist()
        ]
        with store.writing():
            drop_intervals(store, 0, 0)
            append_interval(store, 0, EdgeInterval(0, DAY_S, log))


def commands(net: Path, folder: Path) -> tuple[list[str], list[str]]:
    plan = [
        *FLOWROTA,
        "plan",
        str(folder / "city.sumocfg"),
        "--days",
        "1",
        "--out",
        str(folder / "policy.json"),
    ]
    duarouter = [
        binary("duarouter"),
        "-n",
        str(net),
        "-r",
        str(folder / "trips.xml"),
        "-o",
        str(folder / "routes.xml"),
    ]
    duarouter += ["--routing-algorithm", "CCH", "--alternatives-output", "NUL", "--xml-validation", "never"]
    return [*plan, "--set", f"policy.rehearsal={folder / 'rehearsal'}"], duarouter


def main(net: Path, counts: list[int]) -> None:
    rows = []
    for count in (100, *counts):  # The first only fills the caches of the network and the compiled code.
        with TemporaryDirectory() as scratch:
            folder = Path(scratch)
            with ProcessPoolExecutor(
                1, get_context("spawn")
            ) as pool:  # A child would inherit our peak memory.
                pool.submit(write_scenario, net, count, folder).result()
            plan, duarouter = commands(net, folder)
            ours, *theirs = side_by_side(
                [plan], *([[duarouter]] if 100 < count <= MOST_FOR_DUAROUTER else [])
            )
            beside = [f"{theirs[0].cpu_s:.1f}", f"{ours.cpu_s / theirs[0].cpu_s:.2f}"] if theirs else ["", ""]
            policy_mb = (folder / "policy.json").stat().st_size / 1e6
            rows.append(
                [f"{count:,}", f"{ours.cpu_s:.1f}", *beside, f"{ours.peak_mb:,.0f}", f"{policy_mb:.1f}"]
            )
    print_table(["trips", "plan, CPU s", "duarouter, CPU s", "ratio", "peak MB", "policy, MB"], rows[1:])


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), [int(count) for count in sys.argv[2:]] or [30_000, 100_000, 1_000_000])
