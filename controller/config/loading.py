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
from scenarios.sumo_files.sumo_options import as_arguments, parse_arguments
from scenarios.support import limits
from scenarios.support.errors import InputError, did_you_mean, refuse
from scenarios.support.files import read_text

# As in config.yaml.
BUILT_IN = {
    "scenario": {"builtin": "berlin"},
    "corridors": [
        {"name": "adlershof", "sources": ["1560223382"], "sinks": ["1560224193"], "waves": {"every": "15s"}}
    ],
    "policy": {"k": 70},
    "schedule": {"day": "15 min"},
    "baseline": "ffa-bfs",
}
_FIRST_RELEASE_POLICY = {"protect": "places", "screen": False}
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


def load_settings(
    source: Path | Mapping[str, Any] | None,
    overrides: Mapping[str, Any] | None = None,
    sumo_arguments: Sequence[str] = (),
) -> Settings:
    """`overrides` are by dotted key. Their paths start from the working folder, and a file's from its own."""
    faults: list[str] = []
    file = source if isinstance(source, Path) else None
    data = _read(file, faults) if file else deepcopy(dict(BUILT_IN if source is None else source))  # type: ignore[arg-type]
    folder = file.absolute().parent if file else Path.cwd()
    _anchor_files(data, folder)
    for key, value in (overrides or {}).items():
        data = _with_value(data, re.findall(r"[^.\[\]]+", key), value, key)
    settings = check_settings(data, str(file or "settings"), faults)
    options_folder = Path.cwd() if "sumo.options" in (overrides or {}) else folder
    options = parse_arguments(settings.sumo.options, options_folder) | parse_arguments(
        sumo_arguments, Path.cwd()
    )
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
        found = {_where(detail): f"{source}: {_explain(detail)}" for detail in reversed(error.errors())}
        refuse([*faults, *reversed(found.values())])
    refuse(list(faults))
    return settings


def stored_settings(data: dict[str, Any], source: str) -> Settings:
    """The resolved settings of a run or a comparison. What its release did not yet know stays as it was then."""
    return check_settings({**data, "policy": {**_FIRST_RELEASE_POLICY, **data.get("policy", {})}}, source)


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
    for key in _FILE_KEYS:
        *sections, last = key.split(".")
        section: Any = data
        for name in sections:
            section = section.get(name) if isinstance(section, dict) else None
        if isinstance(section, dict) and isinstance(written := section.get(last), str):
            is_in_home = written.startswith("~/")
            section[last] = written if is_in_home else str(folder / written.replace("\\", "/"))


def _with_value(data: Any, keys: list[str], value: Any, whole_key: str) -> Any:
    """A changed copy, as a YAML alias may share the original with another key."""
    if not keys:
        return value
    key, *rest = keys
    if not key.isdecimal():
        section = data if isinstance(data, dict) else {}
        return {**section, key: _with_value(section.get(key), rest, value, whole_key)}
    if not isinstance(data, list) or len(key) > 9 or int(key) >= len(data):
        raise InputError(f"--set {whole_key}: the settings have no entry {key} there; entries count from 0.")
    return [*data[: int(key)], _with_value(data[int(key)], rest, value, whole_key), *data[int(key) + 1 :]]


def _without_empty(data: Any, prefix: str = "") -> Any:
    """A known key left empty takes its default; an unknown one stays, to be reported."""
    if isinstance(data, dict):
        kept = {
            key: value for key, value in data.items() if value is not None or f"{prefix}{key}" not in KEYS
        }
        return {key: _without_empty(value, f"{prefix}{key}.") for key, value in kept.items()}
    return [_without_empty(item, prefix) for item in data] if isinstance(data, list) else data


def _keys_of(annotation: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = prefix + (field.alias or name)
            yield key
            yield from _keys_of(field.annotation, f"{key}.")
    for inner in get_args(annotation):
        yield from _keys_of(inner, prefix)


KEYS = tuple(_keys_of(Settings))
_KNOWN_WORDS = {key.rpartition(".")[2] for key in KEYS}


def _where(detail: ErrorDetails) -> str:
    parts = detail["loc"]
    if detail["type"] != "extra_forbidden":  # Pydantic also lists the branches of a union.
        parts = tuple(part for part in parts if isinstance(part, int) or part in _KNOWN_WORDS)
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")


def _explain(detail: ErrorDetails) -> str:
    where = _where(detail)
    kind = detail["type"]
    if kind == "extra_forbidden":
        section, word = re.sub(r"\[\d+\]", "", where).rpartition(".")[::2]
        beside = [key.rpartition(".")[2] for key in KEYS if key.rpartition(".")[0] == section]
        elsewhere = [f' Did you mean "{key}"?' for key in KEYS if key.endswith(f".{word}")]
        hint = (
            did_you_mean(word.lower(), beside)
            or "".join(elsewhere[:1])
            or f" Known here: {', '.join(beside)}."
        )
        return f"{where}: unknown key.{hint}"
    if kind == "missing":
        return f"{where}: is missing. Add it."
    message = detail["msg"].removeprefix("Value error, ")
    if kind == "model_type":
        message = "should be a set of keys, such as {key: value}"
    if kind != "value_error":
        message = f"{str(detail['input'])[:60]!r} {message.removeprefix('Input ')}"
    return f"{where}: {message}{'' if message.endswith(('.', '?')) else '.'}"
