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
from controller.starter.town.fitting import GOOD_GEH, fitted, geh, vehicles_passing
from controller.starter.town.places import Town, town_of
from controller.starter.town.programs import (
    flows_freely,
    in_the_peak,
    routed,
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
MAX_PEAK_TRIPS = 5000  # So that a morning is driven in about two minutes.
THINNING = 0.7
MAX_TRIALS = 6
_JAMS = "The morning peak jams in SUMO. Mend the worst junctions in netedit, or lower scenario.scale."


class TownFiles(NamedTuple):
    trips: Path
    day: Path
    morning: Path
    fit: Path

    @classmethod
    def beside(cls, out: Path) -> "TownFiles":
        return cls(*map(out.with_suffix, (".trips.xml.gz", ".day.sumocfg", ".sumocfg", ".fit.csv")))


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
            flows = flows_freely(net, network, trips, scratch)
            basis, remarks = _report_fit(network, trips, counts, files.fit)
        else:
            trips, flows, basis = _thinned(net, network, trips, share, scratch)
            remarks = []
    made_up = f"The traffic is made up from the map and from travel surveys, and fitted to {basis}"
    write_trips(files.trips, network, trips, made_up)
    for sumocfg, span_s in ((files.day, (0, DAY_S)), (files.morning, MORNING_PEAK_S)):
        write_sumocfg(sumocfg, path_from(sumocfg.parent, net), files.trips.name, span_s)
    made = (
        f"The day has {len(trips):,} trips, of which {np.mean([trip.is_through for trip in trips]):.0%} only "
        f"pass through. {len(in_the_peak(trips)):,} are in the morning peak."
    )
    return [_found(town, residents.source), made, made_up, *remarks, *([] if flows else [_JAMS])]


def _thinned(
    net: Path, network: Network, trips: list[Trip], drawn_share: float, scratch: Path
) -> tuple[list[Trip], bool, str]:
    """The trips that the roads carry, whether their morning peak flows, and in words how many were kept."""
    for trial in range(MAX_TRIALS):
        share = min(MAX_PEAK_TRIPS / len(in_the_peak(trips)), 1) * THINNING**trial
        # Without a fixed route, each driver chooses by the traffic of the moment.
        kept = [trip._replace(route=()) for trip in trips if trip.rank < share]
        if flows := flows_freely(net, network, kept, scratch):
            break
    basis = "no counts."
    if drawn_share * share < 1:
        why = "more jams on the map's guessed lanes and signals" if trial else "more would be slow to run"
        basis += f" It is {drawn_share * share:.0%} of what the surveys give, as {why}."
    return kept, flows, basis


def _report_fit(network: Network, trips: list[Trip], counts: Counts, table: Path) -> tuple[str, list[str]]:
    """Write each count's GEH. Returns the fit in words, and further remarks."""
    passing = vehicles_passing(network, trips, counts.counts).astype(int).tolist()
    gehs = list(map(geh, passing, counts.counts))
    rows = [
        (count.line, escape_formula(count.place), *count.span_s, count.vehicles, vehicles, round(each, 2))
        for count, vehicles, each in zip(counts.counts, passing, gehs, strict=True)
    ]
    write_table(table, ["line", "place", "begin_s", "end_s", "counted", "fitted", "geh"], rows, EXCEL_UTF8)
    good = np.mean(np.less(gehs, GOOD_GEH))
    basis = f"{len(gehs):,} counts. GEH is under {GOOD_GEH:g} on {good:.0%} of those."
    worst = counts.counts[np.argmax(gehs)]
    return basis, [counts.reading, f"The worst GEH is {max(gehs):.1f}, on {worst.place}."]


def _found(town: Town, source: str) -> str:
    counts = town.place_counts
    found = (
        f"The map gives about {town.by_kind['homes'].weights.sum():,.0f} residents, estimated from {source}, "
        f"{counts['work']:,} workplaces, {counts['shops']:,} shops, {counts['school']:,} schools, "
        f"and {len(town.exits):,} roads that leave it."
    )
    return found if all(counts.values()) else f"{found} Other places stand in for what it lacks."
