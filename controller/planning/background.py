"""Make the policies that the rota asks for, in the background."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from controller.config.run_config import RunConfig
from controller.planning.measurements import measure_day
from controller.planning.needs import needs_of
from controller.planning.problems import first_problem, make_policy
from controller.store.database import Store
from controller.store.days import day_rows, latest_day
from controller.store.folder import RunFolder
from controller.store.incidents import warn
from controller.store.policies import (
    flows_of,
    load_policy,
    mark_failed,
    mark_from_file,
    save_policy,
    wanted_policies,
)
from controller.sumo.emission_factors import EmissionFactors
from policies.policy_file.document import read_policy
from policies.problem import Planner, Problem
from policies.traffic.measured import MeasuredDay
from scenarios.support.errors import FlowrotaError

POLL_S = 0.05


class Planning:
    """A thread that answers requests in the store. Only the first policy's failure ends the run."""

    def __init__(
        self, folder: RunFolder, config: RunConfig, planner: Planner | None, rehearsal: Sequence[MeasuredDay]
    ) -> None:
        self._folder = folder
        self._config = config
        self._planner = planner
        self._emission_factors = EmissionFactors(config.scenario.options)
        self._problem = replace(first_problem(config, rehearsal), emission_factor=self._emission_factors)
        self._measured: dict[int, MeasuredDay] = {}
        self._is_closed = threading.Event()
        self._error: BaseException | None = None
        with folder.store() as store:
            self._owner = store.meta.owner
        self._thread = threading.Thread(target=self._serve_until_failure, daemon=True)
        self._thread.start()

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error

    def close(self) -> None:
        self._is_closed.set()
        self._thread.join(timeout=1)  # A plan still under way is abandoned.

    def _serve_until_failure(self) -> None:
        try:
            self._serve()
        except BaseException as error:
            self._error = error

    def _serve(self) -> None:
        with self._folder.store(writable=True, owner=self._owner) as store:
            while not self._is_closed.wait(POLL_S):
                for wanted in wanted_policies(store)[:1]:
                    self._answer(store, wanted.policy, wanted.first_day)

    def _answer(self, store: Store, number: int, first_day: int) -> None:
        config = self._config
        file = self._config.settings.policy.file
        is_from_file = file is not None and first_day == 0
        try:
            if file and is_from_file:
                policy = read_policy(file, config.network, config.corridors)
            else:
                policy = make_policy(config, self._problem_for(store, first_day), self._planner)
        except Exception as error:
            if first_day == 0:
                raise
            reason = str(error) if isinstance(error, FlowrotaError) else repr(error)
            with store.writing():
                mark_failed(store, number)
                warn(
                    store,
                    first_day,
                    f"Planning for day {first_day} failed, so the current policy stays: {reason}",
                )
            return
        if self._is_closed.is_set():
            return
        with store.writing():
            save_policy(store, number, policy)
            for warning in self._emission_factors.warnings():
                warn(store, 0, warning)
            if is_from_file:
                mark_from_file(store, number)
            if first_day == 0:
                is_whole = config.settings.policy.replan != "daily" or is_from_file
                days = config.settings.schedule.days or (len(policy.days) if is_whole else self._problem.days)
                store.meta.total_days = None if days == "endless" else days

    def _problem_for(self, store: Store, first_day: int) -> Problem:
        config = self._config
        today = latest_day(store)
        is_daily = config.settings.policy.replan == "daily"
        # A policy made while a day is driven never sees that day, however long planning takes.
        last_seen_day = first_day - 2 if config.plans_ahead else first_day - 1
        learns = needs_of(config, self._planner).learns
        rows = [
            row
            for row in (day_rows(store, first_day - self._problem.days) if learns else [])
            if row.finished and row.day <= last_seen_day
        ]
        self._measured = {
            row.day: self._measured.get(row.day) or measure_day(store, config, row) for row in rows
        }
        this_rotation = day_rows(store, first_day - first_day % self._problem.days)
        return replace(
            self._problem,
            first_day=first_day,
            measured=list(self._measured.values()),
            current=load_policy(store, today.policy, config.network) if today and learns else None,
            closed_loop=is_daily,
            flows_so_far=[flows_of(store, row) for row in this_rotation]
            if learns and config.corridors
            else [],
            position_in_current=today.position if today else 0,
        )
