"""Follows a run, for the prices, flows and closures of its present moment."""

import threading
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.loop.barriers import Barriers
from controller.routes.flows import Flows, WidePlaces
from controller.routes.roads_now import RoadsNow
from controller.routes.search import Search
from controller.routes.snapping import Snapper
from controller.store.database import Store
from controller.store.days import DayRow, latest_day
from controller.store.folder import RunFolder
from controller.store.policies import plan_of
from controller.store.reloads import settings_on
from policies.policy import Day
from policies.routing.router import ArcCosts, Router
from policies.steering.priced import prices_by_period
from scenarios.corridors import edges_within
from scenarios.roads.journey import Zone
from scenarios.roads.vehicle_classes import CAR
from scenarios.sumo_files.road_rules import RoadRules, Span
from scenarios.support.errors import FlowrotaError

_INSTANT_S = 0.001  # SUMO counts time in milliseconds.


class _Today(NamedTuple):
    row: DayRow
    day: Day
    router: Router
    costs: list[ArcCosts]  # One for each period.
    flows: Flows
    max_detour: float


class RouteFinder:
    """It may be called from several threads."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._today: _Today | None = None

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
        closed = self._barriers.closed(CAR, *present)
        closed.wholly.update(excluded)
        period = sum(each.begin_s <= row.now_s - row.begin_s for each in today.day.later_periods)
        search = Search(today.router, today.costs[period], today.max_detour, self._barriers, closed)
        return RoadsNow(self._snapper, today.flows, search)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.folder.network)

    @cached_property
    def _barriers(self) -> Barriers:
        with self.folder.store() as store:
            return Barriers(self.folder.network, RoadRules(closures=store.meta.closures))

    @cached_property
    def _wide_places(self) -> WidePlaces:
        with self.folder.store() as store:
            zones = {name: Zone(*edges) for name, edges in store.meta.corridor_zones.items()}
        return {
            corridor.name: [
                edges_within(self.folder.network, zones, corridor.vehicle_class, place.terminal)
                for place in (*corridor.sources, *corridor.sinks)
            ]
            for corridor in self.folder.settings.corridors
        }

    def _new_day(self, store: Store, row: DayRow) -> _Today:
        network = self.folder.network
        day = plan_of(store, row, network)
        max_detour = min(settings_on(store, row.day).policy.max_detour, day.max_detour or np.inf)
        periods = prices_by_period(network, day)
        router = Router(network, periods[0].usual_s)
        costs = [ArcCosts(router, router.arc_edges @ (each.delay_s + each.nox_s)) for each in periods]
        return _Today(
            row, day, router, costs, Flows(network, self._snapper, day, self._wide_places), max_detour
        )

    def _present(self, store: Store, row: DayRow) -> Span:
        """The simulated times between which the run stands."""
        settings = self.folder.settings
        if not row.finished:
            # The store learns the time only once in each interval of the log.
            return Span(row.now_s, row.now_s + settings.log.interval)
        # The last moment of the day, and not of the wait for its last vehicle, by when a day's roadworks are over.
        end_s = store.meta.last_day_end_s or row.begin_s + (settings.schedule.day or np.inf)
        last_s = max(row.begin_s, min(row.now_s, end_s) - _INSTANT_S)
        return Span(last_s, last_s)
