"""The built-in scenarios by name, and where their files are."""

import json
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from scenarios.sumo_files.binaries import sumo_home
from scenarios.support.cache import cache_folder
from scenarios.support.files import write_text

BERLIN = "tools/game/DRT/osm.net.xml"  # It ships inside the eclipse-sumo package.

_SIZES = "sizes.json"
TOWN_IS_MADE_UP = "The built-in town is invented, with its homes and its traffic."
BUILTIN_CORRIDORS = {
    "berlin": [
        {"name": "adlershof", "sources": ["1560223382"], "sinks": ["1560224193"], "waves": {"every": "15s"}}
    ]
}


class BuiltinFiles(NamedTuple):
    """A scenario has either a bare network or a .sumocfg."""

    net: Path | None
    sumocfg: Path | None


def builtin_files(name: str) -> BuiltinFiles:
    if name == "berlin":
        return BuiltinFiles(net=sumo_home() / BERLIN, sumocfg=None)
    return BuiltinFiles(net=None, sumocfg=_town_folder() / "town.sumocfg")


def _town_folder() -> Path:
    """The town's folder in the cache, which is written on first use, and again if a cleaner has been at it."""
    folder = cache_folder() / "town-2"
    if not _is_whole(folder):
        from scenarios.builtin.town import write_town

        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            write_town(Path(scratch))
            sizes = {file.name: file.stat().st_size for file in Path(scratch).iterdir()}
            for name in sizes:
                Path(scratch, name).replace(folder / name)
        write_text(folder / _SIZES, json.dumps(sizes))
    return folder


def _is_whole(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        sizes = json.loads((folder / _SIZES).read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    return False
