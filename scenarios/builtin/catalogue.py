"""The built-in scenarios by name, and where their files are."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from scenarios.sumo_files.binaries import sumo_home
from scenarios.support.cache import cache_folder

BERLIN = "tools/game/DRT/osm.net.xml"  # It ships inside the eclipse-sumo package.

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
    """The town's folder in the cache, which is written on first use."""
    folder = cache_folder() / "town-2"
    if not folder.is_dir():
        from scenarios.builtin.town import write_town

        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, "town")
            draft.mkdir()
            write_town(draft)
            with suppress(OSError):  # Another process was quicker.
                draft.rename(folder)
    return folder
