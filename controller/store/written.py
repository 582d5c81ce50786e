"""Which files in a run's or a comparison's folder flowrota wrote. Any other is the user's, and is never touched.

The folder lists them in a file of its own, with a regular expression on each line.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.support.errors import InputError

LIST = ".flowrota-files"
INNER_RUNS = ("rehearsal", "borrowed-rehearsal", "baseline")
INNER = "This run is part of the one around it"  # A line of the list, which matches no file.
TRIAL = ".flowrota-trial"
_ASIDE = ".replaced"
_PARTIAL = r"\.[0-9a-f]{12}\."  # In front of the name of a file that a kill left unfinished.
# What every run may write from its start. It refuses a folder that has any of these.
RUN_FILES = (
    r"run\.sqlite(-wal|-shm)?|run\.json|settings\.yaml|network\.npz|air\.npz|planner-failure\.txt",
    r"controller\.log(\.\d)?",
    r"sumo/(sumo(\.old)?\.log|day-\d+\.log|heartbeat-\w+|mended-state\.xml|episode-\d+\.xml)",
    r"sumo/.*(flowrota(\.sumocfg|\.add\.xml|-nox.*)|checkpoint-\d+\.xml\.gz|-files?(-\d+)+\.xml)",
)
RESULTS = ("policy.json", "summary.json", "heatmap.png")
# Earlier releases kept no list.
_FIGURES = "streets|residents|canyons|days|heat-maps|gains|(exposure-|top5-)?trade-off|(map|sweep)-\\d+"
_UNLISTED = (
    *RUN_FILES,
    *map(re.escape, RESULTS),
    r"sumo/.*|report\.html",
    rf"figures/({_FIGURES})\.(png|pdf)",
)


class NotOursError(InputError):
    """One of the user's files is in the way."""


def list_as_ours(folder: Path, patterns: Iterable[str]) -> None:
    is_unlisted = not (folder / LIST).exists() and _has_results(folder)
    with (folder / LIST).open("a", encoding="utf-8") as file:
        file.writelines(f"{pattern}\n" for pattern in (*(_UNLISTED if is_unlisted else ()), *patterns))


def claim(folder: Path, name: str) -> Path:
    """The path for a file that is about to be written. Raises NotOursError if one of the user's is there."""
    if not _pattern(folder).fullmatch(name):
        if os.path.lexists(folder / name):
            raise NotOursError(
                f"{folder / name}: flowrota did not write this, so it does not replace it. Move it away."
            )
        list_as_ours(folder, [re.escape(name)])
    return folder / name


def is_inner_run(folder: Path) -> bool:
    """Whether it is a rehearsal or a baseline, and not a run that a user drove into a folder of that name."""
    if not (folder / "run.sqlite").is_file():
        return False
    lines = _lines(folder)
    if lines and _UNLISTED[-1] not in lines:
        return INNER in lines
    return not (folder / "air.npz").exists() and not (folder / "controller.log").exists()


def is_ours(folder: Path, file: Path) -> bool:
    """Whether the run in this folder has written the file, or may yet."""
    folder, file = folder.resolve(), file.resolve()
    if not file.is_relative_to(folder) or file == folder:
        return False
    first, *_ = file.relative_to(folder).parts
    if first in INNER_RUNS and is_inner_run(folder / first):
        return is_ours(folder / first, file)
    name = file.relative_to(folder).as_posix()
    return name in (*RESULTS, LIST) or bool(_pattern(folder).fullmatch(name))


def files_matching(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    candidates = [
        file for inner in (".", "sumo", "figures") for file in (folder / inner).glob("*") if file.is_file()
    ]
    return [
        file
        for file in candidates
        if pattern.fullmatch(re.sub(_PARTIAL, "", file.relative_to(folder).as_posix()))
    ]


def own_files(folder: Path) -> list[Path]:
    """The store comes last, so that what a kill leaves of a run is still one."""
    inner = [file for name in INNER_RUNS if is_inner_run(folder / name) for file in own_files(folder / name)]
    own = [*files_matching(folder, _pattern(folder)), *folder.glob(LIST), *folder.glob(TRIAL)]
    locks = [
        file for name in INNER_RUNS if is_inner_run(folder / name) for file in folder.glob(f"{name}/run.lock")
    ]
    return [*inner, *locks, *sorted(own, key=lambda file: (file.name == LIST, file.name == "run.sqlite"))]


@contextmanager
def set_aside(folder: Path) -> Iterator[Callable[[], None]]:
    """Move the run here out of the way, and yield a function that brings it back in place of a new one."""
    drop_replaced_run(folder)
    aside = folder / _ASIDE
    names = [file.relative_to(folder) for file in own_files(folder)]
    _move(folder, aside, names)

    def bring_back() -> None:
        _move(folder, aside / _ASIDE, [file.relative_to(folder) for file in own_files(folder)])
        _move(aside, folder, names)
        drop_replaced_run(folder)

    try:
        yield bring_back
    finally:
        drop_replaced_run(folder)


def drop_replaced_run(folder: Path) -> None:
    """Call it once the new run has logged something, as it can then no longer be refused."""
    shutil.rmtree(folder / _ASIDE, ignore_errors=True)


def _move(source: Path, target: Path, names: Sequence[Path]) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).rename(target / name)
    folders = {each for name in names for parent in name.parents for each in (parent, parent / "sumo")}
    for folder in sorted(folders - {Path()}, reverse=True):
        with suppress(OSError):  # It still holds something.
            (source / folder).rmdir()


def _pattern(folder: Path) -> re.Pattern[str]:
    if lines := _lines(folder):
        with suppress(re.error):
            return re.compile("|".join(f"(?:{line})" for line in lines))
    return re.compile("|".join(_UNLISTED) if _has_results(folder) else "(?!)")


def _lines(folder: Path) -> list[str]:
    file = folder / LIST
    return file.read_text(encoding="utf-8", errors="replace").splitlines() if file.exists() else []


def _has_results(folder: Path) -> bool:
    return (folder / "run.sqlite").exists() or (folder / "comparison.json").exists()
