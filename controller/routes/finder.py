"""Find routes on the prices, flows and closures of a run's present moment."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.loop.barriers import Barriers
from controller.routes.flows import Flows
from controller.routes.geometry import edge_ids_of, tenths, xy_along
from controller.routes.roads_now import RoadsNow, Search
from controller.routes.snapping import MAX_AWAY_M, Candidates, Location, Snapper
from controller.store.database import Store
from controller.store.days import DayRow, latest_day
from controller.store.folder import RunFolder
from controller.store.policies import plan_of
from controller.store.reloads import settings_on
from policies.policy import Day
from policies.routing.router import ArcCosts, Router
from policies.steering.priced import prices_by_period
from scenarios.corridors import edges_within
from scenarios.roads.geometry import from_lon_lat, to_lon_lat
from scenarios.roads.journey import Zone
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.road_rules import RoadRules, Span
from scenarios.support.errors import FlowrotaError, InputError, did_you_mean

EdgeOrLonLat = str | Sequence[float]

_INSTANT_S = 0.001  # SUMO counts time in milliseconds.


@dataclass(frozen=True)
class Route:
    """Today's path for a passenger car.

    Attributes:
        edges: Their ids, ready for `traci.vehicle.setRoute`.
        distance_m: Its length.
        duration_s: Its time in light traffic.
        coordinates: Its line as (lon, lat), or on a network without a projection as (x, y).
        corridor: The name of the corridor whose flow it belongs to, if any.
    """

    edges: list[str]
    distance_m: float
    duration_s: float
    coordinates: list[tuple[float, float]]
    corridor: str | None


class _Today(NamedTuple):
    row: DayRow
    day: Day
    router: Router
    costs: list[ArcCosts]  # One for each period of the day.
    flows: Flows
    barriers: Barriers
    max_detour: float


class RouteFinder:
    """Follows a run from day to day. It may be called from several threads."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._today: _Today | None = None

    def route(self, places: Sequence[EdgeOrLonLat]) -> Route:
        if len(places) < 2:
            raise InputError("A route needs at least two places. Give each as an edge id or as (lon, lat).")
        roads = self.now()
        network = roads.network
        legs = roads.legs([_snapped(roads, place, is_first=at == 0) for at, place in enumerate(places)])
        lines = [roads.line(leg) for leg in legs]
        xy = xy_along(lines)
        coordinates = to_lon_lat(network, xy) if network.projection else xy
        return Route(
            edges=edge_ids_of(network, legs),
            distance_m=float(tenths(sum(line.along_m[-1] for line in lines))),
            duration_s=float(tenths(sum(line.along_s[-1] for line in lines))),
            coordinates=[(x, y) for x, y in coordinates.tolist()],
            corridor=legs[0].corridor,
        )

    def now(self, excluded: Collection[str] = ()) -> RoadsNow:
        """The roads as they are for a passenger car, with the excluded edges closed too."""
        with self.folder.store() as store, self._lock:
            row = latest_day(store)
            if row is None:
                raise FlowrotaError(
                    "The run has not begun its first day, so it has no routes yet. Ask again soon."
                )
            today = self._today
            if today is None or (today.row.day, today.row.began_at) != (row.day, row.began_at):
                today = self._today = self._new_day(store, row)
            present = self._present(store, row)
        closed = today.barriers.closed(CAR, *present)
        closed.wholly.update(excluded)
        period = sum(each.begin_s <= row.now_s - row.begin_s for each in today.day.later_periods)
        search = Search(today.router, today.costs[period], today.max_detour, today.barriers, closed)
        return RoadsNow(self._snapper, today.flows, search)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.folder.network)

    def _new_day(self, store: Store, row: DayRow) -> _Today:
        network = self.folder.network
        day = plan_of(store, row, network)
        max_detour = min(settings_on(store, row.day).policy.max_detour, day.max_detour or np.inf)
        periods = prices_by_period(network, day)
        router = Router(network, periods[0].usual_s)
        costs = [ArcCosts(router, router.arc_edges @ (each.delay_s + each.nox_s)) for each in periods]
        zones = {name: Zone(*edges) for name, edges in store.meta.corridor_zones.items()}
        wide_places = {
            corridor.name: [
                edges_within(network, zones, corridor.vehicle_class, place.terminal)
                for place in (*corridor.sources, *corridor.sinks)
            ]
            for corridor in self.folder.settings.corridors
        }
        flows = Flows(network, self._snapper, day, wide_places)
        barriers = Barriers(network, RoadRules(closures=store.meta.closures))
        return _Today(row, day, router, costs, flows, barriers, max_detour)

    def _present(self, store: Store, row: DayRow) -> Span:
        """The simulated times between which the run stands."""
        settings = self.folder.settings
        if not row.finished:
            # The store learns the time only once in each interval of the log.
            return Span(row.now_s, row.now_s + settings.log.interval)
        # A day's roadworks are over while the run waits for its last vehicles, so take the moment before that.
        end_s = store.meta.last_day_end_s or row.begin_s + (settings.schedule.day or np.inf)
        last_s = max(row.begin_s, min(row.now_s, end_s) - _INSTANT_S)
        return Span(last_s, last_s)


def _snapped(roads: RoadsNow, place: EdgeOrLonLat, *, is_first: bool) -> Candidates:
    """The spots for a caller's place. An edge id means the edge's start for the first place, else its end."""
    network = roads.network
    if isinstance(place, str):
        edge = network.edge_index.get(place)
        if edge is None or edge >= network.normal_count:
            hint = did_you_mean(place, network.edge_ids[: network.normal_count])
            raise InputError(f'The network has no edge "{place}" outside its junctions.{hint}')
        # Like the run's own vehicles, one that stands on a closed edge may leave it.
        if roads.is_closed[edge] and not is_first:
            raise InputError(
                f'Edge "{place}" is closed now. Give another, or (lon, lat) for the nearest open road.'
            )
        return Candidates.on_edge(edge, 0.0 if is_first else 1.0)
    try:
        point = np.array(place, float).reshape(1, 2)
    except (TypeError, ValueError):
        raise InputError(f"{place!r} is no place. Give an edge id, or (lon, lat).") from None
    xy = from_lon_lat(network, point) if network.projection else point
    if found := roads.snapper.candidates(Location(xy[0]), roads.is_closed):
        return found
    raise InputError(
        f"No open road for cars is within {MAX_AWAY_M:,.0f} m of {place!r}. Longitude comes first."
    )
