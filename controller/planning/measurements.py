"""Read a day of the log back as the plain data that planners take."""

from collections.abc import Iterator, Sequence
from itertools import compress, islice
from pathlib import Path

import numpy as np

from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.planning.fleet import Fleet
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, mode_of
from controller.store.folder import RunFolder
from controller.store.ledger import teleports_by_edge
from controller.store.nox_log import edge_totals
from controller.store.trips import arrivals_during, trip_totals
from controller.store.vehicles import VehicleRow, vehicles_of
from policies.routing.journeys import Journeys
from policies.routing.paths import Paths
from policies.steering.outcomes import NEVER_STEERABLE
from policies.traffic.measured import MeasuredDay, Throughput, Trips
from scenarios.corridors import WAVE_TYPE
from scenarios.emissions.pollutants import POLLUTANTS
from scenarios.roads.journey import Journey
from scenarios.roads.vehicle_classes import MOTOR_CLASSES
from scenarios.support import limits
from scenarios.support.arrays import Ints
from scenarios.support.errors import InputError
from scenarios.support.progress import task

VEHICLES_PER_BLOCK = 10_000  # A day is read in blocks, as a million paths in text would not fit in memory.
_NO_CORRIDOR = -1
_ALL = slice(None)


def measure_day(store: Store, config: RunConfig, row: DayRow) -> MeasuredDay:
    network = config.network
    reader = _TripReader(config, row)
    trips = reader.read(store)
    teleports = np.zeros(len(network.edge_ids))
    for edge, count in teleports_by_edge(store, row.day).items():
        if edge in network.edge_index:
            teleports[network.edge_index[edge]] = count
    totals = edge_totals(store, len(network.edge_ids), row.day, row.day)
    times = trip_totals(store, row.day, row.day)
    return MeasuredDay(
        nox_mg=totals.nox_mg,
        emitted_mg=totals.emitted_mg(POLLUTANTS[config.settings.policy.pollutant]),
        vehicle_s=totals.vehicle_s,
        teleports=teleports,
        trips=trips,
        trip_s=times.trips_s / max(times.arrived, 1),
        throughput=Throughput(
            time_s=float(totals.vehicle_s.sum()) + times.delay_s,
            arrived=arrivals_during(store, row),
            lasted_s=row.now_s - row.begin_s,
        ),
        day=row.day,
        is_steered=row.routed > 0,
        cut_paths=reader.cut_paths,
    )


def measure_rehearsal(
    folder: RunFolder, config: RunConfig, *, named: Path, days: slice = _ALL
) -> list[MeasuredDay]:
    """The finished days of a run that serves as a rehearsal, as many as a plan can use; or some `days` of them.

    `named` is the folder as the user knows it, of which `folder` may be a copy.
    """
    remedy = "Name a finished run of this scenario as policy.rehearsal, or leave that out."
    if folder.network.fingerprint != config.network.fingerprint:
        raise InputError(f"{named}: was run on another network. {remedy}")
    if not np.allclose(folder.network.speed_m_s, config.network.speed_m_s):
        raise InputError(f"{named}: was run with other speed limits. {remedy}")
    if _cars_of(folder.settings) != _cars_of(config.settings):
        raise InputError(
            f"{named}: had other cars, by its waves, emission_mix, electric_share or their seed. {remedy}"
        )
    with folder.store() as store:
        if config.settings.policy.pollutant != "nox" and not store.meta.logs_everything:
            raise InputError(f"{named}: logged no PM2.5. {remedy}")
        finished = [row for row in day_rows(store) if row.finished]
        if not finished:
            raise InputError(f"{named}: has no finished day. {remedy}")
        are_alike = [config.mode.days_are_alike, mode_of(store).days_are_alike]
        if all(are_alike):
            usable = finished[: limits.CONTROL_DAYS]
        else:
            usable = finished[: 1 if any(are_alike) else config.settings.policy.days]
        return [measure_day(store, config, row) for row in usable[days]]


def _cars_of(settings: Settings) -> object:
    """All that decides which emission class each car is given."""
    scenario = settings.scenario
    of_waves = [corridor.waves.emission_class for corridor in settings.corridors if corridor.waves]
    if scenario.emission_mix or scenario.electric_share:
        return of_waves, scenario.shares_by_class, scenario.electric_share or 0, settings.seed
    return of_waves


class _TripReader:
    """Gathers one day's vehicles into the columns of `Trips`."""

    def __init__(self, config: RunConfig, day: DayRow) -> None:
        self._network = config.network
        self._corridors = config.corridors
        self._corridor_index = {corridor.name: position for position, corridor in enumerate(config.corridors)}
        self._fleet = Fleet(config)
        self._day = day
        self._origin_s = config.day_origin_s(day.begin_s)
        self.cut_paths = 0
        # One item for each block. The empty one lets a day without vehicles be joined too.
        self._own_paths = [Paths.of_ids(config.network, [])]
        self._changed_paths = [Paths.of_ids(config.network, [])]
        # One item for each vehicle.
        self._is_changed: list[bool] = []
        self._drivers: list[str] = []
        self._depart_s: list[float] = []
        self._duration_s: list[float | None] = []
        self._detours: list[float] = []
        self._steerable: list[bool] = []
        self._logged_corridors: list[int] = []

    def read(self, store: Store) -> Trips:
        journeys = Journeys.of(self._network, self._read_blocks(store))
        own_paths = Paths.joined(self._own_paths)
        return Trips(
            drivers=self._drivers,
            depart_s=np.array(self._depart_s, float),
            duration_s=np.array(self._duration_s, float),
            journeys=journeys,
            own=own_paths,
            driven=own_paths.replaced(np.flatnonzero(self._is_changed), Paths.joined(self._changed_paths)),
            detours=np.array(self._detours, float),
            steerable=np.array(self._steerable, bool),
            corridor=self._corridor_of_each(journeys),
        )

    def _read_blocks(self, store: Store) -> Iterator[Journey]:
        """Yield each journey that lies in the network, and fill the other columns meanwhile."""
        edge_index = self._network.edge_index
        vehicles = vehicles_of(store, self._day.day)
        with task(f"Reading day {self._day.day + 1} of the log", self._day.departed) as reading:
            while block := list(islice(vehicles, VEHICLES_PER_BLOCK)):
                reading.advance(len(block))
                self.cut_paths += _motor_vehicles(block)
                block = [vehicle for vehicle in block if vehicle.journey.lies_in(edge_index)]
                self.cut_paths -= _motor_vehicles(self._add_paths(block))
                self._add_columns(block)
                for vehicle in block:
                    yield vehicle.journey

    def _add_paths(self, block: Sequence[VehicleRow]) -> list[VehicleRow]:
        """Returns the vehicles whose driven path could be read to its end."""
        driven_texts = [vehicle.driven_text for vehicle in block]
        is_changed = [text != vehicle.own_text for text, vehicle in zip(driven_texts, block, strict=True)]
        own_paths = Paths.of_text(self._network, [vehicle.own_text for vehicle in block])
        changed_paths = Paths.of_text(self._network, list(compress(driven_texts, is_changed)))
        self._own_paths.append(own_paths)
        self._changed_paths.append(changed_paths)
        self._is_changed += is_changed

        turns_read = np.diff(own_paths.turns.offsets)
        turns_read[np.flatnonzero(is_changed)] = np.diff(changed_paths.turns.offsets)
        return list(compress(block, turns_read == [text.count(" ") for text in driven_texts]))

    def _add_columns(self, block: Sequence[VehicleRow]) -> None:
        for vehicle in block:
            can_be_steered = vehicle.outcome not in NEVER_STEERABLE and not vehicle.type.startswith(WAVE_TYPE)
            self._drivers.append(vehicle.id)
            self._depart_s.append(vehicle.due_s - self._origin_s)
            self._duration_s.append(vehicle.duration_s)
            self._detours.append(vehicle.detour or 1.0)
            is_in_fleet = self._fleet.includes(vehicle.id, vehicle.type, vehicle.journey.vehicle_class)
            self._steerable.append(can_be_steered and is_in_fleet)
            self._logged_corridors.append(self._corridor_index.get(vehicle.corridor or "", _NO_CORRIDOR))

    def _corridor_of_each(self, journeys: Journeys) -> Ints:
        """For each vehicle, the position of the corridor whose flow it drove, or would have driven."""
        positions = np.array(self._logged_corridors, np.int64)
        if self._day.routed:
            return positions
        # On an unsteered day nobody drove a flow, so those who would have are known by their ends.
        is_steerable = np.array(self._steerable, bool)
        for position, corridor in enumerate(self._corridors):
            starts_in_it = np.isin(journeys.origins, corridor.sources)
            ends_in_it = np.isin(journeys.goals.firsts, corridor.sinks)
            positions[starts_in_it & ends_in_it & is_steerable & (positions == _NO_CORRIDOR)] = position
        return positions


def _motor_vehicles(vehicles: Sequence[VehicleRow]) -> int:
    return sum(vehicle.journey.vehicle_class in MOTOR_CLASSES for vehicle in vehicles)
