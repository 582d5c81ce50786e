"""One streaming XML reader for every SUMO file, safe against entity expansion."""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterable
from pathlib import Path
from xml.parsers import expat

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files import read_chunks

Attributes = dict[str, str]
# Receives an element's tag, its attributes, and the tags of the elements around it, outermost first.
Visitor = Callable[[str, Attributes, list[str]], None]


def scan_xml(path: Path, visit: Visitor, chunks: Iterable[bytes] | None = None) -> None:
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
        for chunk in read_chunks(path, limits.XML_BYTES) if chunks is None else chunks:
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


def read_tree(path: Path) -> ET.Element:
    """The whole file, for rewriting. Only for files that `scan_xml` has already accepted."""
    parser = ET.XMLParser()
    for chunk in read_chunks(path, limits.XML_BYTES):
        parser.feed(chunk)
    root: ET.Element = parser.close()
    return root
