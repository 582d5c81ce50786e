"""The vehicles of a run by their id, which stands for one driver on all days."""

from typing import NamedTuple

from controller.store.database import Store


class Driver(NamedTuple):
    days: int
    changed_days: int  # On which flowrota gave it another route than SUMO had.
    has_own_route: bool  # A steered vehicle of a wave is made on the path that it is given.
    paths: int  # How many different ones it began its trips on.
    trip_s: float | None  # The mean, or None if it never arrived.
    detour: float | None  # The mean over the days on which it was steered on a planned detour.


def drivers_of(store: Store) -> dict[str, Driver]:
    rows = store.execute(
        "SELECT id, count(*), count(nullif(path, own_path)), NOT (id GLOB 'wave[0-9]*_*_*' AND count(path)), "
        "count(DISTINCT coalesce(path, own_path)), avg(arrive_s - depart_s + delay_s), avg(detour) "
        "FROM vehicles GROUP BY id"
    )
    return {vehicle: Driver(*figures) for vehicle, *figures in rows}


def changed_routes(store: Store, day: int) -> int:
    return int(store.value("SELECT count(nullif(path, own_path)) FROM vehicles WHERE day = ?", day))
