"""Reading users' files within limits, and writing ours whole or not at all."""

import codecs
import gzip
import json
import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.progress import task

log = logging.getLogger("flowrota")

# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_chunks(path: Path, max_bytes: int) -> Iterator[bytes]:
    """Yield a file's content, unpacking it if it is gzipped."""
    try:
        with path.open("rb") as raw, task(f"Reading {path.name}", os.fstat(raw.fileno()).st_size) as reading:
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            stream = gzip.GzipFile(fileobj=raw) if packed else raw
            size = 0
            while chunk := stream.read(limits.MEGABYTE):
                size += len(chunk)
                if size > max_bytes:
                    raise InputError(f"{path}: larger than the limit of {max_bytes // limits.MEGABYTE} MB.")
                if packed and size > max(16 * limits.MEGABYTE, limits.GZIP_RATIO * raw.tell()):
                    raise InputError(
                        f"{path}: unpacks to more than the limit of {limits.GZIP_RATIO} times its size. "
                        "If you trust it, unpack it first."
                    )
                yield chunk
                reading.done = raw.tell() if raw.seekable() else 0
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and its folder.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is truncated or damaged. Copy the file again.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def read_text(path: Path, max_bytes: int) -> str:
    """Read UTF-8, UTF-16, UTF-32 or, with a warning, the Western Windows code page."""
    data = b"".join(read_chunks(path, max_bytes))
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or not data.decode(errors="ignore").isascii():  # Damaged UTF-8 is no code page.
                raise
            text = data.decode("cp1252")
            log.warning(
                "%s is not UTF-8, so it is read as Windows-1252. If that is wrong, save it as UTF-8.", path
            )
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not text. Save the file as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_json(path: Path) -> Any:
    """Read JSON, refusing a key that stands twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f'{path}: the key "{key}" stands twice in one object. Remove one.')
            mapping[key] = value
        return mapping

    try:
        return json.loads(read_text(path, limits.JSON_BYTES), object_pairs_hook=unique)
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
    partial = path.with_name(f".{os.getpid()}.{path.name}")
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
