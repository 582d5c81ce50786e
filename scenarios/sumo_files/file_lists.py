"""Lists of files as SUMO's options hold them: joined by commas, which a path therefore must not contain."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from scenarios.support.cache import cache_folder
from scenarios.support.errors import InputError

_COMMA = "%2C"  # Escapes a comma in a folder's name, until `for_sumo` links to that folder.
_STREAM = re.compile(r"NUL|nul|-|std(out|err)|STD(OUT|ERR)|/dev/(null|stdout|stderr)")
_SOCKET = re.compile(r"[^/\\]{2,}:\d+")


def is_file_name(name: str) -> bool:
    """Whether this names a file, and not one of the streams and sockets that SUMO also writes to."""
    return bool(name) and not _STREAM.fullmatch(name) and not _SOCKET.fullmatch(name)


def joined(files: Iterable[Path | str]) -> str:
    return ",".join(str(file).replace(",", _COMMA) for file in files)


def split(files: str) -> list[str]:
    return [name.replace(_COMMA, ",") for name in files.split(",") if name]


def for_sumo(files: str) -> str:
    """The list as SUMO can read it, with a link in place of each folder whose name holds a comma."""
    names = [str(_without_comma(Path(name))) if "," in name else name for name in split(files)]
    return ",".join(names)


def _without_comma(file: Path) -> Path:
    """The same file, reached through a link to its folder."""
    folder = file.parent.absolute()
    link = cache_folder() / f"folder-{hashlib.sha256(bytes(folder)).hexdigest()[:16]}"
    with suppress(OSError):  # The link may exist already.
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(folder, target_is_directory=True)
    if not link.is_symlink() or "," in str(link / file.name):
        raise InputError(f"{file}: SUMO cannot be given a path with a comma in it. Rename or move it.")
    return link / file.name
