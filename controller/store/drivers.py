"""The vehicles of a run by their id, which stands for one driver on all days."""

from typing import NamedTuple

from controller.store.database import Store
from controller.store.vehicles import RerouteCause

_BY_CLIENT = (
    f"(day, depart_s, id) IN (SELECT day, depart_s, id FROM reroutes WHERE cause = '{RerouteCause.CLIENT}')"
)
_IS_CHANGED = f"(coalesce(path != own_path, FALSE) OR {_BY_CLIENT})"


class Driver(NamedTuple):
    days: int
    changed_days: int  # On which flowrota or the user's loop gave it another route than SUMO had.
    days_changed_by_loop: int
    has_own_route: bool  # A steered vehicle of a wave is made on the path that it is given.
    paths: int  # How many different ones it began its trips on.
    trip_s: float | None  # The mean, or None if it never arrived.
    detour: float | None  # The mean over the days on which it was steered on a planned detour.


class DriverTrips(NamedTuple):
    """A driver's steered trips, or else those on which it was left alone."""

    driver: str
    are_steered: bool
    trips: int
    arrived: int
    total_s: float


def drivers_of(store: Store) -> dict[str, Driver]:
    rows = store.execute(
        f"SELECT id, count(*), sum({_IS_CHANGED}), sum({_BY_CLIENT}), "
        "NOT (id GLOB 'wave[0-9]*_*_*' AND count(path)), count(DISTINCT coalesce(path, own_path)), "
        "avg(arrive_s - depart_s + delay_s), avg(detour) FROM vehicles GROUP BY id"
    )
    return {vehicle: Driver(*figures) for vehicle, *figures in rows}


def trips_by_steering(store: Store) -> list[DriverTrips]:
    rows = store.execute(
        "SELECT id, path IS NOT NULL, count(*), count(arrive_s), total(arrive_s - depart_s + delay_s) "
        "FROM vehicles GROUP BY 1, 2"
    )
    return [DriverTrips(*row) for row in rows]


def changed_routes(store: Store, day: int) -> int:
    return int(store.value(f"SELECT total({_IS_CHANGED}) FROM vehicles WHERE day = ?", day))
