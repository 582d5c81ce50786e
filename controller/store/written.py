"""Which files in a run's or a comparison's folder flowrota wrote. Any other is the user's, and is never touched.

The folder lists them in a file of its own, with a regular expression on each line.
"""

import os
import re
import shutil
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.support.errors import InputError

LIST = ".flowrota-files"
INNER_RUNS = ("rehearsal", "borrowed-rehearsal", "baseline")
INNER = "This run is part of the one around it"  # A line of the list, which matches no file.
TRIAL = ".flowrota-trial"
_ASIDE = ".replaced"
_PLACES = ("*", "sumo/*", "figures/*")
_PARTIAL = r"[^/]*\.[0-9a-f]{12}\."  # In front of the name of a file that a kill left unfinished.
# In front of the names of a SUMO's files: which run it drives, and which day or from when.
TAG = r"((rehearsal|baseline)\.)?((day|control|from)-\d+\.)?"
# What every run may write from its start. It refuses a folder that has any of these.
RUN_FILES = (
    r"run\.sqlite(-wal|-shm)?|run\.json|settings\.yaml|network\.npz|air\.npz|planner-failure\.txt",
    r"controller\.log(\.\d)?",
    r"sumo/(sumo(\.old)?\.log|day-\d+\.log|heartbeat-\w+|mended-state\.xml|episode-\d+\.xml)",
    r"sumo/(flowrota\.sumocfg|checkpoint-\d+\.xml\.gz|.*flowrota-nox.*\.xml)",
    rf"sumo/{TAG}(flowrota\.add|(net-file|route-files|additional-files)(-\d+)+)\.xml",
)
RESULTS = ("policy.json", "summary.json", "heatmap.png")
# Earlier releases kept no list.
_FIGURES = "streets|residents|canyons|days|heat-maps|gains|(exposure-|top5-)?trade-off|(map|sweep)-\\d+"
_UNLISTED = (
    *RUN_FILES,
    *map(re.escape, RESULTS),
    r"sumo/((rehearsal|baseline)\.|(day|control|from)-\d+\.).*|report\.html",
    rf"figures/({_FIGURES})\.(png|pdf)",
)


class NotOursError(InputError):
    """One of the user's files is in the way."""


def _in_the_way(file: Path) -> NotOursError:
    return NotOursError(f"{file}: flowrota did not write this, so it does not replace it. Move it away.")


def with_affixes(pattern: str, options: Mapping[str, str]) -> str:
    """The pattern of an output's name, with the prefix and the suffix that these SUMO options give it."""
    affixes = Path(options.get("output-prefix", "") + "x").name[:-1], options.get("output-suffix", "")
    prefix, suffix = (re.escape(affix).replace("TIME", r"[\d-]+") for affix in affixes)
    return prefix + (pattern.replace(r"\.", rf"(?:{suffix})?\.") if suffix else pattern)


def list_as_ours(folder: Path, patterns: Iterable[str]) -> None:
    presumed = _patterns(folder) if _is_unlisted(folder) else ()
    with (folder / LIST).open("w" if presumed else "a", encoding="utf-8") as file:
        file.writelines(f"{pattern}\n" for pattern in (*presumed, *patterns))


def claim(folder: Path, name: str) -> Path:
    """The path for a file that is about to be written. Raises NotOursError if one of the user's is there."""
    if not _matches(name, _patterns(folder)):
        if os.path.lexists(folder / name):
            raise _in_the_way(folder / name)
        list_as_ours(folder, [re.escape(name)])
    return folder / name


def refuse_users_files(folder: Path, outputs: Sequence[str]) -> None:
    """Raise NotOursError if SUMO would write over a file of the user's. An unlisted run's outputs are not known."""
    if not _is_unlisted(folder):
        for file in sorted({*files_matching(folder, outputs)} - {*own_files(folder)}):
            raise _in_the_way(file)


def is_inner_run(folder: Path) -> bool:
    """Whether it is a rehearsal or a baseline, and not a run that a user drove into a folder of that name."""
    if not (folder / "run.sqlite").is_file():
        return False
    if not _is_unlisted(folder):
        return INNER in _patterns(folder)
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
    return name in (*RESULTS, LIST) or _matches(name, _patterns(folder))


def files_matching(folder: Path, patterns: Sequence[str], globs: Iterable[str] = _PLACES) -> list[Path]:
    files = (file for glob in globs for file in folder.glob(glob) if file.is_file())
    return [file for file in files if _matches(file.relative_to(folder).as_posix(), patterns)]


def remove_own(folder: Path, glob: str, apart_from: Container[str] = ()) -> None:
    """Remove those of the files that the run in this folder wrote."""
    for file in files_matching(folder, _patterns(folder), [glob]):
        if file.name not in apart_from:
            file.unlink(missing_ok=True)


def own_files(folder: Path) -> list[Path]:
    """The run's files. The store comes last, so that what a kill leaves of a run is still one."""
    inner_runs = [folder / name for name in INNER_RUNS if is_inner_run(folder / name)]
    inner = [file for run in inner_runs for file in (*own_files(run), *run.glob("run.lock"))]
    own = [*files_matching(folder, _patterns(folder)), *folder.glob(LIST), *folder.glob(TRIAL)]
    return [*inner, *sorted(own, key=lambda file: (file.name == LIST, file.name == "run.sqlite"))]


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


def _patterns(folder: Path) -> Sequence[str]:
    """The folder's list. If that is missing or damaged, what every run or comparison is known to write."""
    with suppress(FileNotFoundError, UnicodeError, re.error):
        lines = (folder / LIST).read_text(encoding="utf-8").splitlines()
        if [re.compile(line) for line in lines]:
            return lines
    if (folder / "comparison.json").exists():
        return (r"(results|changes)\.csv", *_UNLISTED)
    return _UNLISTED if (folder / "run.sqlite").exists() else ()


def _is_unlisted(folder: Path) -> bool:
    return _UNLISTED[-1] in _patterns(folder)


def _matches(name: str, patterns: Iterable[str]) -> bool:
    finished = re.sub(_PARTIAL, "", name)
    return any(re.fullmatch(pattern, finished) for pattern in patterns)
