"""Copies of a scenario's files, edited for one run. The user's own are never changed."""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping
from pathlib import Path

from scenarios.file_formats.xml_stream import read_tree
from scenarios.sumo_files.demand import FLOWS
from scenarios.sumo_files.file_lists import is_file_name
from scenarios.sumo_files.includes import named_file, nested_attribute
from scenarios.sumo_files.outputs import output_attribute
from scenarios.support.files import write_text

# Changes an element in place. It is given the element's parent, and the file in which both stand.
Edit = Callable[[ET.Element, ET.Element, Path], None]

_OTHER_INPUTS = ("edgesFile", "imgFile", "osgFile")


def write_copy(original: Path, copy: Path, *edits: Edit) -> Path:
    """Write an edited copy of an XML file. The files that it includes are copied and edited too, beside it."""
    root = read_tree(original)
    with_parents = [(element, parent) for parent in root.iter() for element in parent]
    for number, (element, parent) in enumerate(with_parents):
        for edit in edits:
            edit(element, parent, original)
        for key in _OTHER_INPUTS:
            if name := element.get(key):
                element.set(key, str(named_file(original, name)))
        include_key = nested_attribute(element.tag)
        if include_key and (name := element.get(include_key)):
            included_copy = copy.with_name(f"{copy.stem}-{number}.xml")
            write_copy(named_file(original, name), included_copy, *edits)
            element.set(include_key, included_copy.name)
    write_text(copy, ET.tostring(root, encoding="unicode"))
    return copy


def renaming_outputs(names: Mapping[Path, str]) -> Edit:
    """An edit that gives each output its name in `names`. Any other still goes where the original put it."""

    def edit(element: ET.Element, parent: ET.Element, file: Path) -> None:
        key = output_attribute(element.tag, element.attrib, parent.tag)
        if not key:
            return
        name = element.get(key, "")
        if is_file_name(name):
            output = named_file(file, name)
            element.set(key, names.get(output, str(output)))

    return edit


def pinning_flows(begin_s: float) -> Edit:
    """An edit that gives `begin_s` to each flow without a begin.

    Such a flow takes the simulation's begin, which after a resume is the checkpoint's time.
    """

    def edit(element: ET.Element, parent: ET.Element, file: Path) -> None:
        if element.tag in FLOWS and parent.tag != "interval":
            element.attrib.setdefault("begin", str(begin_s))

    return edit
