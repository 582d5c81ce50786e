"""What a run's taxis did."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from controller.store.database import Store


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
    work: TaxiWork


def add_taxi_work(store: Store, day: int, time_s: float, work: TaxiWork, rides: Sequence[Ride]) -> None:
    store.execute_many("INSERT INTO rides VALUES (?, ?, ?, ?, ?, ?)", [(day, *ride) for ride in rides])
    if any(astuple(work)):
        store.execute("INSERT INTO taxi_work VALUES (?, ?, ?, ?, ?)", day, time_s, *astuple(work))


def taxi_totals(store: Store, first_day: int = 0, last_day: int = 2**62) -> TaxiTotals:
    def totals(columns: str, table: str) -> tuple[Any, ...]:
        query = f"SELECT {columns} FROM {table} WHERE day BETWEEN ? AND ?"
        return tuple(store.rows(query, first_day, last_day)[0])

    rides, waiting_s, ride_s = totals("count(*), total(waiting_s), total(ride_s)", "rides")
    work = totals("total(distance_m), total(empty_m), total(nox_mg)", "taxi_work")
    return TaxiTotals(rides, waiting_s, ride_s, TaxiWork(*work))
