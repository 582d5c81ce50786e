"""Read a file in a process of its own, with memory and time in proportion to the file's size.

GDAL and osmium unpack whatever a file tells them to, and cannot be interrupted. GDAL also needs its own PROJ
data, where SUMO points the whole process to another.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.progress import task

Result = TypeVar("Result")

# Environment variables with these prefixes are not passed on.
_LIBRARY_SETTINGS = ("PROJ_", "GDAL_", "OGR_", "CPL_", "OSMIUM_")
_ENVIRONMENT = {
    # Each thread takes memory.
    "OPENBLAS_NUM_THREADS": "1",
    "OSMIUM_POOL_THREADS": "2",
    # Nothing in a file may lead to another file or to the network.
    "GDAL_SKIP": "VRT OGR_VRT SQLite",
    "GDAL_PAM_ENABLED": "NO",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
    "SPATIALITE_LOAD": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "PROJ_NETWORK": "OFF",
}


def read_confined(path: Path, size: int, read: Callable[[], Result]) -> Result:
    """Call the picklable `read` in a child process, with the limits for a file of `size` bytes, named `path`."""
    memory = limits.READER_BYTES + limits.READER_BYTES_PER_BYTE * size
    seconds = limits.READER_SECONDS + limits.READER_SECONDS_PER_MB * size // limits.MEGABYTE
    written = max(limits.HARMLESS_UNPACKED_BYTES, limits.GZIP_RATIO * size)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_LIBRARY_SETTINGS)}
    search_path = os.pathsep.join([str(Path(__file__).resolve().parents[2]), *filter(None, sys.path)])
    with task(f"Reading {path.name}"):
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(memory), str(seconds), str(written)],
            input=pickle.dumps(read),
            capture_output=True,
            env={**inherited, **_ENVIRONMENT, "PYTHONPATH": search_path},
        )
    if child.returncode:
        raise InputError(
            f"{path}: is damaged, or takes more to read than the limit for its size, which is "
            f"{memory // limits.MEGABYTE:,} MB and {seconds} s. Download it again, or cut out the town."
        )
    result, fault = pickle.loads(child.stdout)
    if fault:
        raise InputError(f"{path}: {fault}")
    return cast(Result, result)


def _set_limits(memory: int, seconds: int, written: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    for kind, limit in (
        (resource.RLIMIT_DATA, memory),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_FSIZE, written),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # A lower limit already holds.
            resource.setrlimit(kind, (limit, limit))


def _answer_parent() -> None:
    _set_limits(*map(int, sys.argv[1:]))
    read = pickle.load(sys.stdin.buffer)
    try:
        answer = read(), ""
    except MemoryError:
        os._exit(1)
    except InputError as error:
        answer = None, str(error)
    except Exception as error:  # Each library has its own kinds.
        cause = str(error.__cause__ or error)[:200].rstrip(".")
        answer = None, f"cannot be read: {cause}. Check that the file is whole."
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # Without waiting for a library's threads.


if __name__ == "__main__":
    _answer_parent()
