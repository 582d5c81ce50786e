"""Reading users' files within limits, and writing ours whole or not at all."""

import bz2
import gzip
import json
import logging
import os
import re
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.progress import task

log = logging.getLogger("flowrota")

_GZIP_MAGIC = b"\x1f\x8b"
_BZIP2_MAGIC = re.compile(rb"BZh[1-9]1AY&SY")
_ZIP_MAGIC = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "content.xml"}  # Excel's and LibreOffice's.
_MARK_BYTES = 32
_DOS_END_OF_FILE = "\x1a"


def read_chunks(path: Path, max_bytes: int, member: str | None = None) -> Iterator[bytes]:
    """Yield a file's content, unpacking it if it is gzip or bzip2. Of a zip, yield the member that is named."""
    with _explained(path), path.open("rb") as raw:
        packed_bytes = os.fstat(raw.fileno()).st_size
        stream: IO[bytes] | gzip.GzipFile | bz2.BZ2File = raw
        if member:
            archive = zipfile.ZipFile(raw)
            entry = archive.getinfo(member)
            is_encrypted = entry.flag_bits & 1
            # The other methods unpack all that they are given at once, past any limit.
            if is_encrypted or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: has a password, or is packed in an unusual way. Unpack it first.")
            stream = archive.open(entry)
        elif raw.peek(2).startswith(_GZIP_MAGIC):
            stream = gzip.GzipFile(fileobj=raw)
        elif _BZIP2_MAGIC.match(raw.peek(_MARK_BYTES)):
            stream = bz2.BZ2File(raw)
        with task(f"Reading {path.name}", packed_bytes) as reading:
            size = 0
            while chunk := stream.read(limits.MEGABYTE):
                size += len(chunk)
                if size > max_bytes:
                    raise InputError(f"{path}: larger than the limit of {max_bytes // limits.MEGABYTE} MB.")
                may_be_too_packed = stream is not raw and size > limits.HARMLESS_UNPACKED_BYTES
                if may_be_too_packed and size > limits.GZIP_RATIO * raw.tell():
                    raise InputError(
                        f"{path}: unpacks to more than the limit of {limits.GZIP_RATIO} times its size. "
                        "If you trust it, unpack it first."
                    )
                yield chunk
                reading.done = raw.tell() if raw.seekable() else 0


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and its folder.") from None
    except zipfile.BadZipFile:
        raise InputError(f"{path}: the zip is truncated or damaged. Copy the file again.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the packed data is truncated or damaged. Copy the file again.") from None
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def first_bytes(path: Path) -> bytes:
    """The start of a file as it is stored, by which its format is told. Empty if it cannot be read."""
    try:
        with path.open("rb") as stream:
            return stream.read(_MARK_BYTES)
    except (OSError, ValueError):  # Whoever reads it explains why.
        return b""


def names_in_zip(path: Path) -> list[str] | None:
    """The files in a zip, without the hidden ones that macOS adds. None if it is no zip."""
    if not path.is_file() or not first_bytes(path).startswith(_ZIP_MAGIC):  # A pipe can be read only once.
        return None
    with _explained(path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if len(names) > limits.ZIP_MEMBERS:
        raise InputError(
            f"{path}: holds more than the limit of {limits.ZIP_MEMBERS:,} files. Unpack it first."
        )
    return [name for name in names if not name.endswith("/") and not Path(name).name.startswith(".")]


def member_of_zip(path: Path, patterns: Sequence[str]) -> str | None:
    """The one file in a zip whose name fits the first of the patterns that any fits. None if it is no zip."""
    names = names_in_zip(path)
    if names is None:
        return None
    if _WORKBOOK_MEMBERS.intersection(names):
        raise InputError(f"{path}: is a workbook. Save its sheet as CSV.")
    for pattern in patterns:
        if fitting := [name for name in names if re.fullmatch(pattern, Path(name).name, re.IGNORECASE)]:
            if len(fitting) == 1:
                return fitting[0]
            raise InputError(
                f"{path}: holds {len(fitting)} tables: {', '.join(fitting)[:300]}. Unpack it, and name one of them."
            )
    raise InputError(f"{path}: holds no table, only: {', '.join(names)[:300]}. Give a CSV file.")


def read_text(path: Path, max_bytes: int, member: str | None = None) -> str:
    """Read UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252."""
    from charset_normalizer import from_bytes

    data = b"".join(read_chunks(path, max_bytes, member))
    # Almost any bytes are valid UTF-16, so it is offered only for text that has the zeros of wide characters.
    wide = ["utf_32", "utf_16", "utf_16_be" if data.startswith((b"\0", b"\xfe")) else "utf_16_le"]
    # Likewise Windows-1252, which would garble a file of UTF-8 that is damaged in one place.
    narrow = ["utf_8", "cp1252"] if data.decode(errors="ignore").isascii() else ["utf_8"]
    encodings = wide if b"\0" in data[:8] else narrow
    match = from_bytes(data, cp_isolation=encodings, threshold=100, preemptive_behaviour=False).best()
    if match is None:
        raise InputError(f"{path}: is not text, or is damaged. Save the file as UTF-8.")
    if match.could_be_from_charset == ["cp1252"]:
        log.warning(
            "%s is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8.", path
        )
    return str(match).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE)


def read_json(path: Path) -> Any:
    """Read JSON, refusing a key that stands twice."""

    def with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f'{path}: the key "{key}" stands twice in one object. Remove one.')
            mapping[key] = value
        return mapping

    try:
        return json.loads(read_text(path, limits.JSON_BYTES), object_pairs_hook=with_unique_keys)
    except RecursionError:
        raise InputError(f"{path}: nested more deeply than the limit allows.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: not valid JSON, or truncated: {error}. Mend it or write it again."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():  # Such as /dev/stdout, which must never be replaced.
        yield path
        return
    partial = path.with_name(f".{secrets.token_hex(6)}.{path.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
