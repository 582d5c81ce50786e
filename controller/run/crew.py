"""Which worker processes drive a run folder: one for a continuous run, or one for each replayed day."""

from abc import ABC, abstractmethod

from controller.child_process import FORKS_DAYS
from controller.config.run_config import RunConfig
from controller.planning.rota import Rota
from controller.run.worker import Worker
from controller.store.database import Store
from controller.store.days import latest_day, unfinished_days
from controller.store.folder import RunFolder
from controller.store.forgetting import tidy_log
from controller.store.timing import Order, is_switch_due, next_switch_at, take_order
from scenarios.support.cores import core_count

# Only for the estimate that the user sees.
STARTING_S = 2.0
LOADING_S_PER_EDGE = 4e-5


class Crew(ABC):
    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        self._folder = folder
        self._root = root
        self._config = config
        self._store = store
        self._rota = Rota(store, config)
        self._loading_s = STARTING_S + LOADING_S_PER_EDGE * len(config.network.edge_ids)

    @property
    @abstractmethod
    def is_driving(self) -> bool: ...

    @property
    @abstractmethod
    def may_stop_now(self) -> bool:
        """Whether its workers may be ended as they are, once the operator has asked for a stop."""

    @abstractmethod
    def start_what_is_ready(self) -> None: ...

    @abstractmethod
    def reap(self) -> None:
        """Take back the workers that have finished. Raises the error of one that failed."""

    @abstractmethod
    def close(self) -> None: ...

    def _new_worker(self) -> Worker:
        return Worker(self._folder, self._root, self._store.meta.owner)


def crew_for(folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> Crew:
    kind = _WorkerPerDay if config.mode.restarts_each_day else _SingleWorker
    return kind(folder, root, config, store)


class _SingleWorker(Crew):
    """Its loop begins each day itself."""

    _worker: Worker | None = None

    @property
    def is_driving(self) -> bool:
        return self._worker is not None

    @property
    def may_stop_now(self) -> bool:
        """The worker sees the stop too, and ends once it has saved a checkpoint."""
        return not self.is_driving

    def start_what_is_ready(self) -> None:
        if self._worker is None and (latest_day(self._store) or self._rota.is_ready(0)):
            self._worker = self._new_worker()
            self._worker.drive(None, self._loading_s)

    def reap(self) -> None:
        if self._worker and self._worker.has_finished():
            self._worker.wait_for_exit()
            self._worker = None

    def close(self) -> None:
        if self._worker:
            self._worker.end()


class _WorkerPerDay(Crew):
    """It begins each day as soon as the day has a policy and there is a core for it, or when the wall clock says."""

    def __init__(self, folder: RunFolder, root: RunFolder, config: RunConfig, store: Store) -> None:
        super().__init__(folder, root, config, store)
        is_one_at_a_time = config.settings.sumo.gui or config.is_on_the_wall_clock
        self._max_workers = 1 if is_one_at_a_time else config.settings.workers or core_count()
        self._by_day: dict[int, Worker] = {}
        self._idle: list[Worker] = []
        self._order: Order | None = None

    @property
    def is_driving(self) -> bool:
        return bool(self._by_day)

    @property
    def may_stop_now(self) -> bool:
        """A day that is cut short is driven again."""
        return True

    def start_what_is_ready(self) -> None:
        while len(self._by_day) < self._max_workers and (day := self._next_day()) is not None:
            worker = self._idle.pop() if self._idle else self._new_worker()
            self._by_day[day] = worker
            worker.drive(day, self._loading_s)

    def reap(self) -> None:
        for day, worker in list(self._by_day.items()):
            if not worker.has_finished():
                continue
            del self._by_day[day]
            if FORKS_DAYS:
                self._idle.append(worker)
            else:
                worker.wait_for_exit()
            tidy_log(self._store, day, now_s=0)

    def close(self) -> None:
        for worker in (*self._by_day.values(), *self._idle):
            worker.end()

    def _next_day(self) -> int | None:
        """One that was cut short, or else a new one. None if no day can begin yet, or none is left."""
        for day in unfinished_days(self._store):
            if day not in self._by_day:
                return day
        latest = latest_day(self._store)
        day = latest.day + 1 if latest else 0
        if not self._rota.has_day(day):
            if not self.is_driving:
                self._store.meta.is_driven = True
            return None
        is_paced = latest and self._config.is_on_the_wall_clock and not self._order
        if latest and is_paced and not is_switch_due(self._store, next_switch_at(self._store, latest)):
            return None
        self._order = take_order(self._store) or self._order
        # The first policy also tells how many days there are.
        if not self._rota.is_ready(day) or not self._rota.has_day(day):
            return None
        self._rota.begin(day, self._config.scenario.begin_s, self._order)
        self._order = None
        return day
