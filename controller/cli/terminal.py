"""What a run shows while it goes on. Users' text is never read as markup."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from controller.cli.printing import console, printable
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


def describe(status: Status) -> str:
    """A run's status in one line."""
    if status.day is None:
        return status.state
    out_of = f"/{status.days}" if status.days else ""
    day = f"day {status.day + 1}{out_of} {status.day_name}"
    counts = f"{status.running:,} driving, {status.departed:,} departed, {status.steered:,} steered"
    state = "" if status.state == State.RUNNING else f" ({status.state})"
    return printable(f"{day} {clock_text(status.time_s)}{state}: {counts}, {status.teleported:,} teleported")


def describe_timing(status: Status, timezone: str) -> str:
    """The next switch, the plan's age and the lag, as far as the run has them."""
    parts = []
    if status.next_switch_at is not None:
        moment = datetime.fromtimestamp(status.next_switch_at, ZoneInfo(timezone))
        wait_s = status.next_switch_at - time.time()
        when = f"in {_wait_text(wait_s)}" if wait_s >= 0 else "overdue"
        parts.append(f"Next switch: {moment:%A %Y-%m-%d %H:%M:%S %Z}, {when}.")
    if status.next_switch_s is not None:
        parts.append(f"Next switch: at {clock_text(status.next_switch_s)} of simulated time.")
    if status.plan_age_s is not None:
        parts.append(f"The plan is {_wait_text(status.plan_age_s)} old.")
    if status.lag_s is not None:
        parts.append(
            f"The simulation lags the clock by {_wait_text(status.lag_s) if status.lag_s else '0 s'}."
        )
    return " ".join(parts)


class Progress:
    """A live panel on a terminal, and plain lines anywhere else."""

    def __init__(self, root: RunFolder | None, live: Live | None) -> None:
        self._root = root
        self._live = live
        self._lock = threading.Lock()
        # These go by the prefix of a folder's lines, such as "baseline: ". The run's own is empty.
        self._read_at: dict[str, float] = {}
        self._last_line: dict[str, tuple[int | None, float]] = {}  # Its day, and when it was printed.
        self._panels: dict[str, Table] = {}
        self._hottest: dict[str, tuple[int | None, float, list[HotSpot]]] = {}  # With their day, and when.

        self._task_printed_at: dict[Task, float] = {}

    def __call__(self, folder: RunFolder, store: Store) -> None:
        prefix = "" if folder == self._root else f"{folder.path.name}: "
        now = time.monotonic()
        with self._lock:
            if now < self._read_at.get(prefix, 0) + REDRAW_S:
                return
            self._read_at[prefix] = now
            status = read_status(store)
            if self._live:
                self._panels[prefix] = _panel(
                    prefix, status, self._recent_hottest(prefix, folder, store, status)
                )
            elif status.departed and self._is_line_due(prefix, status.day, now):
                self._last_line[prefix] = status.day, now
                console.print(_plain_line(prefix, status, _hottest(folder, store, status)))

    def _recent_hottest(self, prefix: str, folder: RunFolder, store: Store, status: Status) -> list[HotSpot]:
        day, found_at, spots = self._hottest.get(prefix, (None, 0.0, []))
        if not spots or day != status.day or time.monotonic() > found_at + HOTTEST_EVERY_S:
            spots = _hottest(folder, store, status)
            self._hottest[prefix] = status.day, time.monotonic(), spots
        return spots

    def _is_line_due(self, prefix: str, day: int | None, now: float) -> bool:
        last_day, printed_at = self._last_line.get(prefix, (None, 0.0))
        return day != last_day or now > printed_at + LOG_LINE_S

    def show_tasks(self) -> None:
        """Show the tasks that have gone on long enough for the user to wonder."""
        tasks = [task for task in running_tasks() if task.elapsed_s > NOTICEABLE_S]
        now = time.monotonic()
        with self._lock:
            if self._live:
                self._live.update(Group(*self._panels.values(), *map(_task_bar, tasks)), refresh=True)
            else:
                self._print_due_tasks(tasks, now)

    def _print_due_tasks(self, tasks: list[Task], now: float) -> None:
        # Forget the tasks that have ended.
        self._task_printed_at = {task: when for task, when in self._task_printed_at.items() if task in tasks}
        for task in tasks:
            if now > self._task_printed_at.get(task, -LOG_LINE_S) + LOG_LINE_S:
                self._task_printed_at[task] = now
                console.print(describe_task(task))


def describe_task(task: Task) -> str:
    if task.remaining_s is None:
        return printable(f"{task.label}: {task.elapsed_s:.0f} s so far")
    return printable(f"{task.label}: {task.share:.0%}, about {_wait_text(task.remaining_s)} left")


def _wait_text(seconds: float) -> str:
    if seconds > 2 * HOUR_S:
        return f"{seconds / HOUR_S:.0f} h"
    if seconds > MAX_SHOWN_IN_SECONDS:
        return f"{seconds / 60:.0f} min"
    return f"{max(seconds, 1):.0f} s"


def _task_bar(task: Task) -> Table:
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(total=1, completed=task.share or 0, width=BAR_WIDTH), describe_task(task))
    return row


def _hottest(folder: RunFolder, store: Store, status: Status) -> list[HotSpot]:
    """The hot spots of today alone, so that a run's stand fairly beside those of its one-day rehearsal."""
    today = status.day or 0
    nox_mg = edge_totals(store, len(folder.network.edge_ids), today, today).nox_mg
    return cell_grid(folder.network).hottest(nox_mg, HOTTEST_SHOWN)


def _plain_line(prefix: str, status: Status, hottest: list[HotSpot]) -> str:
    line = prefix + describe(status)
    if streets := ", ".join(spot.street for spot in hottest):
        line += f"; hottest today: {streets}"
    return printable(line)


def _panel(prefix: str, status: Status, hottest: list[HotSpot]) -> Table:
    panel = Table.grid(padding=(0, 1))
    bar = ProgressBar(total=status.days, completed=status.finished_days, width=BAR_WIDTH)
    panel.add_row(bar, prefix + describe(status))
    for rank, spot in enumerate(hottest):
        heading = " hottest today" if rank == 0 else ""
        panel.add_row(heading, printable(f"{spot.nox_mg:>10,.0f} mg  {spot.street}"), style="dim")
    return panel


def _live_if_terminal() -> AbstractContextManager[Live | None]:
    if console.is_terminal:
        return Live(console=console, auto_refresh=False, transient=True)
    return nullcontext()


@contextmanager
def progress_display(root: RunFolder | None) -> Iterator[Progress]:
    with _live_if_terminal() as live:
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
