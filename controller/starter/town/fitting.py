"""Fit a town's trips to traffic counts, with SUMO's routeSampler."""

import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from controller.starter.town.counts import Count, Span
from controller.starter.town.programs import routed, routes_in, write_trips
from controller.starter.town.trips import Trip
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import run_program
from scenarios.support.arrays import Floats
from scenarios.support.durations import HOUR_S
from scenarios.support.progress import task

GOOD_GEH = 5.0
PEAK_HOURS_A_DAY = 10  # GEH is for an hour's traffic, and a day's counts as ten of its peak.
# How much the one scale that fits all trips weighs, beside the counts, against a scale for through traffic alone.
COMMON_SCALE_WEIGHT = 0.3
TELLING_SHARE = 0.05  # Counts that a smaller share of the trips passes say little about the rest of the town.
MAX_CANDIDATES = 30_000
EXTRA_TRIPS_A_COUNT = 10
RARE_ROUTE_COUNT = 20  # A counted edge with fewer candidates gets more.
OPTIMISING_SLACK = "50"  # routeSampler's bound on how far its last step may change the use of one route.


def fitted(
    net: Path,
    network: Network,
    trips: Sequence[Trip],
    counts: Sequence[Count],
    rng: np.random.Generator,
    scratch: Path,
) -> list[Trip]:
    """Scale the routed trips towards the counts, and let routeSampler draw those that pass a count anew."""
    scaled = list(_scaled(trips, _scales(network, trips, counts), rng))
    counted = {network.edge_ids[edge] for count in counts for edge in count.edges}
    passing = [trip for trip in scaled if not counted.isdisjoint(trip.route)]
    candidates = [passing[row] for row in rng.permutation(len(passing))[:MAX_CANDIDATES]]
    # Trips to and from the counted edges that few routes pass, as their counts could otherwise not be met.
    uses = Counter(edge for trip in candidates for edge in counted.intersection(trip.route))
    extra = []
    rare = {edge for edge in counted if uses[edge] < RARE_ROUTE_COUNT} - set(network.tunnel_edges)
    for edge in network.indices(sorted(rare)).tolist():
        for row in rng.integers(len(trips), size=EXTRA_TRIPS_A_COUNT):
            trip = trips[row]._replace(route=(), depart_s=0)
            extra += [trip._replace(origin=edge), trip._replace(destination=edge)]
    candidates += routed(net, network, extra, scratch) if extra else []

    departs_s = np.array([trip.depart_s for trip in trips])
    spans = dict.fromkeys(count.span_s for count in counts)
    with task("Fitting the counts", len(spans)) as fitting:
        for span in spans:
            its_counts = [count for count in counts if count.span_s == span]
            its_edges = {network.edge_ids[edge] for count in its_counts for edge in count.edges}
            scaled = [
                trip for trip in scaled if not _is_within(trip, span) or its_edges.isdisjoint(trip.route)
            ]
            usual_s = departs_s[(departs_s >= span[0]) & (departs_s < span[1])]
            for trip in _sampled(network, candidates, its_counts, scratch):
                depart_s = rng.choice(usual_s) if len(usual_s) > 100 else rng.uniform(*span)
                scaled.append(trip._replace(depart_s=float(np.clip(depart_s, span[0], span[1] - 1))))
            fitting.advance()
    return sorted(scaled)


def geh(vehicles: float, count: Count) -> float:
    """The GEH statistic, √(2 (fitted − counted)² / (fitted + counted)), with both as vehicles an hour."""
    hours = min((count.span_s[1] - count.span_s[0]) / HOUR_S, PEAK_HOURS_A_DAY)
    return float(np.sqrt(2 * (vehicles - count.vehicles) ** 2 / max(vehicles + count.vehicles, 1) / hours))


def _is_within(trip: Trip, span: Span) -> bool:
    return span[0] <= trip.depart_s < span[1]


def vehicles_passing(network: Network, trips: Sequence[Trip], counts: Sequence[Count]) -> Floats:
    """For each count, the trips that depart in its time and pass it."""
    loads = {
        span: Counter(edge for trip in trips if _is_within(trip, span) for edge in trip.route)
        for span in {count.span_s for count in counts}
    }
    return np.array(
        [sum(loads[each.span_s][network.edge_ids[edge]] for edge in each.edges) for each in counts], float
    )


def _scales(network: Network, trips: Sequence[Trip], counts: Sequence[Count]) -> dict[bool, float]:
    """The scales of the town's own and of through traffic, keyed by `is_through`. Errors weigh as in GEH."""
    observed = np.array([count.vehicles for count in counts])
    kinds = (False, True)
    loads = np.column_stack(
        [vehicles_passing(network, [t for t in trips if t.is_through == kind], counts) for kind in kinds]
    )
    common = observed.sum() / max(loads.sum(), 1) if loads.any() else 1.0
    error = np.sqrt(observed + common * loads.sum(axis=1) + 1)
    weight = COMMON_SCALE_WEIGHT * np.linalg.norm(loads.sum(axis=1) / error) + 1e-9
    scales, _ = nnls(
        np.vstack([loads / error[:, None], weight * np.eye(2)]), [*observed / error, *[weight * common] * 2]
    )
    counted = {network.edge_ids[edge] for count in counts for edge in count.edges}
    seen_share = np.mean([not counted.isdisjoint(trip.route) for trip in trips])
    trust = min(seen_share / TELLING_SHARE, 1) ** 2
    return dict(zip(kinds, (np.maximum(scales, 1 - trust) ** trust).tolist(), strict=True))


def _scaled(trips: Sequence[Trip], scales: dict[bool, float], rng: np.random.Generator) -> Iterator[Trip]:
    for trip in trips:
        for copy in range(int(np.ceil(scales[trip.is_through] - trip.rank))):
            yield trip._replace(depart_s=abs(trip.depart_s + rng.normal(0, 300))) if copy else trip


def _sampled(
    network: Network, candidates: Sequence[Trip], counts: Sequence[Count], scratch: Path
) -> list[Trip]:
    """routeSampler's trips for one period. A count of both directions is split as the candidates are."""
    write_trips(scratch / "candidates.xml", network, candidates)
    uses = Counter(edge for trip in candidates for edge in trip.route)
    root = ET.Element("data")
    begin_s, end_s = counts[0].span_s
    interval = ET.SubElement(root, "interval", id="counts", begin=str(begin_s), end=str(end_s))
    for count in counts:
        edge_ids = [network.edge_ids[edge] for edge in count.edges]
        for edge in edge_ids:
            share = (uses[edge] + 1) / sum(uses[each] + 1 for each in edge_ids)
            ET.SubElement(interval, "edge", id=edge, entered=str(round(share * count.vehicles)))
    ET.ElementTree(root).write(scratch / "counts.xml")
    files = ["-r", "candidates.xml", "-d", "counts.xml", "-o", "sampled.xml"]
    run_program("routeSampler.py", *files, "--weighted", "--optimize", OPTIMISING_SLACK, cwd=scratch)
    by_route: dict[tuple[str, ...], list[Trip]] = {}
    for trip in candidates:
        by_route.setdefault(trip.route, []).append(trip)
    routes = [route for _, route in routes_in(scratch / "sampled.xml")]
    return [by_route[route][number % len(by_route[route])] for number, route in enumerate(routes)]
