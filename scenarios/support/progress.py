"""The progress of long tasks, which the terminal's display reads from `running_tasks`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

_MAX_ESTIMATED_SHARE = 0.95  # Work that overruns its expected time must not look finished.


@dataclass(eq=False)
class Task:
    label: str
    total: float | None = None  # The amount of work, in the unit that `advance` counts.
    expected_s: float | None = None  # The usual duration, for work that cannot count its progress.
    done: float = 0.0
    began_at: float = field(default_factory=time.monotonic)

    def advance(self, amount: float = 1.0) -> None:
        self.done += amount

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.began_at

    @property
    def share(self) -> float | None:
        """The share of the work that is done, if it can be counted or estimated."""
        if self.total:
            return min(self.done / self.total, 1.0)
        if self.expected_s:
            return min(self.elapsed_s / self.expected_s, _MAX_ESTIMATED_SHARE)
        return None

    @property
    def remaining_s(self) -> float | None:
        return self.elapsed_s * (1 / self.share - 1) if self.share else None


_running: list[Task] = []


def running_tasks() -> list[Task]:
    return list(_running)


@contextmanager
def task(label: str, total: float | None = None, *, expected_s: float | None = None) -> Iterator[Task]:
    """List a task among the running ones for as long as the `with` block lasts."""
    work = Task(label, total, expected_s)
    _running.append(work)
    try:
        yield work
    finally:
        _running.remove(work)
