"""Signs of life from the processes of a run, by which a hung one is told from a slow one."""

import time
from contextlib import suppress
from pathlib import Path

BEAT_EVERY_S = 1.0
HUNG_AFTER_S = 60.0


class Heartbeat:
    """A file that each call keeps fresh. Call it often, and close it to remove the file."""

    def __init__(self, folder: Path, name: str) -> None:
        self._file = folder / f"heartbeat-{name}"
        self._next_beat_s = 0.0  # On the monotonic clock.

    def __call__(self) -> None:
        if time.monotonic() >= self._next_beat_s:
            self._next_beat_s = time.monotonic() + BEAT_EVERY_S
            with suppress(OSError):
                self._file.parent.mkdir(exist_ok=True)
                self._file.touch()

    def close(self) -> None:
        self._file.unlink(missing_ok=True)


def has_beaten(folder: Path, name: str) -> bool:
    return (folder / f"heartbeat-{name}").exists()


def has_fallen_silent(folder: Path) -> bool:
    for file in folder.glob("heartbeat-*"):
        with suppress(FileNotFoundError):
            if time.time() - file.stat().st_mtime > HUNG_AFTER_S:
                return True
    return False


def forget_heartbeats(folder: Path) -> None:
    """Remove the files that killed processes have left."""
    for file in folder.glob("heartbeat-*"):
        file.unlink(missing_ok=True)
