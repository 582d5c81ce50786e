"""Drive the runs inside a run: its unsteered days, the trial of a draft, and its baseline."""

import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Self

from controller.config.modes import REPLAY
from controller.config.run_config import RunConfig, resolve
from controller.config.settings import ScheduleSettings, Settings
from controller.failures import explained
from controller.planning.measurements import measure_rehearsal
from controller.planning.needs import days_to_rehearse, has_a_trial, plans_from_a_rehearsal
from controller.planning.problems import first_problem, make_policy
from controller.run.recovery import record_end, take_over
from controller.run.supervisor import POLL_S, Supervision, supervise
from controller.store.database import Store
from controller.store.days import day_rows, unfinished_days
from controller.store.folder import RunFolder, exclusive
from controller.store.provenance import borrow_rehearsal, create_run
from controller.store.written import TRIAL, is_inner_run
from policies.assignment.flow_search import refuse_impossible_k
from policies.policy import Day, steers_anyone
from policies.policy_file.days import day_to_json
from policies.policy_file.document import write_policy
from policies.problem import Planner, Problem
from policies.traffic.measured import MeasuredDay
from scenarios.sumo_files.sumo_options import as_arguments, output_options, parse_arguments
from scenarios.support.cores import core_count
from scenarios.support.errors import FlowrotaError, StoppedError

# A daily plan waits for this many control days, and one more each day. The others are driven beside the steered ones.
CONTROL_DAYS_AT_FIRST = 2
MAX_TRIAL_DAY_S = 1800.0  # Long enough for queues to form.
MAX_TRIAL_DAYS = 7  # The most days that one draft is tried for.
DRAFTS = 2  # The second tries the paths that the lessons of the first lead to.
UNSTEERED_TRIAL_DAYS = 2


class _InnerRun:
    """A run that is driven in a thread while the `with` block lasts. Without a config, it does nothing."""

    def __init__(self, folder: RunFolder, config: RunConfig | None, supervision: Supervision) -> None:
        self._folder = folder
        self._inner_config = config
        self._supervision = supervision
        self._pool = ThreadPoolExecutor(1)
        self._run: Future[bool] | None = None

    def __enter__(self) -> Self:
        if self._inner_config:
            self._run = self._pool.submit(_drive_inner, self._folder, self._inner_config, self._supervision)
        return self

    def __exit__(self, *_: object) -> None:
        if self._run and not self._run.done():
            self._supervision.abort.set()
        self._pool.shutdown()

    def finish(self) -> bool:
        """Wait for its end, and return whether it drove all of its days."""
        return self._wait(calls_watchers=True)

    def _wait(self, until: Callable[[Store], bool] | None = None, *, calls_watchers: bool = False) -> bool:
        """Wait until that holds of its store or all days are driven, and return True; or False if it is stopped."""
        root = self._supervision.root
        while self._run and not self._run.done():
            if until and self._folder.exists:
                with self._folder.store() as store, store.snapshot():
                    if until(store):
                        return True
            if calls_watchers:  # They go on showing the outer run.
                with root.store() as store:
                    self._supervision.call_watchers(root, store)
            time.sleep(POLL_S)
        try:
            return self._run is None or self._run.result()
        except StoppedError:
            return False


class RehearsalRun(_InnerRun):
    """The unsteered days, which are borrowed if the settings name earlier ones. Some planners need none."""

    def __init__(
        self,
        folder: RunFolder,
        config: RunConfig,
        supervision: Supervision,
        planner: Planner | None,
        *,
        is_judged: bool = False,
        is_driven: bool = True,
    ) -> None:
        """A run that `is_judged` gets unsteered days to stand against, even if its planner needs none."""
        earlier = config.settings.policy.rehearsal
        days = 0 if earlier else days_to_rehearse(config, planner, is_judged=is_judged)
        days *= is_driven or plans_from_a_rehearsal(config, planner)  # A plan alone needs no guard.
        inner = borrow_rehearsal(folder, earlier) if earlier else folder.rehearsal
        super().__init__(inner, _unsteered(config, days) if days else None, supervision)
        self._config = config
        self._has_days = bool(earlier or days)
        self._measured: list[MeasuredDay] = []
        self._planner = planner
        self._trial_folder = RunFolder(folder.path / TRIAL)
        self._trial: tuple[Settings, Problem] | None = None

    def informed(self, problem: Problem, config: RunConfig) -> Problem:
        """The problem with all that its planner is to know beside the run's own days. It waits for that."""
        if not has_a_trial(config, self._planner):
            return replace(problem, rehearsed=self.before(problem.first_day, config))
        if self._trial is None or self._trial[0] != config.settings:
            self._trial = config.settings, _after_a_trial(self._trial_folder, config, self._supervision)
        tried = self._trial[1]
        return replace(tried, first_day=problem.first_day, tried=[*tried.tried, *problem.measured])

    def before(self, day: int, config: RunConfig) -> Sequence[MeasuredDay]:
        """The unsteered days that the plan for this day rests on."""
        is_wanted = plans_from_a_rehearsal(config, self._planner) or config.settings.policy.rehearsal
        return self.seen_on(day, config) if is_wanted else ()

    def seen_on(self, day: int, config: RunConfig) -> Sequence[MeasuredDay]:
        """The unsteered days that are known on this day, however many cores there are. It waits for them."""
        if config.settings.fleet != self._config.settings.fleet:
            self._measured = []  # Measured days say who can be steered, which has changed.
        self._config = config
        if not (config.mode.days_are_alike and config.settings.policy.replan == "daily"):
            return self.first_days()
        count = CONTROL_DAYS_AT_FIRST + day
        has_an_idle_core = (config.settings.workers or core_count()) > 1
        return self.first_days(count, partial(_has_finished, count) if has_an_idle_core else None)

    def first_days(
        self, count: int | None = None, until: Callable[[Store], bool] | None = None
    ) -> Sequence[MeasuredDay]:
        """Its first `count` days, once `until` holds. By default all days, once they are driven."""
        if not self._wait(until):
            raise StoppedError("Stopped during the rehearsal.")
        if self._config.mode.days_are_alike:  # A borrowed run may have more, which only the verdict rests on.
            most = max(self._config.settings.policy.control_days, 1)
            count = min(count or most, most)
        if self._has_days:
            named = self._config.settings.policy.rehearsal or self._folder.path
            days = slice(len(self._measured), count)
            self._measured += measure_rehearsal(self._folder, self._config, named=named, days=days)
        return self._measured[:count]


class BaselineRun(_InnerRun):
    """The same days under the planner that the settings name as `baseline`, if they name one."""

    def __init__(self, config: RunConfig, supervision: Supervision) -> None:
        planner = config.settings.baseline
        variant = (
            _variant(config, planner, {"rehearsal": config.settings.policy.rehearsal}) if planner else None
        )
        super().__init__(supervision.root.baseline, variant, supervision)

    def wait_for_its_plan(self) -> None:
        """Wait for the baseline's first day, so that a fault in its planning shows before the run has cost time."""
        self._wait(lambda store: bool(day_rows(store)), calls_watchers=True)

    def _wait(self, until: Callable[[Store], bool] | None = None, *, calls_watchers: bool = False) -> bool:
        try:
            return super()._wait(until, calls_watchers=calls_watchers)
        except FlowrotaError as error:
            raise type(error)(f"baseline: {error}") from None


def _has_finished(count: int, store: Store) -> bool:
    return len(day_rows(store)) >= count and min(unfinished_days(store), default=count) >= count


def _after_a_trial(folder: RunFolder, config: RunConfig, supervision: Supervision) -> Problem:
    """The problem of a short day, after driving it unsteered and then under drafts of the rotation.

    The map alone does not tell how a path will drive, and a search picks the paths that the model underrates.
    """
    refuse_impossible_k(first_problem(config, ()))
    settings = config.settings
    typed = parse_arguments(settings.sumo.options, folder.path)
    quiet = {name: value for name, value in typed.items() if name not in output_options(typed)}
    schedule = ScheduleSettings.model_validate(
        {"mode": REPLAY.name, "day": min(config.day_s, MAX_TRIAL_DAY_S), "drain": settings.schedule.drain}
    )
    short = replace(
        config, settings=settings.changed(schedule=schedule, sumo={"options": as_arguments(quiet)})
    )

    def driven(name: str, days: int, **policy: object) -> Sequence[MeasuredDay]:
        variant = _variant(short, "none", policy, days=days)
        inner = RunFolder(folder.path / name)
        if not _drive_inner(inner, variant, supervision):
            raise StoppedError("Stopped during the trial.")
        return measure_rehearsal(inner, variant, named=inner.path)

    shutil.rmtree(folder.path, ignore_errors=True)
    try:
        problem = replace(
            first_problem(config, driven("unsteered-trial", UNSTEERED_TRIAL_DAYS)),
            day_s=short.day_s,
            days_are_alike=True,
        )
        seen: set[str] = set()
        for number in range(DRAFTS):
            draft = make_policy(config, replace(problem, is_draft=True), None)
            distinct = {_loading_of(day): day for day in draft.days if steers_anyone(day)}
            days = [day for loading, day in distinct.items() if loading not in seen][:MAX_TRIAL_DAYS]
            if not days:
                break
            seen |= set(map(_loading_of, days))
            write_policy(folder.path / "draft.json", config.network, map(day_to_json, days), {})
            tried = driven(f"trial-{number + 1}", len(days), file=folder.path / "draft.json")
            problem = replace(problem, tried=[*problem.tried, *tried], current=draft, position_in_current=-1)
        return problem
    finally:
        shutil.rmtree(folder.path, ignore_errors=True)


def _loading_of(day: Day) -> str:
    """A key that is equal for days whose vehicles drive alike, whatever their reserve paths."""
    by_corridor = (zip(day.flows[name], shares, strict=True) for name, shares in day.shares.items())
    return str([(path, share) for loading in by_corridor for path, share in loading if share])


def _unsteered(config: RunConfig, days: int) -> RunConfig:
    cron = None if config.mode.restarts_each_day else config.settings.schedule.cron
    unsteered = _variant(config, "none", {}, days=days, clock="simulated", speed=1.0, cron=cron)
    if config.scenario.options.get("device.taxi.dispatch-algorithm") != "traci":
        return unsteered
    # The user's own dispatcher does not run there, so one of SUMO's stands in for it.
    options = [*unsteered.settings.sumo.options, "--device.taxi.dispatch-algorithm", "greedy"]
    return resolve(
        unsteered.settings.changed(sumo={"options": options}), sites=config.sites, allows_new_types=True
    )


def _variant(config: RunConfig, planner: str, policy: dict[str, object], **schedule: object) -> RunConfig:
    """The same scenario under another planner. The `policy` settings are changed once the defaults are decided."""
    settings = config.settings.under(planner).changed(policy={"replan": None}, schedule=schedule)
    variant = resolve(settings, sites=config.sites, allows_new_types=True)
    return replace(variant, settings=variant.settings.changed(policy=policy))


def _drive_inner(folder: RunFolder, config: RunConfig, supervision: Supervision) -> bool:
    """Start or resume a rehearsal or a baseline, and return whether it drove all of its days."""
    with explained(), exclusive(folder.path):
        if not is_inner_run(folder.path):
            folder.check_free(overwrite=False)
            create_run(folder, config, output_tag=f"{folder.path.name}.")
        take_over(folder, config)
        with RehearsalRun(folder, config, supervision, planner=None) as rehearsal:
            is_done = supervise(folder, config, supervision, None, rehearsal) and rehearsal.finish()
        with folder.store(writable=True) as store:
            record_end(store, config, is_done=is_done)
        return is_done
