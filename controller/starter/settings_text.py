"""The commented settings file."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from controller.starter.proposals import Proposal
from scenarios.roads.network import Network

SCHEMA_FILE = "flowrota.schema.json"

_PEOPLE = (
    ("people", "residents.geojson", "where residents live; without it, they are estimated from the map"),
    ("sites", "schools.geojson", "places whose air counts more"),
)

_WITH_DEMAND = """
policy:
  planner: balanced  # rehearses one day, then routes for residents' air and learns from each day
  days: 7
  spread: 1.5        # 0 plans for speed alone; more buys cleaner air with time
  max_detour: 1.5    # no driver's planned path is longer than this times the fastest

fleet:
  share: 1.0         # the share of vehicles that is steered

seed: 1
"""

_WITH_WAVES = """
policy:
  planner: mcmc      # the paper's method; balanced also learns from each day's log
  days: 7
  k: auto            # the most roads that two days may share

schedule:
  mode: continuous   # one simulation, in which the flow changes every day
  day: 15 min

baseline: ffa-bfs    # also drive a single max flow, to compare with
seed: 1
"""


def settings_text(
    out: Path,
    key: str,
    file: Path,
    network: Network,
    proposals: Sequence[Proposal],
    has_demand: bool,
    kept: Mapping[str, Path],
) -> str:
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Paths are relative to this file.",
        "",
        "scenario:",
        f"  {key}: {_quoted(_reached_from(out.parent, file))}",
        "",
        *(
            f"{name}: {_quoted(kept[name].name)}  # {meaning}"
            if name in kept
            else f"# {name}: {example}  # {meaning}"
            for name, example, meaning in _PEOPLE
        ),
        "",
    ]
    corridors = [_corridor(network, proposal, has_waves=not has_demand) for proposal in proposals]
    if has_demand and corridors:
        lines.append(
            "# Every trip is steered without a corridor. To give one its own max flow each day, uncomment it."
        )
        lines += [
            f"# {line}" for line in ["corridors:", *(line for corridor in corridors for line in corridor)]
        ]
    elif corridors:
        lines += [
            "corridors:",
            *corridors[0],
            *(f"#{line}" for corridor in corridors[1:] for line in corridor),
        ]
    return "\n".join(lines) + "\n" + (_WITH_DEMAND if has_demand else _WITH_WAVES)


def _corridor(network: Network, proposal: Proposal, has_waves: bool) -> list[str]:
    first, last = network.indices([proposal.flow[0][0], proposal.flow[0][-1]])
    vehicles = f", {proposal.vehicles} vehicles" if proposal.vehicles else ""
    return [
        f"  - name: {proposal.name}  # max flow {len(proposal.flow)}{vehicles}",
        f"    sources: [{_quoted(network.junction_ids[proposal.source])}]  # {_quoted(network.label(first))}",
        f"    sinks: [{_quoted(network.junction_ids[proposal.sink])}]  # {_quoted(network.label(last))}",
        *(["    waves: {every: 30s}  # one new car on each path of today's flow"] if has_waves else []),
    ]


def _quoted(text: str) -> str:
    """JSON's quoting is also YAML's, and keeps a name on one line."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _reached_from(folder: Path, file: Path) -> str:
    """Relative where the two lie close, so that they can be moved together."""
    try:
        relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        return file.resolve().as_posix()
    return (file.resolve() if relative.parts.count("..") > 2 else relative).as_posix()
