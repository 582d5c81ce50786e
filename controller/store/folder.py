"""The run folder: what lies in it, and who may write there."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from controller.config.loading import stored_settings
from controller.config.settings import Settings
from controller.store.database import Store
from controller.store.heartbeat import has_fallen_silent
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.sumo_files.net_cache import read_arrays
from scenarios.support.errors import InputError

if TYPE_CHECKING:
    from scenarios.atmosphere import Atmosphere

_LOCK = "run.lock"
_LOCK_PROBE_S = 0.05  # How long a reader tries the lock, to see whether the run is live.
_LOCK_TIMEOUT_S = 0.5  # A controller must outwait such readers, who hold the lock for an instant.
_ASIDE = ".replaced"
PLANNER_FAILURE = "planner-failure.txt"
LOG_FILE = "controller.log"
OLDER_LOG_FILES = 4
# The files and folders that a run puts in its folder. Anything else there is the user's.
_RUN_ENTRIES = (
    "run.sqlite",
    "run.sqlite-wal",
    "run.sqlite-shm",
    "run.json",
    "settings.yaml",
    "network.npz",
    "air.npz",
    "policy.json",
    "summary.json",
    "heatmap.png",
    "report.html",
    "figures",
    PLANNER_FAILURE,
    LOG_FILE,
    *(f"{LOG_FILE}.{age + 1}" for age in range(OLDER_LOG_FILES)),
    "sumo",
    "rehearsal",
    "borrowed-rehearsal",
    "baseline",
    "trial",
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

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
        folder.store().close()
        return folder

    @property
    def exists(self) -> bool:
        return (self.path / "run.sqlite").is_file()

    @property
    def sumo(self) -> Path:
        """SUMO's working folder, with its logs, its checkpoints and the scenario's own outputs."""
        return self.path / "sumo"

    @property
    def planner_failure(self) -> Path:
        return self.path / PLANNER_FAILURE

    @property
    def own_files(self) -> set[Path]:
        return {(self.path / name).resolve() for name in _RUN_ENTRIES}

    def holds(self, file: Path) -> bool:
        """Whether the file is, or lies in, something that a run puts here."""
        resolved = file.resolve()
        return not self.own_files.isdisjoint([resolved, *resolved.parents])

    @property
    def rehearsal(self) -> "RunFolder":
        return RunFolder(self.path / "rehearsal")

    @property
    def borrowed_rehearsal(self) -> "RunFolder":
        """A copy of the earlier run that `policy.rehearsal` names."""
        return RunFolder(self.path / "borrowed-rehearsal")

    @property
    def trial(self) -> "RunFolder":
        """Where a draft is driven on trial. It is removed afterwards."""
        return RunFolder(self.path / "trial")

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
        is_inner = self in (outer.rehearsal, outer.borrowed_rehearsal, outer.baseline) and outer.exists
        return stored_atmosphere(outer.path if is_inner else self.path, self.network)

    @cached_property
    def settings(self) -> Settings:
        with self.store() as store:
            return stored_settings(store.meta.settings, str(self.path))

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
            return False

    @property
    def is_hung(self) -> bool:
        return any(has_fallen_silent(run.sumo) for run in (self, self.rehearsal, self.baseline))

    def check_free(self, overwrite: bool) -> None:
        if self.exists and not overwrite:
            raise InputError(
                f"{self.path}: already holds a run. Choose another --out, replace it with --overwrite, "
                "or, if it is unfinished, continue it with `flowrota resume`."
            )
        taken = [name for name in ("comparison.json", *_RUN_ENTRIES) if (self.path / name).exists()]
        if taken and not self.exists and not self._was_killed_in_creation(taken):
            raise InputError(f"{self.path}: is no run folder, but holds {taken[0]}. Choose another --out.")

    def _was_killed_in_creation(self, taken: list[str]) -> bool:
        """Whether the folder holds only what a run writes before its store."""
        if set(taken) not in ({"network.npz"}, {"network.npz", "air.npz"}):
            return False
        try:
            return read_arrays(self.path / "network.npz").normal_count > 0
        except Exception:  # Any other file of that name is the user's.
            return False

    @contextmanager
    def set_aside(self) -> Iterator[Callable[[], None]]:
        """Move the run here out of the way, and yield a function that brings it back. At the end it is gone."""
        aside = self.path / _ASIDE
        shutil.rmtree(aside, ignore_errors=True)
        names = [name for name in reversed(_RUN_ENTRIES) if self.exists and (self.path / name).exists()]
        for name in names:
            aside.mkdir(exist_ok=True)
            (self.path / name).rename(aside / name)

        def bring_back() -> None:
            self.clear()
            for name in names:
                (aside / name).rename(self.path / name)

        try:
            yield bring_back
        finally:
            shutil.rmtree(aside, ignore_errors=True)

    def clear(self) -> None:
        """Remove what a run puts here, and nothing else."""
        for name in reversed(_RUN_ENTRIES):
            entry = self.path / name
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        if not self.exists:
            with suppress(OSError):
                (self.path / _LOCK).unlink(missing_ok=True)
                self.path.rmdir()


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
