"""Drive the runs inside a run: its rehearsal before it, and its baseline beside it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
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
    """Drive and measure unsteered days, unless the settings name earlier ones or the planner needs none."""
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
    """Drives the baseline in a thread while the `with` block lasts. It does nothing if the settings name none."""

    def __init__(self, config: RunConfig, supervision: Supervision) -> None:
        self._config = config
        self._supervision = supervision
        self._pool = ThreadPoolExecutor(1)
        self._run: Future[bool] | None = None

    def __enter__(self) -> Self:
        if planner := self._config.settings.baseline:
            variant = _variant(self._config, planner)
            folder = self._supervision.root.baseline
            self._run = self._pool.submit(_drive_inner, folder, variant, self._supervision)
        return self

    def __exit__(self, *_: object) -> None:
        if self._run and not self._run.done():
            self._supervision.abort.set()
        self._pool.shutdown()

    def wait_for_its_plan(self) -> None:
        """Wait for the baseline's first day, so that a fault in its planning shows before the run has cost time."""
        self._wait(until=self._has_begun)

    def finish(self) -> bool:
        """Wait for the baseline to end, and return whether it drove all of its days."""
        return self._wait(until=lambda: False)

    def _wait(self, until: Callable[[], bool]) -> bool:
        """Wait for the baseline to end, or `until` to hold. True if it ended with all of its days driven."""
        if self._run is None:
            return True
        root = self._supervision.root
        while not self._run.done():
            if until():
                return False
            with root.store() as store:
                self._supervision.call_watchers(root, store)
            time.sleep(POLL_S)
        try:
            return self._run.result()
        except StoppedError:
            return False
        except FlowrotaError as error:
            raise type(error)(f"baseline: {error}") from None

    def _has_begun(self) -> bool:
        folder = self._supervision.root.baseline
        if not folder.exists:
            return False
        with folder.store() as store:
            return latest_day(store) is not None


def _variant(config: RunConfig, planner: str, **schedule: object) -> RunConfig:
    """The same scenario under another planner."""
    policy = {"planner": planner, "file": None, "replan": None}
    settings = config.settings.changed(policy=policy, schedule=schedule, baseline=None, sumo={"gui": False})
    return resolve(settings)


def _drive_inner(folder: RunFolder, config: RunConfig, supervision: Supervision) -> bool:
    """Start or resume a rehearsal or a baseline, and return whether it drove all of its days."""
    with explained(), exclusive(folder.path):
        if not folder.exists:
            create_run(folder, config, output_tag=f"{folder.path.name}.")
        take_over(folder, config)
        rehearsal = rehearse(folder, config, supervision, planner=None)
        is_done = supervise(folder, config, supervision, planner=None, rehearsal=rehearsal)
        with folder.store(writable=True) as store:
            store.meta.phase = Phase.DONE if is_done else Phase.STOPPED
        return is_done
