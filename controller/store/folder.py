"""The run folder: what lies in it, and who may write there."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from controller.config.loading import check_settings
from controller.config.settings import Settings
from controller.store.database import Store
from controller.store.heartbeat import has_fallen_silent
from controller.store.written import LIST, RESULTS, RUN_FILES, files_matching, is_inner_run, is_ours
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.sumo_files.net_cache import read_arrays
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere

_LOCK = "run.lock"
_LOCK_PROBE_S = 0.05  # How long a reader tries the lock, to see whether the run is live.
_LOCK_TIMEOUT_S = 0.5  # A controller must outwait such readers, who hold the lock for an instant.
PLANNER_FAILURE = "planner-failure.txt"
LOG_FILE = "controller.log"
OLDER_LOG_FILES = 4


@dataclass(frozen=True)
class RunFolder:
    path: Path
    additions: TemporaryDirectory[str] | None = field(default=None, compare=False)  # From `complete_folder`.

    @classmethod
    def existing(cls, path: Path) -> "RunFolder":
        folder = cls(path.absolute())
        if (path / "comparison.json").is_file():
            raise InputError(
                f"{path}: holds a comparison, not a run. Its `flowrota compare` command continues it, "
                "and its runs are in its runs folder."
            )
        if not folder.exists:
            raise InputError(
                f"{path}: not a run folder, as it has no run.sqlite. Give the --out folder of a run."
            )
        with folder.store() as store:
            folder.check_log_is_there(store)
        return folder

    @property
    def exists(self) -> bool:
        return (self.path / "run.sqlite").is_file()

    @property
    def sumo(self) -> Path:
        """SUMO's working folder, with its logs, its checkpoints and the scenario's own outputs."""
        return self.path / "sumo"

    @property
    def identity(self) -> object:
        """It changes when another run takes this one's place."""
        with suppress(OSError):
            status = (self.path / "network.npz").stat()
            return status.st_ino, status.st_mtime_ns
        return None

    @property
    def completed(self) -> Path:
        """Where the residents and a borrowed rehearsal lie."""
        return Path(self.additions.name) if self.additions else self.path

    def holds(self, file: Path) -> bool:
        return is_ours(self.path, file)

    @property
    def inner_runs(self) -> list["RunFolder"]:
        return [
            run for run in (self.rehearsal, self.borrowed_rehearsal, self.baseline) if is_inner_run(run.path)
        ]

    @property
    def rehearsal(self) -> "RunFolder":
        return RunFolder(self.path / "rehearsal")

    @property
    def borrowed_rehearsal(self) -> "RunFolder":
        """A copy of the earlier run that `policy.rehearsal` names."""
        return RunFolder(self.completed / "borrowed-rehearsal")

    @property
    def baseline(self) -> "RunFolder":
        return RunFolder(self.path / "baseline")

    def store(self, *, writable: bool = False, owner: str | None = None) -> Store:
        return Store(self.path / "run.sqlite", writable=writable, owner=owner)

    @cached_property
    def network(self) -> Network:
        try:
            return read_arrays(self.path / "network.npz")
        except Exception:
            raise InputError(
                f"{self.path}: network.npz is missing or damaged. Restore it from a copy."
            ) from None

    @cached_property
    def atmosphere(self) -> "Atmosphere | None":
        """The stored residents and weather, or None where no residents are known.

        A rehearsal or a baseline has those of the run around it.
        """
        outer = RunFolder(self.path.parent)
        is_inner = outer.exists and self in outer.inner_runs
        return stored_atmosphere(outer.path if is_inner else self.completed, self.network)

    @cached_property
    def settings(self) -> Settings:
        with self.store() as store:
            return check_settings(store.meta.settings, str(self.path))

    @cached_property
    def sites(self) -> list[Site]:
        with self.store() as store:
            return [Site.from_data(stored) for stored in store.meta.sites]

    @property
    def is_live(self) -> bool:
        try:
            with FileLock(self.path / _LOCK, timeout=_LOCK_PROBE_S):
                return False
        except Timeout:
            return True
        except OSError:
            return _is_locked_for_a_reader(self.path / _LOCK)

    @property
    def is_hung(self) -> bool:
        return any(has_fallen_silent(run.sumo) for run in (self, self.rehearsal, self.baseline))

    def check_free(self, overwrite: bool) -> None:
        if self.exists and not overwrite:
            raise InputError(
                f"{self.path}: already holds a run. Choose another --out, replace it with --overwrite, "
                "or, if it is unfinished, continue it with `flowrota resume`."
            )
        if self.exists or (self.path / LIST).exists():  # A kill may come before the store is there.
            taken = list(self.path.glob("comparison.json"))
        else:
            taken = files_matching(self.path, [*RUN_FILES, *RESULTS, "comparison.json"])
        if taken:
            raise InputError(
                f"{self.path}: is no run folder, but holds {min(taken).name}. Choose another --out."
            )

    def check_log_is_there(self, store: Store) -> None:
        """A run that was killed has its latest days only in the store's journal."""
        if not store.meta.owner and (self.sumo / "sumo.log").exists():
            raise InputError(
                f"{self.path}: has been driven, but its store is empty. Copy run.sqlite-wal together with run.sqlite."
            )

    def remove_if_empty(self) -> None:
        if not self.exists:
            with suppress(OSError):
                (self.path / _LOCK).unlink(missing_ok=True)
                self.path.rmdir()


def _is_locked_for_a_reader(lock: Path) -> bool:
    """FileLock opens the file for writing, which another user may not."""
    if sys.platform == "win32" or not os.path.lexists(lock):
        return False
    import fcntl

    try:
        with lock.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError as error:
        raise InputError(
            f"{lock}: {error.strerror}, so it is unknown whether the run is live. Ask for read access."
        ) from None
    return False


def stored_atmosphere(folder: Path, network: Network) -> "Atmosphere | None":
    if not (folder / "air.npz").exists():
        return None
    from scenarios.atmosphere_file import read_atmosphere

    try:
        return read_atmosphere(folder / "air.npz", network)
    except Exception:
        raise InputError(
            f"{folder}: air.npz is damaged, or of a newer flowrota. Restore it from a copy, or upgrade."
        ) from None


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold a folder. The operating system frees the lock with its process, so it never goes stale."""
    lock = FileLock(path / _LOCK)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=_LOCK_TIMEOUT_S)
    except Timeout:
        raise InputError(
            f"{path}: another controller is running there. Stop it with `flowrota ctl`, or use another --out."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()
