"""A day of random trips on any network, for SUMO's mesoscopic model."""

from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.spatial import KDTree

from policies.routing.journeys import Journeys
from policies.routing.router import Router
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.net_cache import load_network
from scenarios.support.durations import DAY_S

TRIPS_PER_BLOCK = 10_000


def write_scenario(net: Path, count: int, mean_m: float | None, folder: Path) -> Path:
    """Write city.sumocfg, whose vehicles have their fastest routes, and trips.xml with the same as trips.

    Ends lie `mean_m` apart on average as the crow flies; without it, anywhere.
    """
    paths = _random_paths(Router(load_network(net)), mean_m)
    with (folder / "trips.xml").open("w") as trips, (folder / "routes.xml").open("w") as routes:
        for file in (trips, routes):
            file.write("<routes>\n")
        for number, path in zip(range(count), paths, strict=False):
            start = f"id='{number}' depart='{number * DAY_S / count:.2f}'"
            trips.write(f"<trip {start} from={quoteattr(path[0])} to={quoteattr(path[-1])}/>\n")
            routes.write(f"<vehicle {start}><route edges={quoteattr(' '.join(path))}/></vehicle>\n")
        for file in (trips, routes):
            file.write("</routes>\n")
    options = (
        f"<net-file value={quoteattr(str(net))}/><route-files value='routes.xml'/><mesosim value='true'/>"
    )
    (folder / "city.sumocfg").write_text(f"<configuration>{options}</configuration>")
    return folder / "city.sumocfg"


def _random_paths(router: Router, mean_m: float | None) -> Iterator[EdgePath]:
    network = router.network
    rng = np.random.default_rng(1)
    car_edges = np.flatnonzero(network.lanes(CAR))
    xy = network.junction_xy[network.edge_to[car_edges]]
    nearest = KDTree(xy)
    while True:
        origins, destinations = rng.integers(len(car_edges), size=(2, TRIPS_PER_BLOCK))
        if mean_m:
            offsets_m = rng.normal(0, mean_m / np.sqrt(np.pi / 2), (TRIPS_PER_BLOCK, 2))
            away_m, destinations = nearest.query(xy[origins] + offsets_m)
            # A point in the sea would send its trip to the same few edges on the coast as many others.
            origins, destinations = np.array([origins, destinations])[:, away_m < mean_m / 20]
        ends = zip(network.ids(car_edges[origins]), network.ids(car_edges[destinations]), strict=True)
        journeys = Journeys.of(network, (Journey(CAR, DEFAULT_CAR, start, (), (end,)) for start, end in ends))
        paths, has_path = router.fastest(journeys)
        yield from map(paths.ids, np.flatnonzero(has_path).tolist())
