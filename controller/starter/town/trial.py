"""Drive the morning peak in SUMO, to learn how much of it the map's roads can carry."""

import math
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from controller.starter.town.files import write_sumocfg, write_trips
from controller.starter.town.survey import MORNING_PEAK_S
from controller.starter.town.trips import Trip
from scenarios.roads.network import Network
from scenarios.sumo_files.binaries import run_program
from scenarios.support.progress import task

MAX_PEAK_TRIPS = 5000  # So that a morning is driven in about two minutes.
MAX_TELEPORT_SHARE = 0.003  # Well under the 1% at which a run counts as jammed, as days differ.
MAX_WAITING_SHARE = 0.02  # Of the vehicles, that have found no room to depart when the trial ends.
DRAIN_S = 600
THINNING = 0.7
MAX_TRIALS = 6


class Carried(NamedTuple):
    share: float
    has_jammed: bool  # With more, and not only taken too long.
    flows: bool  # With that share.


def in_the_peak(trips: Sequence[Trip]) -> list[Trip]:
    return [trip for trip in trips if MORNING_PEAK_S[0] <= trip.depart_s < MORNING_PEAK_S[1]]


def share_carried(net: Path, network: Network, trips: Sequence[Trip], scratch: Path) -> Carried:
    peak = in_the_peak(trips)
    share = min(MAX_PEAK_TRIPS / max(len(peak), 1), 1)
    for trial in range(MAX_TRIALS):
        if trial:
            share *= THINNING
        if flows(net, network, [trip for trip in peak if trip.rank < share], scratch):
            return Carried(share, has_jammed=trial > 0, flows=True)
    return Carried(share, has_jammed=True, flows=False)


def flows(net: Path, network: Network, peak: Sequence[Trip], scratch: Path) -> bool:
    write_trips(scratch / "trial.xml", network, peak)
    span_s = MORNING_PEAK_S[0], MORNING_PEAK_S[1] + DRAIN_S
    write_sumocfg(scratch / "trial.sumocfg", str(net.resolve()), "trial.xml", span_s)
    max_teleports = math.ceil(MAX_TELEPORT_SHARE * len(peak))
    options = ["--max-num-teleports", str(max_teleports), "--statistic-output", "counts.xml"]
    with task(f"Trying a morning of {len(peak):,} trips in SUMO"):
        run_program("sumo", "-c", "trial.sumocfg", *options, "--no-step-log", "--no-warnings", cwd=scratch)
    counts = {element.tag: element.attrib for element in ET.parse(scratch / "counts.xml").getroot()}
    has_room = int(counts["vehicles"]["waiting"]) <= MAX_WAITING_SHARE * len(peak)
    return has_room and int(counts["teleports"]["total"]) <= max_teleports
