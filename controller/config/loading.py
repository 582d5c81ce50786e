"""From a user's input and overrides to checked settings, with every fault reported at once."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.config.settings import Settings
from controller.config.yaml_text import parse_yaml
from scenarios.builtin.catalogue import BUILTIN_CORRIDORS
from scenarios.sumo_files.sumo_options import as_arguments, parse_arguments
from scenarios.support import limits
from scenarios.support.errors import InputError, did_you_mean, refuse
from scenarios.support.files import read_text

# As in config.yaml.
BUILT_IN = {
    "scenario": {"builtin": "berlin"},
    "corridors": BUILTIN_CORRIDORS["berlin"],
    "schedule": {"day": "15 min"},
}
_BUILT_IN_PREFIX = "builtin:"
_FILE_KEYS = (
    "scenario.net",
    "scenario.sumocfg",
    "policy.file",
    "policy.rehearsal",
    "people",
    "air.weather",
    "sites",
    "sumo.attach.edge_data",
)
# An override of one takes the place of the other in the file.
_RIVALS = {"schedule.cron": "schedule.day", "schedule.day": "schedule.cron"}
_KEY_PART = re.compile(r"[^.\[\]]+")  # In corridors[0].name, these are corridors, 0 and name.
_MAX_INDEX_DIGITS = 9
_MAX_VALUE_SHOWN = 60  # Characters.


def load_settings(
    source: Path | Mapping[str, Any] | None,
    overrides: Mapping[str, Any] | None = None,
    sumo_arguments: Sequence[str] = (),
    *,
    defaults: Mapping[str, Any] | None = None,
    cwd: Path | None = None,
) -> Settings:
    """Read and check the settings, with `overrides` and `defaults` by dotted key.

    Paths in the overrides start from the working folder, and those in a file from that file's folder.
    """
    overrides = overrides or {}
    cwd = cwd or Path.cwd()
    faults: list[str] = []
    if isinstance(source, Path):
        is_from_here = cwd == Path.cwd() or str(source).startswith(_BUILT_IN_PREFIX)
        source = source if is_from_here else cwd / source
        data = _read(source, faults)
        folder = source.absolute().parent
        source_name = str(source)
    else:
        data = deepcopy(dict(BUILT_IN if source is None else source))
        folder = cwd
        source_name = "settings"
    _anchor_files(data, folder)
    for key, rival in _RIVALS.items():
        if overrides.get(key) is not None and _value_of(data, rival) is not None:
            data = with_value(data, rival, None)
    for key, value in overrides.items():
        data = with_value(data, key, value)
    for key, value in (defaults or {}).items():
        if value is not None and _value_of(data, key) is None:
            data = with_value(data, key, value)
    _anchor_files(data, cwd)
    settings = check_settings(data, source_name, faults)

    options_folder = cwd if "sumo.options" in overrides else folder
    options_in_settings = parse_arguments(settings.sumo.options, options_folder)
    options = options_in_settings | parse_arguments(sumo_arguments, cwd)
    return settings.changed(sumo={"options": as_arguments(options)})


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Read `--set KEY=VALUE` arguments."""
    faults: list[str] = []
    overrides = {}
    for assignment in assignments:
        key, has_value, text = assignment.partition("=")
        if not has_value or not key.strip():
            faults.append(f'--set "{assignment}": write it as KEY=VALUE, such as policy.k=300.')
        elif text.lstrip().startswith(("[", "{", '"', "'")) or text.strip() in ("", "null"):
            overrides[key.strip()] = parse_yaml(text, f"--set {key}", faults)
        else:
            overrides[key.strip()] = text.strip()
    refuse(faults)
    return overrides


def check_settings(data: Any, source: str, faults: Sequence[str] = ()) -> Settings:
    try:
        settings = Settings.model_validate(_without_empty(data))
    except ValidationError as error:
        # A key can have several errors. Going backwards leaves the first of them.
        fault_by_key = {
            _faulty_key(detail): f"{source}: {_explain(detail)}" for detail in reversed(error.errors())
        }
        refuse([*faults, *reversed(fault_by_key.values())])
    refuse(list(faults))
    return settings


def _read(source: Path, faults: list[str]) -> dict[str, Any]:
    if str(source).startswith(_BUILT_IN_PREFIX):
        return {"scenario": {"builtin": str(source).removeprefix(_BUILT_IN_PREFIX)}}
    name = source.name.lower().removesuffix(".gz")
    if name.endswith((".net.xml", ".osm", ".osm.xml")):
        raise InputError(
            f"{source}: this is a map. Make settings for it: flowrota init {source} --out city.yaml"
        )
    if source.is_dir():
        raise InputError(
            f"{source}: is a folder. Give a settings file or a .sumocfg; `flowrota resume` continues a run."
        )
    text = read_text(source, limits.SETTINGS_BYTES)
    if name.endswith((".sumocfg", ".sumo.cfg")) or text.lstrip().startswith("<"):
        return {"scenario": {"sumocfg": source.name}}
    data = parse_yaml(text, str(source), faults)
    if not isinstance(data, dict):
        raise InputError(
            f"{source}: holds no settings. Start with a line like `scenario: {{net: city.net.xml}}`."
        )
    if "format" in data and "days" in data:
        raise InputError(
            f"{source}: this is a policy file. Give it as --policy, after the scenario's settings."
        )
    return data


def _anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Make each relative path in the settings start from `folder`."""
    for key in _FILE_KEYS:
        path = _value_of(data, key)
        if isinstance(path, str) and not path.startswith("~/"):
            data |= with_value(data, key, str(folder / path.replace("\\", "/")))


def _value_of(data: Any, key: str) -> Any:
    for name in key.split("."):
        data = data.get(name) if isinstance(data, dict) else None
    return data


def with_value(data: dict[str, Any], key: str, value: Any) -> Any:
    """A copy of the settings' data with this value under a dotted key."""
    return _with_value(data, _KEY_PART.findall(key), value, key)


def _with_value(data: Any, keys: list[str], value: Any, whole_key: str) -> Any:
    """A copy of `data` with `value` under these nested keys. A YAML alias may share the original with another key."""
    if not keys:
        return value
    key, *inner_keys = keys
    if not key.isdecimal():
        section = data if isinstance(data, dict) else {}
        return {**section, key: _with_value(section.get(key), inner_keys, value, whole_key)}
    if not isinstance(data, list) or len(key) > _MAX_INDEX_DIGITS or int(key) >= len(data):
        raise InputError(f"--set {whole_key}: the settings have no entry {key} there; entries count from 0.")
    index = int(key)
    entries = list(data)
    entries[index] = _with_value(data[index], inner_keys, value, whole_key)
    return entries


def _without_empty(data: Any, prefix: str = "") -> Any:
    """Drop the known keys that were left empty, which then take their defaults. Unknown ones stay, to be reported."""
    if isinstance(data, list):
        return [_without_empty(item, prefix) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: _without_empty(value, f"{prefix}{key}.")
        for key, value in data.items()
        if value is not None or f"{prefix}{key}" not in KEYS
    }


def _keys_of(annotation: Any, prefix: str = "") -> Iterator[str]:
    """The dotted key of every section and setting within a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = prefix + (field.alias or name)
            yield key
            yield from _keys_of(field.annotation, f"{key}.")
    for inner in get_args(annotation):
        yield from _keys_of(inner, prefix)


KEYS = tuple(_keys_of(Settings))
_KNOWN_WORDS = {key.rpartition(".")[2] for key in KEYS}


def _faulty_key(detail: ErrorDetails) -> str:
    """The key that an error is about, such as corridors[0].sinks."""
    parts = detail["loc"]
    if detail["type"] != "extra_forbidden":  # Pydantic also lists the branches of a union.
        parts = tuple(part for part in parts if isinstance(part, int) or part in _KNOWN_WORDS)
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")


def _explain(detail: ErrorDetails) -> str:
    key = _faulty_key(detail)
    kind = detail["type"]
    if kind == "extra_forbidden":
        return f"{key}: unknown key.{_unknown_key_hint(key)}"
    if kind == "missing":
        return f"{key}: is missing. Add it."
    message = detail["msg"].removeprefix("Value error, ")
    if kind == "model_type":
        message = "should be a set of keys, such as {key: value}"
    if kind != "value_error":
        value = str(detail["input"])[:_MAX_VALUE_SHOWN]
        message = f"{value!r} {message.removeprefix('Input ')}"
    if not message.endswith((".", "?")):
        message += "."
    return f"{key}: {message}"


def _unknown_key_hint(unknown_key: str) -> str:
    """Suggest a similar key in the same section, or the same word in another, or else list the section's keys."""
    without_indices = re.sub(r"\[\d+\]", "", unknown_key)
    section, _, word = without_indices.rpartition(".")
    known_here = [key.rpartition(".")[2] for key in KEYS if key.rpartition(".")[0] == section]
    if hint := did_you_mean(word.lower(), known_here):
        return hint
    for key in KEYS:
        if key.endswith(f".{word}"):
            return f' Did you mean "{key}"?'
    return f" Known here: {', '.join(known_here)}."
