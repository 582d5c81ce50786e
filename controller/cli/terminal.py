"""What a run shows while it goes on. Users' text is never read as markup."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from controller.cli.printing import console, printable
from controller.run.supervisor import Supervision
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.status import State, Status, read_status
from scenarios.roads.cells import HotSpot, cell_grid
from scenarios.support.durations import clock_text
from scenarios.support.progress import Task, running_tasks

log = logging.getLogger("flowrota")

REDRAW_S = 0.5
LOG_LINE_S = 15.0
NOTICEABLE_S = 2.0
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
        self._root = root
        self._live = live
        self._lock = threading.Lock()
        self._looked_at: dict[str, float] = {}
        self._logged: dict[str, tuple[int | None, float]] = {}
        self._panels: dict[str, Table] = {}
        self._warned: set[str] = set()
        self._task_said_at: dict[Task, float] = {}

    def __call__(self, folder: RunFolder, store: Store) -> None:
        part = "" if folder == self._root else f"{folder.path.name}: "
        now = time.monotonic()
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
            elif status.departed:
                day, at = self._logged.get(part, (None, 0.0))
                if day != status.day or now > at + LOG_LINE_S:
                    self._logged[part] = status.day, now
                    streets = ", ".join(spot.street for spot in _hottest(folder, store, status))
                    hottest = f"; hottest today: {streets}" if streets else ""
                    console.print(printable(f"{part}{describe(status)}{hottest}"))

    def show_tasks(self) -> None:
        """Those that have gone on long enough for the user to wonder."""
        tasks = [each for each in running_tasks() if each.elapsed_s > NOTICEABLE_S]
        now = time.monotonic()
        with self._lock:
            if self._live:
                self._live.update(Group(*self._panels.values(), *map(_task_bar, tasks)), refresh=True)
                return
            self._task_said_at = {each: at for each, at in self._task_said_at.items() if each in tasks}
            for each in tasks:
                if now > self._task_said_at.get(each, -LOG_LINE_S) + LOG_LINE_S:
                    self._task_said_at[each] = now
                    console.print(describe_task(each))


def describe_task(task: Task) -> str:
    if task.left_s is None:
        return printable(f"{task.label}: {task.elapsed_s:.0f} s so far")
    left = f"{task.left_s / 60:.0f} min" if task.left_s > 100 else f"{max(task.left_s, 1):.0f} s"
    return printable(f"{task.label}: {task.share:.0%}, about {left} left")


def _task_bar(task: Task) -> Table:
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(total=1, completed=task.share or 0, width=14), describe_task(task))
    return row


def _hottest(folder: RunFolder, store: Store, status: Status) -> list[HotSpot]:
    """Of today alone, so that a run's figures stand fairly beside those of its one-day rehearsal."""
    today = status.day or 0
    nox_mg = edge_totals(store, len(folder.network.edge_ids), today, today).nox_mg
    return cell_grid(folder.network).hottest(nox_mg, STREETS)


def _panel(part: str, status: Status, hottest: list[HotSpot]) -> Table:
    panel = Table.grid(padding=(0, 1))
    panel.add_row(
        ProgressBar(total=status.days, completed=status.finished_days, width=14), part + describe(status)
    )
    for rank, spot in enumerate(hottest):
        panel.add_row(
            "" if rank else " hottest today",
            printable(f"{spot.nox_mg:>10,.0f} mg  {spot.street}"),
            style="dim",
        )
    return panel


@contextmanager
def progress_display(root: RunFolder | None) -> Iterator[Progress]:
    with (
        Live(console=console, auto_refresh=False, transient=True)
        if console.is_terminal
        else nullcontext() as live
    ):
        progress = Progress(root, live)
        ended = threading.Event()

        def tick() -> None:
            while not ended.wait(REDRAW_S):
                progress.show_tasks()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield progress
        finally:
            ended.set()
            ticker.join()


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
