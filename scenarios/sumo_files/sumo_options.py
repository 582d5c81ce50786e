"""SUMO's options, from a .sumocfg or a command line, under their full names and with absolute paths."""

import os
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from scenarios.file_formats.xml_stream import Attributes, read_tree, scan_xml
from scenarios.sumo_files import file_lists
from scenarios.sumo_files.binaries import binary, run_program
from scenarios.support.cache import cache_folder
from scenarios.support.errors import FlowrotaError, did_you_mean, refuse
from scenarios.support.files import write_text

SumoOptions = dict[str, str]

# SUMO describes these as plain text, but writes to them.
_UNMARKED_OUTPUTS = ("device.ssm.file", "device.toc.file")
# With these SUMO would write a file and quit, or read another configuration.
_NOT_FOR_A_RUN = ("configuration-file", "save-configuration", "save-template", "save-schema")
_OTHER_ROOTS = {  # The root elements of files that are mistaken for a configuration, each with the remedy.
    **dict.fromkeys(("net", "osm"), "Start with `flowrota init`"),
    **dict.fromkeys(("routes", "additional"), "Give the .sumocfg that names it"),
}
_VARIABLE = re.compile(r"\$\{(?!(?:LOCALTIME|UTC|PID)\})(.+?)\}")  # Those three are left to SUMO.


class _Option(NamedTuple):
    name: str
    type: str
    is_output: bool
    section: str


@cache
def _known_options() -> dict[str, _Option]:
    """Every option and synonym, as the installed SUMO describes them."""
    known: dict[str, _Option] = {}
    for section in _template():
        for element in section:
            name = element.tag
            is_output = (section.tag == "output" and "input" not in name) or name.endswith(("output", "log"))
            option = _Option(name, element.attrib["type"], is_output, section.tag)
            if name in _UNMARKED_OUTPUTS:
                option = option._replace(type="FILE", is_output=True)
            known |= dict.fromkeys([name, *element.get("synonymes", "").split()], option)
    return known


def _template() -> ET.Element:
    """SUMO's XML description of its options. It is cached, as every process needs it and SUMO is slow to start."""
    program_stat = Path(binary("sumo")).resolve().stat()
    file = cache_folder() / f"sumo-options-{program_stat.st_size}-{program_stat.st_mtime_ns}.xml"
    with suppress(OSError, ET.ParseError):
        return ET.parse(file).getroot()
    template = run_program("sumo", "--save-template", "stdout")
    with suppress(OSError, FlowrotaError):
        write_text(file, template)
    return ET.fromstring(template)


def read_sumocfg(path: Path) -> SumoOptions:
    scan_xml(path, _refuse_other_sumo_files)
    options: SumoOptions = {}
    faults: list[str] = []
    for element in read_tree(path).iterfind(".//*"):
        name = element.tag.rpartition("}")[2]  # Without its XML namespace.
        value = element.get("value", element.get("v")) or (element.text or "").strip()
        if not value:
            continue
        option = _known_options().get(name)
        if option is None:
            faults.append(f'{path}: SUMO has no option "{name}".{did_you_mean(name, _known_options())}')
        elif option.name in options:
            faults.append(f'{path}: "{option.name}" is set twice. Remove one.')
        elif option.name not in _NOT_FOR_A_RUN:
            options[option.name] = _resolved(option, value, path.parent, is_quoted=True)
    refuse(faults)
    return options


def _refuse_other_sumo_files(tag: str, values: Attributes, around: list[str]) -> None:
    if not around and tag in _OTHER_ROOTS:
        raise ValueError(f"this is a <{tag}> file, not a SUMO configuration. {_OTHER_ROOTS[tag]}")


def parse_arguments(arguments: Sequence[str], folder: Path) -> SumoOptions:
    """Read SUMO options as they are typed. Relative paths start from `folder`."""
    options: SumoOptions = {}
    faults: list[str] = []
    unread = list(arguments)
    while unread:
        word = unread.pop(0)
        name, equals_sign, value = word.lstrip("-").partition("=")
        option = _known_options().get(name) if word.startswith("-") else None
        if option is None:
            hint = did_you_mean(word, [f"--{known}" for known in _known_options()])
            faults.append(f'SUMO has no option "{word}".{hint}')
            while _starts_with_value(unread):
                unread.pop(0)
        elif equals_sign:
            options[option.name] = _resolved(option, value, folder)
        elif option.type == "BOOL":
            options[option.name] = unread.pop(0) if _starts_with_value(unread) else "true"
        elif unread:
            options[option.name] = _resolved(option, unread.pop(0), folder)
        else:
            faults.append(f'The SUMO option "{word}" needs a value.')
    if "configuration-file" in options:
        faults.append("Give the .sumocfg as flowrota's input, not as a SUMO option.")
    refuse(faults)
    return options


def _starts_with_value(words: list[str]) -> bool:
    return bool(words) and not words[0].startswith("-")


def as_arguments(options: SumoOptions) -> list[str]:
    """The options as words, in the form that `parse_arguments` reads back."""
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def command_line(options: SumoOptions) -> list[str]:
    """The options as arguments for one of SUMO's programs, with no comma left in a file's path."""
    with_files = [*input_options(options), *output_options(options)]
    return as_arguments(options | {name: file_lists.for_sumo(options[name]) for name in with_files})


def files_of(options: SumoOptions, name: str) -> list[Path]:
    return [Path(file) for file in file_lists.split(options.get(name, ""))]


def input_options(options: SumoOptions) -> list[str]:
    """The names of the options that make SUMO read files."""
    return [each.name for each in _described(options) if each.type == "FILE" and not each.is_output]


def output_options(options: SumoOptions) -> list[str]:
    """The names of the options that make SUMO write files."""
    return [each.name for each in _described(options) if each.type == "FILE" and each.is_output]


def traffic_options(options: SumoOptions) -> list[str]:
    """The names of the options that decide how vehicles move along their routes."""
    return [
        each.name
        for each in _described(options)
        if each.section in ("processing", "mesoscopic") or each.name == "step-length"
    ]


def _described(options: SumoOptions) -> list[_Option]:
    return [_known_options()[name] for name in options if name in _known_options()]


def _resolved(option: _Option, value: str, folder: Path, *, is_quoted: bool = False) -> str:
    """The value with its environment variables filled in and its paths made absolute.

    `is_quoted` is for a configuration, in which a space in a file's name may be written %20.
    """
    value = _VARIABLE.sub(lambda variable: os.environ.get(variable[1], ""), value)
    if option.type != "FILE":
        return value

    def absolute(name: str) -> Path | str:
        if not file_lists.is_file_name(name):
            return name
        name = (unquote(name) if is_quoted else name).replace("\\", "/")
        return (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111, as Path raises for "~nobody"

    names = [name.strip() for name in file_lists.split(value)]
    return file_lists.joined(absolute(name) for name in names if name)
