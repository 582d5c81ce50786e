"""Read a day of the log back as the plain data that planners take."""

from dataclasses import replace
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
from policies.problem import MeasuredDay, Trip
from policies.steering.outcomes import NEVER_STEERABLE
from scenarios.errors import InputError

MIN_DAY_S = 60.0


def measure_day(store: Store, config: RunConfig, row: DayRow) -> MeasuredDay:
    network, fleet = config.network, Fleet(config)
    trips, departures_s = [], []
    for vehicle in vehicles_of(store, row.day):
        if not vehicle.own_path or not all(edge in network.edge_index for edge in vehicle.own_path):
            continue
        own_path = network.indices(vehicle.own_path)
        driven_path = (
            own_path if vehicle.driven_path == vehicle.own_path else network.indices(vehicle.driven_path)
        )
        steerable = vehicle.outcome not in NEVER_STEERABLE and fleet.includes(vehicle.id, vehicle.type)
        trips.append(Trip(vehicle.journey, own_path, driven_path, steerable, vehicle.corridor))
        departures_s.append(vehicle.due_s)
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
        departures_s=max(float(np.ptp(departures_s or [0])), MIN_DAY_S),
        trip_s=mean_trip_s(store, row.day, row.day),
        day=row.day,
    )


def measure_rehearsal(folder: RunFolder, config: RunConfig, *, named: Path) -> MeasuredDay:
    """`named` is the folder as the user knows it, of which `folder` may be a copy."""
    remedy = "Name a finished run of this scenario as policy.rehearsal, or leave that out."
    if folder.network.fingerprint != config.network.fingerprint:
        raise InputError(f"{named}: was run on another network. {remedy}")
    with folder.store() as store:
        finished = [row for row in day_rows(store) if row.finished]
        if not finished:
            raise InputError(f"{named}: has no finished day. {remedy}")
        return replace(measure_day(store, config, finished[0]), day=None)
