"""What a run's taxis did."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

from controller.store.database import Store
from controller.store.nox_log import AFTER_ANY_DAY


class Ride(NamedTuple):
    time_s: float  # When it ended.
    taxi: str
    person: str
    waiting_s: float
    ride_s: float


@dataclass
class TaxiWork:
    distance_m: float = 0.0
    empty_m: float = 0.0
    nox_mg: float = 0.0


class TaxiTotals(NamedTuple):
    rides: int
    waiting_s: float  # Both times are summed over the rides.
    ride_s: float
    distance_m: float
    empty_m: float
    taxi_nox_mg: float


def add_taxi_work(store: Store, day: int, time_s: float, work: TaxiWork, rides: Sequence[Ride]) -> None:
    store.execute_many("INSERT INTO rides VALUES (?, ?, ?, ?, ?, ?)", [(day, *ride) for ride in rides])
    if any(astuple(work)):
        store.execute("INSERT INTO taxi_work VALUES (?, ?, ?, ?, ?)", day, time_s, *astuple(work))


def taxi_totals(store: Store, first_day: int = 0, last_day: int = AFTER_ANY_DAY) -> TaxiTotals:
    days = "WHERE day BETWEEN ? AND ?"
    rides = f"SELECT count(*), total(waiting_s), total(ride_s) FROM rides {days}"
    work = f"SELECT total(distance_m), total(empty_m), total(nox_mg) FROM taxi_work {days}"
    return TaxiTotals(*store.row(rides, first_day, last_day), *store.row(work, first_day, last_day))
