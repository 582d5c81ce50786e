"""Read a scenario's XML files together with the files that they name."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scenarios.file_formats.xml_stream import Attributes, Visitor, read_tree, scan_xml
from scenarios.sumo_files.demand import FLOWS
from scenarios.sumo_files.file_lists import is_file_name
from scenarios.sumo_files.outputs import output_attribute
from scenarios.support import limits
from scenarios.support.errors import InputError

# These elements may keep their children in another file, which their attribute `file` names.
_DEFINED_IN_A_FILE = ("rerouter", "variableSpeedSign", "calibrator")
# An included file may have one of these as its root, which then only wraps its elements.
_WRAPPERS = ("routes", "additional", "rerouter", "rerouterValue", "vss")


@dataclass
class FileReferences:
    """What one file names, itself or through the files that it includes."""

    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    has_flow_without_begin: bool = False
    has_buildings: bool = False

    def note(self, path: Path, tag: str, values: Attributes, around: list[str]) -> None:
        self.has_buildings |= tag == "poly" and values.get("type", "").lower().startswith("building")
        self.has_flow_without_begin |= tag in FLOWS and "begin" not in values and "interval" not in around
        attribute = output_attribute(tag, values, around[-1] if around else "")
        if attribute and is_file_name(values.get(attribute, "")):
            self.outputs.append(named_file(path, values[attribute]))
        if "edgesFile" in values:
            self.inputs.append(named_file(path, values["edgesFile"]))


def named_file(named_in: Path, name: str) -> Path:
    """The absolute path of a file that another names, relative to its own folder."""
    file = named_in.absolute().parent / name.replace("\\", "/")
    return file.parent.resolve() / file.name


def nested_attribute(tag: str) -> str | None:
    """The attribute with which this element names a file of further elements."""
    if tag == "include":
        return "href"
    return "file" if tag in _DEFINED_IN_A_FILE else None


def scan_with_includes(path: Path, visit: Visitor) -> FileReferences:
    """Visit every element of a file, and those of the files that it includes as if they stood in it."""
    references = FileReferences()

    def scan(file: Path, outer: list[str], included_by: tuple[Path, ...]) -> None:
        """Scan one file. `outer` holds the tags around the place where it is included."""
        if file in included_by or len(included_by) > limits.NESTING:
            raise InputError(f"{file}: includes itself. Remove that <include>.")

        def follow(tag: str, values: Attributes, inner: list[str]) -> None:
            if outer and not inner and tag in _WRAPPERS:
                return
            # The root of an included file counts as a parent only if it is an <interval>.
            around = outer + (inner if inner[:1] == ["interval"] else inner[1:]) if outer else inner
            visit(tag, values, around)
            if tag in ("trip", "vehicle"):  # The commonest elements, which name no files.
                return
            references.note(file, tag, values, around)
            if (attribute := nested_attribute(tag)) and values.get(attribute):
                nested_file = named_file(file, values[attribute])
                references.inputs.append(nested_file)
                scan(nested_file, around if tag == "include" else [*around, tag], (*included_by, file))

        scan_xml(file, follow)

    scan(path, [], ())
    return references


def top_elements(path: Path) -> Iterator[ET.Element]:
    """The children of the file's root, with each <include> among them replaced by that file's.

    The file must have been scanned first, which checks it.
    """
    for element in read_tree(path):
        if element.tag == "include":
            yield from top_elements(named_file(path, element.attrib["href"]))
        else:
            yield element
