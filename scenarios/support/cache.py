"""The user's cache folder. Everything in it can be made again, so it is safe to delete."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

_WRITTEN = "written.txt"


def cache_folder() -> Path:
    return Path(os.environ.get("FLOWROTA_CACHE") or user_cache_path("flowrota")).absolute()


def keep_newest(pattern: str, count: int) -> None:
    """Delete all but the newest `count` of the cached files that match the pattern."""
    oldest_first = sorted(cache_folder().glob(pattern), key=lambda file: file.stat().st_mtime)
    for file in oldest_first[:-count]:
        file.unlink()


def remember_written(file: Path) -> None:
    """Note a file that flowrota wrote among the user's own, so that it may replace that one later."""
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        with (cache_folder() / _WRITTEN).open("a", encoding="ascii") as record:
            print(digest_of(file), file=record)


def is_as_written(file: Path) -> bool:
    with suppress(OSError):
        return digest_of(file).encode() in (cache_folder() / _WRITTEN).read_bytes()
    return False


def digest_of(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
