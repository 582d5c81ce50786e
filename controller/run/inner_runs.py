"""Drive the runs inside a run: its rehearsal before it, and its baseline beside it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Self

from controller.config.run_config import RunConfig, resolve
from controller.failures import explained
from controller.planning.measurements import measure_rehearsal
from controller.planning.needs import days_to_rehearse
from controller.run.supervisor import POLL_S, Supervision, supervise, take_over
from controller.store.days import latest_day
from controller.store.folder import RunFolder, exclusive
from controller.store.meta import Phase
from controller.store.provenance import borrow_rehearsal, create_run
from policies.problem import Planner
from policies.traffic.measured import MeasuredDay
from scenarios.support.errors import FlowrotaError


class StoppedError(FlowrotaError):
    """The operator stopped a rehearsal, so there is nothing to plan from."""


def rehearse(
    folder: RunFolder, config: RunConfig, supervision: Supervision, planner: Planner | None
) -> list[MeasuredDay]:
    """Unsteered days, unless the settings name earlier ones or the planner needs none."""
    if earlier := config.settings.policy.rehearsal:
        return measure_rehearsal(borrow_rehearsal(folder, earlier), config, named=earlier)
    days = days_to_rehearse(config, planner)
    if not days:
        return []
    unsteered = _variant(config, "none", days=days, clock="simulated", speed=1.0)
    if config.scenario.options.get("device.taxi.dispatch-algorithm") == "traci":
        # The user's own dispatcher does not run there, so one of SUMO's stands in for it.
        options = [*unsteered.settings.sumo.options, "--device.taxi.dispatch-algorithm", "greedy"]
        unsteered = resolve(unsteered.settings.changed(sumo={"options": options}))
    if not _drive_inner(folder.rehearsal, unsteered, supervision):
        raise StoppedError("Stopped during the rehearsal.")
    return measure_rehearsal(folder.rehearsal, config, named=folder.rehearsal.path)


class Baseline:
    """Runs in a thread while its `with` block lasts. Without a baseline in the settings it does nothing."""

    def __init__(self, config: RunConfig, supervision: Supervision) -> None:
        self._config = config
        self._supervision = supervision
        self._pool = ThreadPoolExecutor(1)
        self._run: Future[bool] | None = None

    def __enter__(self) -> Self:
        if planner := self._config.settings.baseline:
            variant = _variant(self._config, planner)
            self._run = self._pool.submit(
                _drive_inner, self._supervision.root.baseline, variant, self._supervision
            )
        return self

    def __exit__(self, *_: object) -> None:
        if self._run and not self._run.done():
            self._supervision.abort.set()
        self._pool.shutdown()

    def wait_for_its_plan(self) -> None:
        """One that cannot be planned then fails before the run itself has cost any time."""
        self._wait(self._has_begun)

    def finish(self) -> bool:
        """Whether it drove all of its days."""
        return self._wait(lambda: False)

    def _wait(self, is_enough: Callable[[], bool]) -> bool:
        root = self._supervision.root
        while self._run and not self._run.done():
            if is_enough():
                return False
            with root.store() as store:
                for watch in self._supervision.watchers:
                    watch(root, store)
            time.sleep(POLL_S)
        try:
            with suppress(StoppedError):
                return self._run is None or self._run.result()
        except FlowrotaError as error:
            raise type(error)(f"baseline: {error}") from None
        return False

    def _has_begun(self) -> bool:
        folder = self._supervision.root.baseline
        if not folder.exists:
            return False
        with folder.store() as store:
            return latest_day(store) is not None


def _variant(config: RunConfig, planner: str, **schedule: object) -> RunConfig:
    """The same scenario under another planner."""
    policy = {"planner": planner, "file": None, "replan": None}
    return resolve(
        config.settings.changed(policy=policy, schedule=schedule, baseline=None, sumo={"gui": False})
    )


def _drive_inner(folder: RunFolder, config: RunConfig, supervision: Supervision) -> bool:
    with explained(), exclusive(folder.path):
        if not folder.exists:
            create_run(folder, config, output_tag=f"{folder.path.name}.")
        take_over(folder, config)
        is_done = supervise(folder, config, supervision, None, rehearse(folder, config, supervision, None))
        with folder.store(writable=True) as store:
            store.meta.phase = Phase.DONE if is_done else Phase.STOPPED
        return is_done
