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

# Their `file` holds elements that count as their own children.
_DEFINED_IN_A_FILE = ("rerouter", "variableSpeedSign", "calibrator")


@dataclass
class Reach:
    """What one file names, itself or through the files that it includes."""

    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    has_flow_without_begin: bool = False
    has_buildings: bool = False


def named_file(named_in: Path, name: str) -> Path:
    file = named_in.absolute().parent / name.replace("\\", "/")
    return file.parent.resolve() / file.name


def nested_attribute(tag: str) -> str | None:
    """The attribute with which this element names a file of further elements."""
    return "href" if tag == "include" else "file" if tag in _DEFINED_IN_A_FILE else None


def scan_with_includes(path: Path, visit: Visitor) -> Reach:
    reach = Reach()
    _scan(path, visit, reach, outer=[], included_by=())
    return reach


def _scan(path: Path, visit: Visitor, reach: Reach, outer: list[str], included_by: tuple[Path, ...]) -> None:
    if path in included_by or len(included_by) > limits.NESTING:
        raise InputError(f"{path}: includes itself. Remove that <include>.")

    def follow(tag: str, values: Attributes, inner: list[str]) -> None:
        if outer and not inner and tag in ("routes", "additional", "rerouter", "rerouterValue", "vss"):
            return  # Only the wrapping of an included file.
        around = outer + [name for name in inner[:1] if name == "interval"] + inner[1:] if outer else inner
        visit(tag, values, around)
        if tag in ("trip", "vehicle"):
            return
        if tag == "poly" and values.get("type", "").lower().startswith("building"):
            reach.has_buildings = True
        if tag in FLOWS and "begin" not in values and "interval" not in around:
            reach.has_flow_without_begin = True
        if is_file_name(
            name := values.get(output_attribute(tag, values, around[-1] if around else "") or "", "")
        ):
            reach.outputs.append(named_file(path, name))
        if "edgesFile" in values:
            reach.inputs.append(named_file(path, values["edgesFile"]))
        if name := values.get(nested_attribute(tag) or "", ""):
            reach.inputs.append(nested := named_file(path, name))
            _scan(nested, visit, reach, around if tag == "include" else [*around, tag], (*included_by, path))

    scan_xml(path, follow)


def top_elements(path: Path) -> Iterator[ET.Element]:
    """The children of the file's root, with each <include> among them replaced by that file's. Scan it first."""
    for element in read_tree(path):
        if element.tag == "include":
            yield from top_elements(named_file(path, element.attrib["href"]))
        else:
            yield element
