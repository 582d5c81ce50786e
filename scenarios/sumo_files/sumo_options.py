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
_VARIABLE = re.compile(r"\$\{(?!(?:LOCALTIME|UTC|PID)\})(.+?)\}")  # Those three are left to SUMO.


class _Option(NamedTuple):
    name: str
    type: str
    is_output: bool


@cache
def _known() -> dict[str, _Option]:
    """Every option and synonym, as the installed SUMO describes them."""
    known: dict[str, _Option] = {}

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if "type" in values:
            writes = (around[-1] == "output" and "input" not in tag) or tag.endswith(("output", "log"))
            option = (
                _Option(tag, "FILE", True)
                if tag in _UNMARKED_OUTPUTS
                else _Option(tag, values["type"], writes)
            )
            known.update(dict.fromkeys([tag, *values.get("synonymes", "").split()], option))

    scan_xml(Path("sumo"), visit, [_template()])
    return known


def _template() -> bytes:
    """Kept in the cache, as every process needs it and starting SUMO takes a moment."""
    program = Path(binary("sumo")).resolve().stat()
    file = cache_folder() / f"sumo-options-{program.st_size}-{program.st_mtime_ns}.xml"
    with suppress(OSError):
        return file.read_bytes()
    template = run_program("sumo", "--save-template", "stdout")
    with suppress(OSError, FlowrotaError):
        write_text(file, template)
    return template.encode()


def read_sumocfg(path: Path) -> SumoOptions:
    def check_root(tag: str, values: Attributes, around: list[str]) -> None:
        if not around and tag in ("net", "routes", "osm", "additional"):
            remedy = (
                "Start with `flowrota init`" if tag in ("net", "osm") else "Give the .sumocfg that names it"
            )
            raise ValueError(f"this is a <{tag}> file, not a SUMO configuration. {remedy}")

    scan_xml(path, check_root)
    written = _written_options(read_tree(path))
    options: SumoOptions = {}
    faults: list[str] = []
    for name, value in written:
        option = _known().get(name)
        if option is None:
            faults.append(f'{path}: SUMO has no option "{name}".{did_you_mean(name, _known())}')
        elif option.name in options:
            faults.append(f'{path}: "{option.name}" is set twice. Remove one.')
        elif option.name not in _NOT_FOR_A_RUN:
            options[option.name] = _resolved(option, value, path.parent, is_quoted=True)
    refuse(faults)
    return options


def _written_options(root: ET.Element) -> list[tuple[str, str]]:
    """A value may be an attribute, or the element's text."""
    values = [
        (e.tag, e.get("value", e.get("v")) or (e.text or "").strip()) for e in root.iter() if e is not root
    ]
    return [(name.rpartition("}")[2], value) for name, value in values if value]


def parse_arguments(arguments: Sequence[str], folder: Path) -> SumoOptions:
    """Read SUMO options as they are typed. Relative paths start from `folder`."""
    options: SumoOptions = {}
    faults: list[str] = []
    rest = list(arguments)
    while rest:
        word = rest.pop(0)
        name, has_value, value = word.lstrip("-").partition("=")
        option = _known().get(name) if word.startswith("-") else None
        if option is None:
            faults.append(f'SUMO has no option "{word}".{did_you_mean(word, (f"--{n}" for n in _known()))}')
            while rest and not rest[0].startswith("-"):
                rest.pop(0)
        elif has_value:
            options[option.name] = _resolved(option, value, folder)
        elif option.type == "BOOL":
            options[option.name] = rest.pop(0) if rest and not rest[0].startswith("-") else "true"
        elif rest:
            options[option.name] = _resolved(option, rest.pop(0), folder)
        else:
            faults.append(f'The SUMO option "{word}" needs a value.')
    if "configuration-file" in options:
        faults.append("Give the .sumocfg as flowrota's input, not as a SUMO option.")
    refuse(faults)
    return options


def as_arguments(options: SumoOptions) -> list[str]:
    """In the form that `parse_arguments` reads back."""
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def command_line(options: SumoOptions) -> list[str]:
    """For one of SUMO's programs."""
    with_files = [*input_options(options), *output_options(options)]
    return as_arguments(options | {name: file_lists.for_sumo(options[name]) for name in with_files})


def files_of(options: SumoOptions, name: str) -> list[Path]:
    return list(map(Path, file_lists.split(options.get(name, ""))))


def input_options(options: SumoOptions) -> list[str]:
    """The names of the options that make SUMO read files."""
    return _file_options(options, is_output=False)


def output_options(options: SumoOptions) -> list[str]:
    return _file_options(options, is_output=True)


def _file_options(options: SumoOptions, *, is_output: bool) -> list[str]:
    return [name for name in options if _known().get(name) == _Option(name, "FILE", is_output)]


def _resolved(option: _Option, value: str, folder: Path, *, is_quoted: bool = False) -> str:
    """`is_quoted` is for a configuration, in which a space in a file's name may be written %20."""
    value = _VARIABLE.sub(lambda variable: os.environ.get(variable[1], ""), value)
    if option.type != "FILE":
        return value

    def absolute(name: str) -> Path | str:
        if not file_lists.is_file_name(name):
            return name
        name = (unquote(name) if is_quoted else name).replace("\\", "/")
        return (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111, as Path raises for "~nobody"

    return file_lists.joined(absolute(name.strip()) for name in file_lists.split(value) if name.strip())
