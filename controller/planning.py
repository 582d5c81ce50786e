"""Make the policies that the rota asks for, in the background."""

import threading
from dataclasses import replace

from controller.measurements import measure_day
from controller.setup import Setup
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.policies import day_rows, latest_day, load_policy, save_policy
from controller.sumo.emission_factors import emission_factor
from policies.planners import planner_named
from policies.policy import Policy
from policies.policy_file import check_policy, read_policy
from policies.problem import MeasuredDay, Planner, Problem
from scenarios.errors import FlowrotaError, InputError

POLL_S = 0.05


def needs_rehearsal(setup: Setup) -> bool:
    """Whether the planner must first see the scenario's own vehicles drive."""
    learns = setup.planner == "balanced" or (setup.planner == "mcmc" and not setup.corridors)
    return learns and setup.has_demand and not setup.settings.policy.file


def first_problem(setup: Setup, rehearsal: MeasuredDay | None) -> Problem:
    settings = setup.settings
    return Problem(
        network=setup.network,
        corridors=setup.corridors,
        options=settings.policy,
        seed=settings.seed,
        day_s=setup.day_s,
        zones=setup.scenario.demand.zones,
        sites=setup.sites,
        compliance=settings.fleet.compliance,
        emission_factor=emission_factor,
        rehearsal=rehearsal,
    )


def make_policy(setup: Setup, problem: Problem, planner: Planner | None) -> Policy:
    """Plan with the user's own planner, whose result is checked, or else with the one in the settings."""
    if planner is None:
        return planner_named(setup.planner)(problem)
    policy = planner(problem)
    if not isinstance(policy, Policy):
        raise InputError(f"The planner returned {type(policy).__name__}. It must return a flowrota.Policy.")
    check_policy(policy, setup.network, setup.corridors, "The planner's policy")
    return policy


class Planning:
    """A thread that answers requests in the store. Only the first policy's failure ends the run."""

    def __init__(
        self, folder: RunFolder, setup: Setup, planner: Planner | None, rehearsal: MeasuredDay | None
    ) -> None:
        self._folder, self._setup, self._planner = folder, setup, planner
        self._problem = first_problem(setup, rehearsal)
        self._measured: dict[int, MeasuredDay] = {}
        self._is_closed = threading.Event()
        self._error: BaseException | None = None
        with folder.store() as store:
            self._owner = store.get("owner")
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
                wanted = (
                    "SELECT policy, first_day FROM policies WHERE state = 'wanted' ORDER BY policy LIMIT 1"
                )
                for number, first_day in store.rows(wanted):
                    self._answer(store, number, first_day)

    def _answer(self, store: Store, number: int, first_day: int) -> None:
        setup, file = self._setup, self._setup.settings.policy.file
        is_from_file = file is not None and first_day == 0
        try:
            if file and is_from_file:
                policy = read_policy(file, setup.network, setup.corridors)
            else:
                policy = make_policy(setup, self._problem_for(store, first_day), self._planner)
        except Exception as error:
            if first_day == 0:
                raise
            reason = str(error) if isinstance(error, FlowrotaError) else repr(error)
            with store.writing():
                store.execute("UPDATE policies SET state = 'failed' WHERE policy = ?", number)
                store.warn(
                    first_day, f"Planning for day {first_day} failed, so the current policy stays: {reason}"
                )
            return
        if self._is_closed.is_set():
            return
        with store.writing():
            save_policy(store, number, policy)
            if is_from_file:
                store.execute("UPDATE policies SET origin = 'file' WHERE policy = ?", number)
            if first_day == 0:
                is_whole = setup.settings.policy.replan != "daily" or is_from_file
                days = setup.settings.schedule.days or (len(policy.days) if is_whole else self._problem.days)
                store.put(days=None if days == "endless" else days)

    def _problem_for(self, store: Store, first_day: int) -> Problem:
        setup, today = self._setup, latest_day(store)
        is_daily = setup.settings.policy.replan == "daily"
        # A policy made while a day is driven never sees that day, however long planning takes.
        sees_yesterday = setup.is_replay or (is_daily and setup.settings.schedule.clock == "simulated")
        learns = self._planner is not None or setup.planner == "balanced"
        rows = [
            row
            for row in (day_rows(store, first_day - self._problem.days) if learns else [])
            if row.finished and row.day < first_day - (not sees_yesterday)
        ]
        self._measured = {
            row.day: self._measured.get(row.day) or measure_day(store, setup, row) for row in rows
        }
        return replace(
            self._problem,
            first_day=first_day,
            measured=list(self._measured.values()),
            current=load_policy(store, today.policy) if today and learns else None,
            closed_loop=is_daily,
        )
