"""Measured days on a 5 x 5 grid, written by hand, and plans made from them."""

from collections import namedtuple

import numpy as np

from policies.balanced.planner import plan_balanced
from policies.options import PlanOptions
from policies.problem import Problem
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.traffic.measured import MeasuredDay, Throughput, Trips
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import default_weather
from scenarios.atmosphere import Atmosphere
from scenarios.people.residents import Residents
from scenarios.roads.journey import Journey
from tests.cities import grid, network_of

NETWORK = network_of(*grid(5, spacing_m=300))
ACROSS = ("A2B2", "B2C2", "C2D2", "D2E2")
DOWN = ("C4C3", "C3C2", "C2C1", "C1C0")
DIAGONAL = ("A0A1", "A1B1", "B1B2", "B2C2", "C2C3", "C3D3", "D3D4")
FACTORS = {"petrol": 1.0, "diesel": 10.0, "battery": 0.0}


def factor_of(vehicle_class, emission_class):
    return FACTORS[emission_class]


Trip = namedtuple("Trip", "journey own_path driven_path steerable")


def trips(path, count, emission="petrol", steerable=True):
    return [Trip(Journey("passenger", emission, path[0], (), path[-1:]), path, path, steerable)] * count


def measured(day_trips, slow_edges=(), teleports=(), network=NETWORK, depart_s=None, day=0):
    vehicles, cars = np.zeros((2, NETWORK.normal_count))
    for trip in day_trips:
        vehicles[NETWORK.indices(trip.driven_path)] += 1
        cars[NETWORK.indices(trip.driven_path)] += FACTORS[trip.journey.emission_class]
    seconds = 32 + 120 * np.isin(NETWORK.edge_ids, slow_edges)
    stuck = 5.0 * np.isin(NETWORK.edge_ids, teleports)
    journeys, own, driven, steerable = zip(*day_trips, strict=True)
    table = Trips(
        drivers=[str(row) for row in range(len(day_trips))],
        depart_s=np.linspace(0, 3600, len(day_trips)) if depart_s is None else depart_s,
        duration_s=np.full(len(day_trips), np.nan),
        journeys=Journeys.of(network, journeys),
        own=Paths.of_ids(network, own),
        driven=Paths.of_ids(network, driven),
        detours=np.ones(len(day_trips)),
        steerable=np.array(steerable),
        corridor=np.full(len(day_trips), -1),
    )
    throughput = Throughput(float((vehicles * seconds).sum()), len(day_trips), 3600.0)
    return MeasuredDay(cars * 30, cars * 30, vehicles * seconds, stuck, table, 200.0, throughput, day)


def problem_after(day, sites=(), homes=None, **options):
    """`homes` gives the people who live beside each junction."""
    atmosphere = None
    if homes:
        xy = NETWORK.junction_xy[[NETWORK.junction_index[junction] for junction in homes]] + 15
        residents = Residents(xy, np.array(list(homes.values()), float), "a test", False)
        atmosphere = Atmosphere(NETWORK, residents, mean_kernel(default_weather()), "", 10.0).with_sites(
            sites
        )
    options = PlanOptions(**{"days": 1, "protect": "people" if homes else "places", **options})
    return Problem(
        NETWORK,
        [],
        options,
        1,
        sites=sites,
        emission_factor=factor_of,
        atmosphere=lambda: atmosphere,
        rehearsed=[day],
    )


def plan(day, sites=(), homes=None, **options):
    return plan_balanced(problem_after(day, sites, homes, **options))


def share_through(policy, junction_or_edge, emission="petrol"):
    paths = [
        c.path
        for j, choices in policy.days[0].journeys.items()
        if j.emission_class == emission
        for c in choices
    ]
    return np.mean([any(edge.endswith(junction_or_edge) for edge in path) for path in paths])


CROWDED = trips(ACROSS, 100, steerable=False) + trips(DOWN, 100, steerable=False) + trips(DIAGONAL, 30)
