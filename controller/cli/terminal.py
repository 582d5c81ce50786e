"""What a run shows while it goes on. Users' text is never read as markup."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from controller.cli.printing import console, printable
from controller.reports.metrics import HotSpot, cell_grid
from controller.run.supervisor import Supervision
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.status import State, Status, read_status
from scenarios.durations import clock_text

log = logging.getLogger("flowrota")

REDRAW_S = 0.5
LOG_LINE_S = 15.0
STREETS = 3


def describe(status: Status) -> str:
    if status.day is None:
        return status.state
    day = f"day {status.day + 1}{f'/{status.days}' if status.days else ''} {status.day_name}"
    counts = f"{status.running:,} driving, {status.departed:,} departed, {status.steered:,} steered"
    state = "" if status.state == State.RUNNING else f" ({status.state})"
    return printable(f"{day} {clock_text(status.time_s)}{state}: {counts}, {status.teleported:,} teleported")


class Progress:
    """A live panel on a terminal, and plain lines anywhere else."""

    def __init__(self, root: RunFolder | None, live: Live | None) -> None:
        self._root, self._live = root, live
        self._lock = threading.Lock()
        self._looked_at: dict[str, float] = {}
        self._logged: dict[str, tuple[int | None, float]] = {}
        self._panels: dict[str, Table] = {}
        self._warned: set[str] = set()

    def __call__(self, folder: RunFolder, store: Store) -> None:
        part, now = "" if folder == self._root else f"{folder.path.name}: ", time.monotonic()
        with self._lock:
            if now < self._looked_at.get(part, 0) + REDRAW_S:
                return
            self._looked_at[part] = now
            status = read_status(store)
            for warning in set(status.warnings) - self._warned:
                log.warning("%s", warning)
            self._warned = set(status.warnings) if not part else self._warned
            if self._live:
                self._panels[part] = _panel(part, status, _hottest(folder, store, status))
                self._live.update(Group(*self._panels.values()), refresh=True)
            elif status.departed:
                day, at = self._logged.get(part, (None, 0.0))
                if day != status.day or now > at + LOG_LINE_S:
                    self._logged[part] = status.day, now
                    streets = ", ".join(spot.street for spot in _hottest(folder, store, status))
                    hottest = f"; hottest: {streets}" if streets else ""
                    console.print(printable(f"{part}{describe(status)}{hottest}"))


def _hottest(folder: RunFolder, store: Store, status: Status) -> list[HotSpot]:
    since = (status.day or 0) - folder.settings.policy.days + 1
    return cell_grid(folder.network).hottest(
        edge_totals(store, len(folder.network.edge_ids), since).nox_mg, STREETS
    )


def _panel(part: str, status: Status, hottest: list[HotSpot]) -> Table:
    panel = Table.grid(padding=(0, 1))
    panel.add_row(
        ProgressBar(total=status.days, completed=status.finished_days, width=14), part + describe(status)
    )
    for rank, spot in enumerate(hottest):
        panel.add_row(
            "" if rank else "       hottest",
            printable(f"{spot.nox_mg:>10,.0f} mg  {spot.street}"),
            style="dim",
        )
    return panel


@contextmanager
def progress_display(root: RunFolder | None) -> Iterator[Progress]:
    if not console.is_terminal:
        yield Progress(root, None)
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield Progress(root, live)


@contextmanager
def stopping_on_signals(supervision: Supervision) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM stops at a checkpoint, and a second Ctrl-C at once."""

    def stop(number: int, _: object) -> None:
        if supervision.stop.is_set() and number == signal.SIGINT:
            supervision.abort.set()
        supervision.stop.set()

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
