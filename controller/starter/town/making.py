"""Make a town's traffic and write it as an ordinary SUMO scenario."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from controller.exports.csv_files import EXCEL_UTF8, escape_formula, write_table
from controller.starter.map_shapes import Part
from controller.starter.settings_text import path_from
from controller.starter.town.counts import Counts, read_counts
from controller.starter.town.fitting import GOOD_GEH, Fit, fits_of, fitted
from controller.starter.town.places import Town, town_of
from controller.starter.town.programs import (
    flows_freely,
    in_the_peak,
    routed,
    share_carried,
    write_sumocfg,
    write_trips,
)
from controller.starter.town.survey import MORNING_PEAK_S
from controller.starter.town.trips import Trip, day_of_trips, share_that_fits
from scenarios.people.finding import estimate_residents
from scenarios.roads.network import Network
from scenarios.support.durations import DAY_S
from scenarios.support.errors import InputError
from scenarios.support.progress import task

SEED = 1
_JAMS = "The morning peak jams in SUMO. Mend the worst junctions in netedit, or lower scenario.scale."


class TownFiles(NamedTuple):
    trips: Path
    day: Path
    morning: Path
    fit: Path

    @classmethod
    def beside(cls, out: Path) -> "TownFiles":
        return cls(*map(out.with_suffix, (".trips.xml.gz", ".day.sumocfg", ".sumocfg", ".fit.csv")))


class _MadeTraffic(NamedTuple):
    trips: list[Trip]
    made_up: str  # How the traffic was made, which stands beside every result.
    remarks: list[str]


def make_town(
    net: Path,
    network: Network,
    buildings: Path | None,
    parts: Sequence[Part],
    counts_file: Path | None,
    files: TownFiles,
) -> list[str]:
    """Write a town's traffic, and return what to tell the user."""
    counts = read_counts(counts_file, network, net) if counts_file else None
    residents = estimate_residents(network, [buildings] if buildings else [])
    if residents is None:
        raise InputError(
            "The map shows neither homes nor residential streets, so nobody would drive. Use plain `init`."
        )
    rng = np.random.default_rng(SEED)
    with TemporaryDirectory(prefix="flowrota-") as folder:
        scratch = Path(folder)
        with task("Making a day of trips"):
            town = town_of(network, residents, parts)
            share = share_that_fits(town)
            trips = routed(net, network, day_of_trips(town, share, rng), scratch)
        if not in_the_peak(trips):
            raise InputError(
                "The map is too small for a morning of traffic. Use a larger one, or plain `init`."
            )
        if counts:
            trips = fitted(net, network, trips, counts.counts, rng, scratch)
            traffic = _with_counts(trips, counts, fits_of(network, trips, counts.counts), files.fit)
            traffic.remarks.extend([] if flows_freely(net, network, in_the_peak(trips), scratch) else [_JAMS])
        else:
            traffic = _as_the_roads_carry(net, network, trips, share, scratch)
    write_trips(files.trips, network, traffic.trips, traffic.made_up)
    for sumocfg, span_s in ((files.day, (0, DAY_S)), (files.morning, MORNING_PEAK_S)):
        write_sumocfg(sumocfg, path_from(sumocfg.parent, net), files.trips.name, span_s)
    return [_found(town, residents.source), _made(traffic.trips), traffic.made_up, *traffic.remarks]


def _as_the_roads_carry(
    net: Path, network: Network, trips: list[Trip], share: float, scratch: Path
) -> _MadeTraffic:
    # Without a fixed route, each driver chooses by the traffic of the moment.
    trips = [trip._replace(route=()) for trip in trips]
    carried = share_carried(net, network, trips, scratch)
    made_up = "The traffic is made up from the map and from travel surveys, and fitted to no counts."
    if share * carried.share < 1:
        why = (
            "more jams on the map's guessed lanes and signals"
            if carried.has_jammed
            else "more would be slow to run"
        )
        made_up += f" It is {share * carried.share:.0%} of what the surveys give, as {why}."
    return _MadeTraffic(
        [trip for trip in trips if trip.rank < carried.share], made_up, [] if carried.flows else [_JAMS]
    )


def _with_counts(trips: list[Trip], counts: Counts, fits: list[Fit], table: Path) -> _MadeTraffic:
    rows = [
        (count.line, escape_formula(count.place), *count.span_s, count.vehicles, vehicles, round(geh, 2))
        for count, vehicles, geh in fits
    ]
    write_table(table, ["line", "place", "begin_s", "end_s", "counted", "fitted", "geh"], rows, EXCEL_UTF8)
    good = np.mean([fit.geh < GOOD_GEH for fit in fits])
    worst = max(fits, key=lambda fit: fit.geh)
    made_up = (
        f"The traffic is made up from the map and from travel surveys, and fitted to {len(fits):,} counts. "
        f"GEH is under {GOOD_GEH:g} on {good:.0%} of those."
    )
    return _MadeTraffic(
        trips, made_up, [counts.reading, f"The worst GEH is {worst.geh:.1f}, on {worst.counted.place}."]
    )


def _found(town: Town, source: str) -> str:
    counts = town.place_counts
    found = (
        f"The map gives about {town.by_kind['homes'].weights.sum():,.0f} residents, estimated from {source}, "
        f"{counts['work']:,} workplaces, {counts['shops']:,} shops, {counts['school']:,} schools, "
        f"and {len(town.exits):,} roads that leave it."
    )
    return found if all(counts.values()) else f"{found} Other places stand in for what it lacks."


def _made(trips: list[Trip]) -> str:
    through = sum(trip.is_through for trip in trips) / len(trips)
    return (
        f"The day has {len(trips):,} trips, of which {through:.0%} only pass through. "
        f"{len(in_the_peak(trips)):,} are in the morning peak."
    )
