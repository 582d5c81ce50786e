"""SUMO's options, from a .sumocfg or a command line, under their full names and with absolute paths."""

import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from scenarios.binaries import run_program
from scenarios.errors import did_you_mean, refuse
from scenarios.xml_stream import Attributes, scan_xml

SumoOptions = dict[str, str]

_NOT_FILES = ("NUL", "nul", "stdout", "STDOUT", "stderr", "STDERR", "-")
_SOCKET = re.compile(r"[^/\\]{2,}:\d+")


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
            option = _Option(tag, values["type"], writes)
            known.update(dict.fromkeys([tag, *values.get("synonymes", "").split()], option))

    scan_xml(Path("sumo"), visit, [run_program("sumo", "--save-template", "stdout").encode()])
    return known


def read_sumocfg(path: Path) -> SumoOptions:
    """Outputs with a relative path keep only their name, so that they land in the run folder."""
    options: SumoOptions = {}
    faults: list[str] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        value = values.get("value", values.get("v"))
        if not around and tag in ("net", "routes", "osm", "additional"):
            remedy = (
                "Start with `flowrota init`" if tag in ("net", "osm") else "Give the .sumocfg that names it"
            )
            raise ValueError(f"this is a <{tag}> file, not a SUMO configuration. {remedy}")
        if value is None:
            return
        option = _known().get(tag)
        if option is None:
            faults.append(f'{path}: SUMO has no option "{tag}".{did_you_mean(tag, _known())}')
        elif option.name in options:
            faults.append(f'{path}: "{option.name}" is set twice. Remove one.')
        elif value:
            outputs = None if option.is_output else path.parent
            options[option.name] = _resolved(option, unquote(os.path.expandvars(value)), outputs)

    scan_xml(path, visit)
    refuse(faults)
    return options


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
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def files_of(options: SumoOptions, name: str) -> list[Path]:
    return [Path(file) for file in options.get(name, "").split(",") if file]


def input_options(options: SumoOptions) -> list[str]:
    """The names of the options that make SUMO read files."""
    return [name for name in options if _known()[name].type == "FILE" and not _known()[name].is_output]


def output_options(options: SumoOptions) -> list[str]:
    return [name for name in options if _known()[name].type == "FILE" and _known()[name].is_output]


def with_outputs_in(options: SumoOptions, folder: Path) -> SumoOptions:
    """Place the outputs that have only a name."""
    return options | {
        name: ",".join(
            str(folder / file) if file and is_relative_file(file) else file
            for file in options[name].split(",")
        )
        for name in output_options(options)
    }


def is_relative_file(name: str) -> bool:
    return name not in _NOT_FILES and not _SOCKET.fullmatch(name) and not Path(name).is_absolute()


def _resolved(option: _Option, value: str, folder: Path | None) -> str:
    if option.type != "FILE":
        return value

    def resolve(name: str) -> str:
        if not is_relative_file(name):
            return name
        path = Path(name.replace("\\", "/"))
        return path.name if folder is None else str((folder / path).absolute())

    return ",".join(resolve(name.strip()) for name in value.split(",") if name.strip())
