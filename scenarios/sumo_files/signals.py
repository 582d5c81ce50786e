"""Signal programs, from a network or an additional file, as the share of time for which each turn may go."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.file_formats.xml_stream import Attributes
from scenarios.support.arrays import Floats
from scenarios.support.durations import sumo_seconds

# How much of a full green each state is worth. A green that gives way lets about half as many through.
_GREEN_WEIGHTS = {"G": 1.0, "O": 1.0, "g": 0.5, "o": 0.5, "s": 0.3}


class Phase(NamedTuple):
    duration_s: float
    state: str  # One letter for each link.
    min_s: float  # The limits of an actuated phase. In a fixed program both equal the duration.
    max_s: float


Program = list[Phase]


class GreenShares(NamedTuple):
    """The share of the cycle in which each turn may go. It is NaN where no program is given."""

    at_start: Floats  # Under the first program to run.
    least: Floats  # Under any program.
    added: Floats  # What an actuated first program adds if no other turn has traffic.


class SignalReader:
    def __init__(self) -> None:
        self.programs: dict[str, list[Program]] = {}  # Each light's programs. SUMO starts with the last.
        self._phases: Program = []
        self._is_actuated = False

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "tlLogic":
            self._phases = []
            self._is_actuated = values.get("type", "static") != "static"
            self.programs.setdefault(values["id"], []).append(self._phases)
        elif tag == "phase":
            duration = values["duration"]
            limits = (
                values.get(name, duration) if self._is_actuated else duration for name in ("minDur", "maxDur")
            )
            self._phases.append(Phase(sumo_seconds(duration), values["state"], *map(sumo_seconds, limits)))


def green_shares(
    programs: Mapping[str, Sequence[Program]], lights: Sequence[str], links: Sequence[int]
) -> GreenShares:
    """The green shares of the turns that have these lights and link indices."""
    at_start = np.full(len(lights), np.nan)
    least = np.full(len(lights), np.nan)
    added = np.zeros(len(lights))
    for turn, (light, link) in enumerate(zip(lights, links, strict=True)):
        if link < 0:
            continue
        # A program without phases only changes another's offset.
        with_phases = [phases for phases in programs.get(light, ()) if phases]
        if shares := [_green_share(phases, link) for phases in with_phases]:
            at_start[turn] = shares[-1]
            least[turn] = min(shares)
            added[turn] = max(_green_share(with_phases[-1], link, is_alone=True) - shares[-1], 0)
    return GreenShares(at_start, least, added)


def _green_share(phases: Program, link: int, *, is_alone: bool = False) -> float:
    """Σ weight × duration / cycle. A link alone stretches its green phases, and shrinks the others."""
    cycle_s = 0.0
    green_s = 0.0
    for phase in phases:
        weight = _GREEN_WEIGHTS.get(phase.state[link : link + 1], 0.0)
        seconds = (phase.max_s if weight else phase.min_s) if is_alone else phase.duration_s
        cycle_s += seconds
        green_s += seconds * weight
    return green_s / cycle_s if cycle_s > 0 else 1.0
