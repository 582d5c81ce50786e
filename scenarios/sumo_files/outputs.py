"""The outputs that a scenario names, and the names that they get in a run's own folder."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from scenarios.sumo_files.reviewed import DETECTORS

_WRITES_TO_FILE = (*DETECTORS, "routeProbe")
_OUTPUT_ATTRIBUTES = {**dict.fromkeys(_WRITES_TO_FILE, "file"), "timedEvent": "dest", "calibrator": "output"}
# Kept for flowrota's own files, which lie beside the outputs.
_RESERVED_NAMES = ("sumo.log", "sumo.old.log", "day-0.log", "flowrota.add.xml", "flowrota.sumocfg")


def output_attribute(tag: str, values: Mapping[str, str], parent: str) -> str | None:
    """The attribute with which this element names an output, if it does."""
    if tag == "param":
        key = values.get("key", "")
        is_for_a_device = key.startswith("device.") and key.endswith((".file", ".output"))
        is_for_a_signal = key == "file" and parent == "tlLogic"
        return "value" if is_for_a_device or is_for_a_signal else None
    return _OUTPUT_ATTRIBUTES.get(tag)


def distinct_names(outputs: Iterable[Path]) -> dict[Path, str]:
    """A distinct name for each output: its own, with its folder's in front where several share one."""
    files = list(dict.fromkeys(outputs))
    uses = Counter(name.casefold() for name in _RESERVED_NAMES)
    uses.update(file.name.casefold() for file in files)
    names: dict[Path, str] = {}
    for file in files:
        name = file.name
        if uses[name.casefold()] > 1:
            name = f"{file.parent.name}-{name}".replace(",", "")
            while uses[name.casefold()]:
                name = f"_{name}"
            uses[name.casefold()] = 1
        names[file] = name
    return names
