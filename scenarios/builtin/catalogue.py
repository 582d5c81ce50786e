"""The built-in scenarios by name, and where their files are."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.sumo_files.binaries import sumo_home
from scenarios.support.cache import cache_folder

BERLIN = "tools/game/DRT/osm.net.xml"  # It ships inside the eclipse-sumo package.

BUILTIN_CORRIDORS = {
    "berlin": [
        {"name": "adlershof", "sources": ["664166211"], "sinks": ["1560223636"], "waves": {"every": "20s"}}
    ]
}


def builtin_files(name: str) -> tuple[Path | None, Path | None]:
    """Its network, or else its .sumocfg."""
    return (sumo_home() / BERLIN, None) if name == "berlin" else (None, _town() / "town.sumocfg")


def _town() -> Path:
    """It is made on first use."""
    folder = cache_folder() / "town-1"
    if not folder.is_dir():
        from scenarios.builtin.town import write_town

        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            (made := Path(scratch, "town")).mkdir()
            write_town(made)
            with suppress(OSError):  # Another process was quicker.
                made.rename(folder)
    return folder
