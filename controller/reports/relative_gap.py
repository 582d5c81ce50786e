"""How much time a day's drivers could have saved by changing route alone."""

from collections import Counter
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from controller.store.database import Store
from controller.store.nox_log import edge_totals
from controller.store.vehicles import vehicles_of
from policies.routing.times import arc_times, free_flow_s
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR

TRIPS_ROUTED = 60
PRIOR_VEHICLES = 3  # A few vehicles say little about an edge, so so many usual ones are added to them.


def relative_gap(store: Store, network: Network, day: int) -> float | None:
    """1 - (time on the fastest paths) / (time on the paths driven), at the day's mean times, for a sample of cars."""
    uses: Counter[str] = Counter()
    free_trips = []
    for vehicle in vehicles_of(store, day):
        edges = vehicle.driven_text.split()
        uses.update(edges)
        journey = vehicle.journey
        if journey.vehicle_class == CAR and not (journey.waypoints or journey.barred) and len(edges) > 1:
            free_trips.append(vehicle.driven_text)
    vehicles = np.array([uses[edge] for edge in network.edge_ids])
    if not (free_trips and vehicles.any()):
        return None

    vehicle_s = edge_totals(store, len(vehicles), day, day).vehicle_s * (vehicles > 0)
    free_s = free_flow_s(network)
    usual_s = free_s * np.median((vehicle_s / free_s)[vehicles > 0] / vehicles[vehicles > 0])
    edge_s = (vehicle_s + PRIOR_VEHICLES * usual_s) / (vehicles + PRIOR_VEHICLES)
    times = arc_times(road_graph(network, CAR), edge_s)
    driven_s = fastest_s = 0.0
    for position in np.unique(np.linspace(0, len(free_trips) - 1, TRIPS_ROUTED).astype(int)):
        path = [
            network.edge_index[edge] for edge in free_trips[position].split() if edge in network.edge_index
        ]
        path_s = sum(times[tail, head] for tail, head in pairwise(path))
        if path_s:
            driven_s += path_s + edge_s[path[0]]
            fastest_s += (
                min(dijkstra(times, indices=path[0], limit=path_s)[path[-1]], path_s) + edge_s[path[0]]
            )
    return round(float(1 - fastest_s / driven_s), 3) if driven_s else None
