"""Signal programs, from a network or an additional file, as the share of time for which each turn may go."""

from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.file_formats.xml_stream import Attributes
from scenarios.support.arrays import Floats
from scenarios.support.durations import sumo_seconds

Program = list[tuple[float, str]]  # Each phase's seconds, and its state for every link.

# A green that gives way lets about half as many through.
_GREEN_WORTH = {"G": 1.0, "O": 1.0, "g": 0.5, "o": 0.5, "s": 0.3}


class SignalReader:
    def __init__(self) -> None:
        self.programs: dict[str, list[Program]] = {}  # For each light. SUMO starts with the last.
        self._phases: Program = []

    def visit(self, tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "tlLogic":
            self._phases = []
            self.programs.setdefault(values["id"], []).append(self._phases)
        elif tag == "phase":
            self._phases.append((sumo_seconds(values["duration"]), values["state"]))


def green_shares(
    programs: Mapping[str, Sequence[Program]], lights: Sequence[str], links: Sequence[int]
) -> Floats:
    """For each turn's light and link: the share under the first program to run, and the least under any.

    Both are NaN where no program is given.
    """
    shares = np.full((2, len(lights)), np.nan)
    for turn, (light, link) in enumerate(zip(lights, links, strict=True)):
        # A program without phases only changes another's offset.
        if link >= 0 and (each := [_share(phases, link) for phases in programs.get(light, ()) if phases]):
            shares[:, turn] = each[-1], min(each)
    return shares


def _share(phases: Program, link: int) -> float:
    cycle_s = sum(seconds for seconds, _ in phases)
    green_s = sum(seconds * _GREEN_WORTH.get(state[link : link + 1], 0.0) for seconds, state in phases)
    return green_s / cycle_s if cycle_s > 0 else 1.0
