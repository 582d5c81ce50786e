"""How the hot loops are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from scenarios.support.progress import task

COMPILING_S = 6.0  # The time that a typical entry point takes to compile, for the progress display.

F = TypeVar("F", bound=Callable[..., Any])


class _ShowCompiling(event.Listener):  # type: ignore[misc]
    """Shows a task while numba compiles. numba does not announce what it only loads from its cache."""

    def __init__(self) -> None:
        self._depth = 0
        self._shown = ExitStack()

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._shown.enter_context(task("Compiling, once after an install", expected_s=COMPILING_S))

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._shown.close()


event.register("numba:compile", _ShowCompiling())


def compiled(function: F) -> F:
    """Compile a function that only other compiled functions call. It must not allocate."""
    # Without numba's runtime, passing a tuple of arrays costs no reference counting.
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, error_model="numpy")(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk where possible, and releases the GIL."""
    options = {"_nrt": False, "nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(**options)(function))


def digest_of_folder(file: str) -> int:
    """A number that changes with any module beside `file`."""
    sources = b"".join(source.read_bytes() for source in sorted(Path(file).parent.glob("*.py")))
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
