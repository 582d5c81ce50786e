"""One streaming XML reader for every SUMO file, safe against entity expansion."""

import codecs
import gzip
import re
import xml.etree.ElementTree as ET
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import chain
from pathlib import Path
from xml.parsers import expat

from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import read_chunks, replacing

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")

Attributes = dict[str, str]
# Receives an element's tag, its attributes, and the tags of the elements around it, outermost first.
Visitor = Callable[[str, Attributes, list[str]], None]


def scan_xml(path: Path, visit: Visitor) -> None:
    """Visit every element. A visitor's KeyError or ValueError becomes an error that names the line."""
    parser = expat.ParserCreate()
    around: list[str] = []

    def start(tag: str, attributes: Attributes) -> None:
        if len(around) > limits.NESTING:
            raise ValueError(f"nested more deeply than the limit of {limits.NESTING} levels")
        visit(tag, attributes, around)
        around.append(tag)

    def refuse_entity(name: str, *_: object) -> None:
        raise ValueError(f'defines the entity "{name}", and entities are not allowed. Write its text out')

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: around.pop()
    parser.EntityDeclHandler = refuse_entity
    try:
        with closing(readable_chunks(path)) as chunks:
            for chunk in chunks:
                parser.Parse(chunk, False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}: not well-formed XML, or truncated: {error}. "
            "Check that the file is whole, and saved in the encoding that its first line names."
        ) from None
    except KeyError as error:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {error} is missing.") from None
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {error}.") from None


class _RootFoundError(Exception):
    """Stops a scan at its first element, and carries its tag and attributes."""


def root_of(path: Path) -> tuple[str, Attributes]:
    """The outermost element's tag and attributes, without reading the rest."""

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        raise _RootFoundError(tag, values)

    try:
        scan_xml(path, visit)
    except _RootFoundError as root:
        return root.args[0], root.args[1]
    raise InputError(f"{path}: holds no XML element. Check that the file is whole.")


def read_tree(path: Path) -> ET.Element:
    """The whole file, for rewriting. Only for files that `scan_xml` has already accepted."""
    parser = ET.XMLParser()
    try:
        for chunk in readable_chunks(path):
            parser.feed(chunk)
        root: ET.Element = parser.close()
    except ET.ParseError as error:  # Unlike `scan_xml`, this parser knows namespaces.
        raise InputError(
            f"{path}: not well-formed XML: {error}. A colon in a name must follow a prefix that xmlns declares."
        ) from None
    return root


def write_xml(path: Path, root: ET.Element) -> None:
    """Write a tree, gzipped if the name says so. The same tree gives the same bytes."""
    data = ET.tostring(root, "UTF-8")
    with replacing(path) as partial:
        partial.write_bytes(gzip.compress(data, compresslevel=6, mtime=0) if path.suffix == ".gz" else data)


def readable_chunks(path: Path) -> Generator[bytes, None, None]:
    """The file's bytes, in an encoding that expat reads.

    SUMO reads any encoding that a file declares, and expat only a few, so the others become UTF-8.
    """
    chunks = read_chunks(path, limits.XML_BYTES)
    first = next(chunks, b"")
    declared = _DECLARED_ENCODING.match(first)
    encoding = declared[1].decode() if declared else "utf-8"
    if not declared or encoding.lower().startswith("utf-"):
        yield from chain([first], chunks)
        return
    try:
        b"    ".decode(encoding, "ignore")  # Refuses the codecs that are not for text.
        redeclared = chain([first.replace(declared[1], b"UTF-8", 1)], chunks)
        yield from map(str.encode, codecs.iterdecode(redeclared, encoding))
    except LookupError:
        raise InputError(f'{path}: declares the unknown encoding "{encoding}". Save it as UTF-8.') from None
    except UnicodeError:
        raise InputError(
            f"{path}: is not in the encoding {encoding} that it declares. Save it as UTF-8."
        ) from None


def is_true(text: str | None) -> bool:
    """Read a boolean as SUMO does."""
    return (text or "").lower() in ("true", "t", "1", "yes", "on", "x")
