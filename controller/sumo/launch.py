"""The command line of one SUMO process."""

from pathlib import Path
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.sumo.additionals import redirect_outputs, write_own
from scenarios.binaries import binary
from scenarios.sumo_options import as_arguments, files_of, with_outputs_in

# The default of 2 would round away most of a quiet edge's NOx.
MIN_PRECISION = 6
_DEFAULTS = {"no-step-log": "true", "aggregate-warnings": "50", "xml-validation": "never"}
_GUI_DEFAULTS = {"start": "true", "quit-on-end": "true", "delay": "50"}
_EXACT_STATE = {"save-state.rng": "true", "save-state.precision": "17", "save-state.transportables": "true"}


class Launch(NamedTuple):
    command: list[str]
    edge_data_pattern: str  # A glob, as the scenario's output prefix or suffix may hold the time.


class SavedState(NamedTuple):
    file: Path
    time_s: float


def launch_for(
    config: RunConfig, folder: Path, tag: str, seed: int, state: SavedState | None = None
) -> Launch:
    """Write the files that the process needs into `folder`. A `tag` goes in front of every output's name."""
    scenario = config.scenario
    options = _DEFAULTS | (_GUI_DEFAULTS if config.settings.sumo.gui else {})
    options |= with_outputs_in(scenario.options, folder) | _EXACT_STATE
    options["output-prefix"] = tag + Path(options.get("output-prefix", "") + "x").name[:-1]
    options["precision"] = str(max(MIN_PRECISION, _whole(options.get("precision", ""))))
    options |= {"seed": str(seed), "random": "false"}
    for name in ("remote-port", "num-clients", *(() if scenario.demand.needs_end else ("end",))):
        options.pop(name, None)  # Without an end, the scenario's own outputs cover the last vehicles too.
    if config.has_waves and scenario.demand.closes_roads:
        # Otherwise SUMO quits when a road closes under a wave that waits to depart on it.
        options["ignore-route-errors"] = "true"
    if state:
        options |= {"load-state": str(state.file), "begin": str(state.time_s)}

    additionals = []
    for position, file in enumerate(files_of(options, "additional-files")):
        copy = folder / f"{tag}scenario-{position}.add.xml"
        additionals.append(
            copy if file in scenario.own_additionals and redirect_outputs(file, copy) else file
        )
    own, edge_data = folder / f"{tag}flowrota.add.xml", "flowrota-nox"
    write_own(own, f"{edge_data}.xml", config.settings.log.interval, config.corridors)
    options["additional-files"] = ",".join(map(str, [*additionals, own]))

    pattern = f"{tag}*{edge_data}*"
    for stale in folder.glob(pattern if config.is_replay else f"*{edge_data}*"):
        stale.unlink()
    program = binary("sumo-gui" if config.settings.sumo.gui else "sumo")
    return Launch(
        [program, *as_arguments({name: value for name, value in options.items() if value})], pattern
    )


def _whole(text: str) -> int:
    return int(text) if text.isdecimal() else 0
