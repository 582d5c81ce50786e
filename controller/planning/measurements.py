"""Read a day of the log back as the plain data that planners take."""

from collections.abc import Iterator
from itertools import compress, islice
from pathlib import Path

import numpy as np

from controller.config.run_config import RunConfig
from controller.planning.fleet import Fleet
from controller.store.database import Store
from controller.store.days import DayRow, day_rows
from controller.store.folder import RunFolder
from controller.store.incidents import teleports_by_edge
from controller.store.nox_log import edge_totals
from controller.store.vehicles import mean_trip_s, vehicles_of
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.steering.outcomes import NEVER_STEERABLE
from policies.traffic.measured import MeasuredDay, Trips
from scenarios.roads.journey import Journey
from scenarios.support.errors import InputError
from scenarios.support.progress import task

VEHICLES_AT_ONCE = 10_000


def measure_day(store: Store, config: RunConfig, row: DayRow) -> MeasuredDay:
    network = config.network
    trips = _trips_of(store, config, row)
    teleports = np.zeros(len(network.edge_ids))
    for edge, count in teleports_by_edge(store, row.day).items():
        if edge in network.edge_index:
            teleports[network.edge_index[edge]] = count
    totals = edge_totals(store, len(network.edge_ids), row.day, row.day)
    return MeasuredDay(
        nox_mg=totals.nox_mg,
        vehicle_s=totals.vehicle_s,
        teleports=teleports,
        trips=trips,
        trip_s=mean_trip_s(store, row.day, row.day),
        day=row.day,
        is_steered=row.routed > 0,
    )


def _trips_of(store: Store, config: RunConfig, row: DayRow) -> Trips:
    """Read in blocks, as a million paths in text would not fit in memory."""
    network = config.network
    fleet = Fleet(config)
    index = config.network.edge_index
    corridors = {corridor.name: position for position, corridor in enumerate(config.corridors)}
    own = [Paths.of_ids(network, [])]
    driven = [Paths.of_ids(network, [])]
    is_changed = []
    drivers = []
    depart_s = []
    duration_s = []
    detours = []
    steerable = []
    corridor = []

    def journeys() -> Iterator[Journey]:
        vehicles = vehicles_of(store, row.day)
        with task(f"Reading day {row.day + 1} of the log", row.departed) as reading:
            while block := list(islice(vehicles, VEHICLES_AT_ONCE)):
                reading.advance(len(block))
                block = [
                    each
                    for each in block
                    if each.journey.origin in index and each.journey.destinations[0] in index
                ]
                changed = [each.driven_text != each.own_text for each in block]
                own.append(Paths.of_text(network, [each.own_text for each in block]))
                driven.append(Paths.of_text(network, [each.driven_text for each in compress(block, changed)]))
                is_changed.extend(changed)
                for each in block:
                    drivers.append(each.id)
                    depart_s.append(each.due_s - row.begin_s)
                    duration_s.append(each.duration_s)
                    detours.append(each.detour or 1.0)
                    steerable.append(
                        each.outcome not in NEVER_STEERABLE and fleet.includes(each.id, each.type)
                    )
                    corridor.append(corridors.get(each.corridor or "", -1))
                    yield each.journey

    table = Journeys.of(network, journeys())
    own_paths = Paths.joined(own)
    in_corridor = np.array(corridor, np.int64)
    for position, each_corridor in enumerate(config.corridors if not row.routed else ()):
        # On an unsteered day nobody drove a flow, so those who would have are known by their ends.
        joins = np.isin(table.origins, each_corridor.sources) & np.isin(
            table.goals.firsts, each_corridor.sinks
        )
        in_corridor[joins & np.array(steerable, bool) & (in_corridor < 0)] = position
    return Trips(
        drivers=drivers,
        depart_s=np.array(depart_s, float),
        duration_s=np.array(duration_s, float),
        journeys=table,
        own=own_paths,
        driven=own_paths.replaced(np.flatnonzero(is_changed), Paths.joined(driven)),
        detours=np.array(detours, float),
        steerable=np.array(steerable, bool),
        corridor=in_corridor,
    )


def measure_rehearsal(folder: RunFolder, config: RunConfig, *, named: Path) -> list[MeasuredDay]:
    """`named` is the folder as the user knows it, of which `folder` may be a copy."""
    remedy = "Name a finished run of this scenario as policy.rehearsal, or leave that out."
    if folder.network.fingerprint != config.network.fingerprint:
        raise InputError(f"{named}: was run on another network. {remedy}")
    with folder.store() as store:
        finished = [row for row in day_rows(store) if row.finished]
        if not finished:
            raise InputError(f"{named}: has no finished day. {remedy}")
        wanted = config.mode.distinct_days(config.settings.policy.days)
        days = folder.settings.mode.distinct_days(wanted)
        return [measure_day(store, config, row) for row in finished[:days]]
