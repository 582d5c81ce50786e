"""The terminal, and what a run shows there while it goes on. Users' text is never read as markup."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from controller.cli.logs import printable
from controller.store.database import Store
from controller.store.folder import RunFolder
from controller.store.nox_log import edge_totals
from controller.store.status import State, Status, read_status
from scenarios.roads.cells import HotSpot, cell_grid
from scenarios.support.durations import HOUR_S, clock_text
from scenarios.support.progress import Task, running_tasks

REDRAW_S = 0.5
LOG_LINE_S = 15.0
NOTICEABLE_S = 2.0
MAX_SHOWN_IN_SECONDS = 100  # A longer wait is shown in minutes.
HOTTEST_SHOWN = 3
HOTTEST_EVERY_S = 5.0  # On a large map, finding them takes a good part of a second.
BAR_WIDTH = 14

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
if not console.is_terminal:
    console.width = max(console.width, 110)  # In a file, each row of a table keeps to one line.


def say(text: str = "", style: str | None = None) -> None:
    console.print(printable(text), style=style)


def describe(status: Status) -> str:
    """A run's status in one line."""
    if status.day is None:
        return status.state
    out_of = f"/{status.days}" if status.days else ""
    day = f"day {status.day + 1}{out_of} {status.day_name}"
    counts = f"{status.running:,} driving, {status.departed:,} departed, {status.steered:,} steered"
    state = "" if status.state == State.RUNNING else f" ({status.state})"
    return printable(f"{day} {clock_text(status.time_s)}{state}: {counts}, {status.teleported:,} teleported")


@dataclass
class _Shown:
    """What was last shown of one run: the main one, its rehearsal or its baseline."""

    read_at: float = 0.0
    day: int | None = None
    hottest: list[HotSpot] = field(default_factory=list)
    hottest_at: float = 0.0

    def update(self, folder: RunFolder, store: Store, day: int | None) -> None:
        """Find the hot spots of today alone, so that a run's stand fairly beside its one-day rehearsal's."""
        nox_mg = edge_totals(store, len(folder.network.edge_ids), day or 0, day or 0).nox_mg
        self.hottest = cell_grid(folder.network).hottest(nox_mg, HOTTEST_SHOWN)
        self.day, self.hottest_at = day, time.monotonic()


class ProgressDisplay:
    """A watcher that shows a live panel on a terminal, and plain lines anywhere else."""

    def __init__(self, root: RunFolder | None, live: Live | None) -> None:
        self._root = root
        self._live = live
        self._lock = threading.Lock()
        self._shown = defaultdict[RunFolder, _Shown](_Shown)
        self._panels: dict[RunFolder, Table] = {}
        self._task_printed_at: dict[Task, float] = {}

    def __call__(self, folder: RunFolder, store: Store) -> None:
        now = time.monotonic()
        with self._lock:
            shown = self._shown[folder]
            if now < shown.read_at + REDRAW_S:
                return
            shown.read_at = now
            status = read_status(store)
            line = ("" if folder == self._root else f"{folder.path.name}: ") + describe(status)
            pause_s = HOTTEST_EVERY_S if self._live else LOG_LINE_S
            is_due = status.day != shown.day or now > shown.hottest_at + pause_s
            if self._live:
                if is_due or not shown.hottest:
                    shown.update(folder, store, status.day)
                self._panels[folder] = _panel(line, status, shown.hottest)
            elif status.departed and is_due:
                shown.update(folder, store, status.day)
                streets = ", ".join(spot.street for spot in shown.hottest)
                say(f"{line}; hottest today: {streets}" if streets else line)

    def show_tasks(self) -> None:
        """Show the tasks that have gone on long enough for the user to wonder."""
        tasks = [task for task in running_tasks() if task.elapsed_s > NOTICEABLE_S]
        now = time.monotonic()
        with self._lock:
            if self._live:
                self._live.update(Group(*self._panels.values(), *map(_task_bar, tasks)), refresh=True)
                return
            self._task_printed_at = {task: self._task_printed_at.get(task, -LOG_LINE_S) for task in tasks}
            for task in tasks:
                if now > self._task_printed_at[task] + LOG_LINE_S:
                    self._task_printed_at[task] = now
                    say(_describe_task(task))


def _describe_task(task: Task) -> str:
    if task.remaining_s is None:
        return printable(f"{task.label}: {task.elapsed_s:.0f} s so far")
    return printable(f"{task.label}: {task.share:.0%}, about {wait_text(task.remaining_s)} left")


def wait_text(seconds: float) -> str:
    if seconds > 2 * HOUR_S:
        return f"{seconds / HOUR_S:.0f} h"
    if seconds > MAX_SHOWN_IN_SECONDS:
        return f"{seconds / 60:.0f} min"
    return f"{max(seconds, 1):.0f} s"


def _task_bar(task: Task) -> Table:
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(total=1, completed=task.share or 0, width=BAR_WIDTH), _describe_task(task))
    return row


def _panel(line: str, status: Status, hottest: list[HotSpot]) -> Table:
    panel = Table.grid(padding=(0, 1))
    bar = ProgressBar(total=status.days, completed=status.finished_days, width=BAR_WIDTH)
    panel.add_row(bar, line)
    for rank, spot in enumerate(hottest):
        heading = " hottest today" if rank == 0 else ""
        panel.add_row(heading, printable(f"{spot.nox_mg:>10,.0f} mg  {spot.street}"), style="dim")
    return panel


@contextmanager
def progress_display(root: RunFolder | None) -> Iterator[ProgressDisplay]:
    panel = Live(console=console, auto_refresh=False, transient=True)
    with panel if console.is_terminal else nullcontext() as live:
        progress = ProgressDisplay(root, live)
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
