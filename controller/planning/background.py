"""Make the policies that the `PolicySchedule` asks for, in the background."""

import gc
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from controller.config.run_config import RunConfig
from controller.planning.measurements import measure_day
from controller.planning.needs import needs_of
from controller.planning.problems import fallbacks_in, first_problem, make_policy
from controller.store.database import Store
from controller.store.days import day_rows, latest_day
from controller.store.events import EventKind, add_event, warn
from controller.store.folder import PLANNER_FAILURE, RunFolder
from controller.store.policies import (
    Origin,
    PolicyRow,
    end_review,
    flows_of,
    load_policy,
    mark_failed,
    mark_from_file,
    save_policy,
    wanted_policies,
)
from controller.store.provenance import config_on
from controller.store.reloads import reload_count
from policies.policy import Policy
from policies.policy_file.document import read_policy
from policies.problem import Planner, Problem
from policies.traffic.measured import MeasuredDay
from scenarios.emissions.factors import EmissionFactors
from scenarios.emissions.pollutants import NOX
from scenarios.support.errors import FlowrotaError, StoppedError
from scenarios.support.files import write_text

POLL_S = 0.05


class UnsteeredDays(Protocol):
    """The runs inside a run, as its planning sees them. Both methods may have to wait for them."""

    def informed(self, problem: Problem, config: RunConfig) -> Problem:
        """The problem with all that its planner is to know beside the run's own days."""

    def seen_on(self, day: int, config: RunConfig) -> Sequence[MeasuredDay]:
        """The unsteered days that are known on this day."""


class PlanningThread:
    """A thread that answers requests in the store. Only the first policy's failure ends the run."""

    def __init__(
        self, folder: RunFolder, config: RunConfig, planner: Planner | None, rehearsal: UnsteeredDays
    ) -> None:
        self._folder = folder
        self._config = config
        self._planner = planner
        self._emission_factors = EmissionFactors(config.scenario.options)
        self._rehearsal = rehearsal
        self._problem = first_problem(config, (), self._emission_factors)
        self._reloads = 0  # How many reloads the config and the problem include.
        self._measured: dict[int, MeasuredDay] = {}
        self._is_closed = threading.Event()
        self._error: BaseException | None = None
        with folder.store() as store:
            self._owner = store.meta.owner
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def raise_if_failed(self) -> None:
        if self._error:
            raise self._error

    def close(self) -> None:
        self._is_closed.set()
        self._thread.join(timeout=1)  # A plan still under way is abandoned.

    def _serve(self) -> None:
        try:
            with self._folder.store(writable=True, owner=self._owner) as store:
                while not self._is_closed.wait(POLL_S):
                    for oldest in wanted_policies(store)[:1]:
                        self._answer(store, oldest)
                        if oldest.first_day:
                            gc.collect()  # A plan's routers lie in cycles, of which Python would keep months.
        except StoppedError:  # The run stops too, and asks again when it is resumed.
            pass
        except BaseException as error:
            self._error = error

    def _answer(self, store: Store, wanted: PolicyRow) -> None:
        """Read or make the policy that is wanted, and store it."""
        number, first_day = wanted.policy, wanted.first_day
        if (reloads := reload_count(store, first_day)) != self._reloads:
            self._reloads = reloads
            self._config = config_on(store, self._config, first_day)
            self._problem = first_problem(self._config, (), self._emission_factors)
            self._measured = {}  # Measured days say who can be steered, which a reload may change.
        config = self._config
        is_first = first_day == 0
        file = config.settings.policy.file if is_first else None
        began_at = time.monotonic()
        policy: Policy | None
        try:
            if file:
                policy = read_policy(file, config.network, config.corridors)
            elif wanted.origin == Origin.REVIEW:
                policy = self._review(store, first_day)
            else:
                problem = self._rehearsal.informed(self._problem_for(store, first_day), config)
                for warning in fallbacks_in(config, problem):
                    warn(store, 0, warning)
                policy = make_policy(config, problem, self._planner)
        except StoppedError:
            raise
        except Exception as error:
            failed = f"Planning for day {first_day + 1} failed"
            with suppress(FlowrotaError):  # Only the latest is kept, so that the folder does not grow.
                write_text(self._folder.path / PLANNER_FAILURE, f"{failed}.\n\n{traceback.format_exc()}")
            if is_first:
                raise
            reason = str(error) if isinstance(error, FlowrotaError) else repr(error)
            message = (
                f"{failed}, so the current policy stays: {reason} The traceback is in {PLANNER_FAILURE}."
            )
            with store.writing():
                mark_failed(store, number)
                warn(store, first_day, message)
            return
        if self._is_closed.is_set():
            return
        if policy is None:
            end_review(store, wanted)
            return
        with store.writing():
            save_policy(store, number, policy)
            how = f"read from {file}" if file else f"planned in {time.monotonic() - began_at:.1f} s"
            add_event(store, EventKind.PLAN, f"Policy {number} was {how}, for day {first_day + 1}.")
            for warning in self._emission_factors.warnings():
                warn(store, 0, warning)
            if file:
                mark_from_file(store, number)
                if policy.days[0].pollutant != NOX.name:
                    store.meta.pollutant = policy.days[0].pollutant
            if is_first:
                store.meta.total_days = self._total_days(policy)

    def _review(self, store: Store, first_day: int) -> Policy | None:
        """The policy that ends the steering, if the days so far have done harm."""
        from policies.assignment.harm import left_alone
        from policies.assignment.week import rest_of_rotation

        problem = self._problem_for(store, first_day)
        assert problem.current is not None
        # An operator may have begun the rotation on any day of the run.
        began = first_day - problem.position_in_current - 1
        rehearsed = self._rehearsal.seen_on(first_day, self._config)
        problem = replace(
            problem,
            rehearsed=rehearsed,
            rotation_began=began,
            flows_so_far=[flows_of(store, row) for row in day_rows(store, began)],
        )
        return left_alone(problem, rest_of_rotation(problem))

    def _total_days(self, first_policy: Policy) -> int | None:
        """How many days the run has: as scheduled, or else one rotation. None if it is endless."""
        settings = self._config.settings
        if settings.schedule.days == "endless":
            return None
        if settings.schedule.days:
            return settings.schedule.days
        is_whole_rotation = settings.policy.replan != "daily" or settings.policy.file is not None
        return len(first_policy.days) if is_whole_rotation else self._problem.days

    def _problem_for(self, store: Store, first_day: int) -> Problem:
        """The problem from this day on. Only a planner that learns is told what has been driven."""
        config = self._config
        today = latest_day(store)
        problem = replace(
            self._problem,
            first_day=first_day,
            closed_loop=config.settings.policy.replan == "daily",
            position_in_current=today.position if today else 0,
        )
        if not needs_of(config, self._planner).learns:
            return problem
        measured = self._measure_days_before(store, first_day)
        this_rotation = day_rows(store, first_day - first_day % self._problem.days)
        return replace(
            problem,
            measured=measured,
            current=load_policy(store, today.policy, config.network) if today else None,
            flows_so_far=[flows_of(store, row) for row in this_rotation] if config.corridors else [],
        )

    def _measure_days_before(self, store: Store, first_day: int) -> list[MeasuredDay]:
        """The finished days of the last rotation's length. Each is read from the log only once."""
        config = self._config
        # A policy made while a day is driven never sees that day, however long planning takes.
        last_seen_day = first_day - 2 if config.is_on_the_wall_clock else first_day - 1
        recent = day_rows(store, first_day - self._problem.days)
        seen = [row for row in recent if row.finished and row.day <= last_seen_day]
        self._measured = {
            row.day: self._measured.get(row.day) or measure_day(store, config, row) for row in seen
        }
        return list(self._measured.values())
