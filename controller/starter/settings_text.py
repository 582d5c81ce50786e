"""The commented settings file."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import indent

from controller.starter.proposals import Proposal
from scenarios.roads.network import Network

SCHEMA_FILE = "flowrota.schema.json"
MAX_PARENT_STEPS = 2  # A path that would climb further is written in full.

_START = """\
# yaml-language-server: $schema={schema}
# Paths are relative to this file.

scenario:
  {key}: {file}

{people}  # where residents live; without it, they are estimated from the map
{sites}  # places whose air counts more

"""

_WITH_DEMAND = """
policy:
  planner: balanced  # rehearses, then routes for residents' air and learns from each day
  days: 7
  spread: 1.5        # 0 plans for speed alone; more buys cleaner air with time
  max_detour: 1.5    # no driver's planned path is longer than this times the fastest

fleet:
  share: 1.0         # the share of vehicles that is steered

seed: 1
"""

_WITH_WAVES = """
# The waves are no real traffic. For a whole town's, use `flowrota init --town`.
policy:
  planner: mcmc      # the paper's method; balanced also learns from each day's log
  days: 7
  k: auto            # the most roads that two days may share

schedule:
  mode: continuous   # one simulation, in which the flow changes every day
  day: 15 min

seed: 1
"""


def settings_text(
    out: Path,
    scenario_key: str,
    scenario_file: Path,
    network: Network,
    proposals: Sequence[Proposal],
    has_demand: bool,
    shape_files: Mapping[str, Path],
) -> str:
    people, sites = (
        f"{name}: {_quoted(shape_files[name].name)}" if name in shape_files else f"# {name}: {example}"
        for name, example in (("people", "residents.geojson"), ("sites", "schools.geojson"))
    )
    file = _quoted(path_from(out.parent, scenario_file))
    text = _START.format(schema=SCHEMA_FILE, key=scenario_key, file=file, people=people, sites=sites)
    entries = [_corridor_entry(network, proposal, has_waves=not has_demand) for proposal in proposals]
    if not has_demand:
        first, *others = entries
        return text + "corridors:\n" + first + indent("".join(others), "#") + _WITH_WAVES
    if entries:
        text += "# Every trip is steered without a corridor. To give one its own max flow each day, uncomment it.\n"
        text += indent("corridors:\n" + "".join(entries), "# ")
    return text + _WITH_DEMAND


def _corridor_entry(network: Network, proposal: Proposal, has_waves: bool) -> str:
    path = proposal.flow[0]
    first, last = network.indices([path[0], path[-1]])
    vehicles = f", {proposal.vehicles} vehicles" if proposal.vehicles else ""
    lines = [
        f"  - name: {proposal.name}  # max flow {len(proposal.flow)}{vehicles}",
        f"    sources: [{_quoted(network.junction_ids[proposal.source])}]  # {_quoted(network.label(first))}",
        f"    sinks: [{_quoted(network.junction_ids[proposal.sink])}]  # {_quoted(network.label(last))}",
    ]
    if has_waves:
        lines.append("    waves: {every: 30s}  # as many new cars as the max flow has paths")
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """Quote text for YAML. JSON's quoting is also YAML's, and keeps a name on one line."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def path_from(folder: Path, file: Path) -> str:
    """The file's path, relative to the folder where the two lie close, so that they can be moved together."""
    try:
        relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        return file.resolve().as_posix()
    is_close = relative.parts.count("..") <= MAX_PARENT_STEPS
    return relative.as_posix() if is_close else file.resolve().as_posix()
