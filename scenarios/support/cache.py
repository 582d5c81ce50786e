"""The user's cache folder. All in it can be made again, so it is safe to delete."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    return Path(os.environ.get("FLOWROTA_CACHE") or user_cache_path("flowrota")).absolute()


def keep_newest(pattern: str, count: int) -> None:
    """Delete all but the newest `count` of the cached files that match the pattern."""
    oldest_first = sorted(cache_folder().glob(pattern), key=lambda file: file.stat().st_mtime)
    for file in oldest_first[:-count]:
        file.unlink()
