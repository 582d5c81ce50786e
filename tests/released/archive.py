"""Unpack what a release stored, as if it had been made in the folder that it is unpacked into."""

import gzip
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

PLACEHOLDER = "/FROZEN"  # Stands for the folder in which the files were made.
_TEXT = (".json", ".yaml", ".xml", ".log", ".sumocfg", ".csv")


def archive_of(format_number):
    return Path(__file__).with_name(f"format-{format_number}.tar.xz")


def thaw(format_number, folder):
    with tarfile.open(archive_of(format_number)) as opened:
        opened.extractall(folder, filter="data")
    relocate(folder, PLACEHOLDER, folder.as_posix())
    return folder


def relocate(folder, old, new):
    """Runs and comparisons name their scenario's files by absolute path."""
    for file in list(folder.rglob("*")):
        if file.name == "run.sqlite":
            with closing(sqlite3.connect(file, isolation_level=None)) as db:
                db.execute("UPDATE meta SET value = replace(value, ?, ?)", (old, new))
                db.execute("VACUUM")
        elif file.suffix == ".gz":
            content = gzip.decompress(file.read_bytes())
            file.write_bytes(gzip.compress(content.replace(old.encode(), new.encode())))
        elif file.suffix in _TEXT:
            file.write_bytes(file.read_bytes().replace(old.encode(), new.encode()))
