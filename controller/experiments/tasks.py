"""What a worker does. Tasks take and return plain data, so that they can run on another machine."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.config.run_config import resolve
from controller.config.settings import Settings
from controller.experiments import dua
from controller.experiments.bundle import Bundle
from controller.failures import explained
from controller.reports.sample import sample_of
from controller.run import lifecycle
from controller.run.supervisor import Supervision
from controller.store.folder import RunFolder
from controller.store.policies import has_a_failed_plan
from policies.problem import Planner
from scenarios.support.errors import FlowrotaError
from scenarios.support.files import replacing


def assign_task(settings: Settings, bundle: Bundle | None, options: list[str]) -> bytes:
    with _workplace(settings, bundle) as (local_settings, scratch):
        return dua.assign(resolve(local_settings), scratch, options)


def run_task(
    settings: Settings,
    bundle: Bundle | None,
    keep_in: Path | None,
    routes: bytes | None,
    planner: Planner | None,
) -> dict[str, Any]:
    """Drive one run, in `keep_in` if given, where an earlier attempt is continued."""
    with _workplace(settings, bundle) as (local_settings, scratch):
        folder = RunFolder(keep_in or scratch / "run")
        if routes is not None:
            routes_file = folder.path / "assigned.rou.xml.gz"
            with replacing(routes_file) as partial:
                partial.write_bytes(routes)
            local_settings = dua.with_assignment(local_settings, routes_file)
        # The comparison has the warnings in its report, and a reference of its own.
        supervision = Supervision(folder, logging=nullcontext, is_judged=False)
        if folder.exists:
            summary = lifecycle.resume(supervision, planner)
        else:
            summary = lifecycle.start(resolve(local_settings), supervision, planner=planner)
        with folder.store() as store:
            if has_a_failed_plan(store):
                reason = next((each for each in summary["warnings"] if each.startswith("Planning for")), "")
                raise FlowrotaError(f"A plan failed, so this run does not show the planner. {reason}".strip())
        return sample_of(folder, summary).as_data()


@contextmanager
def _workplace(settings: Settings, bundle: Bundle | None) -> Iterator[tuple[Settings, Path]]:
    """Give the settings as they hold on this machine, and a scratch folder."""
    with explained(), TemporaryDirectory(prefix="flowrota-") as scratch:
        if bundle:
            settings = bundle.unpack(settings, Path(scratch, "scenario"))
        yield settings, Path(scratch)
