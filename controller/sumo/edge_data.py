"""Sources of the NOx log: SUMO's own edge data as it grows, or polling where there is none."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from controller.store.nox_log import MS_PER_S, NG_PER_MG, UG_PER_MG, EdgeInterval
from controller.sumo.additionals import TAXI_EDGE_DATA
from controller.sumo.simulation import Simulation
from scenarios.roads.network import Network
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError, InputError

TRUNCATE_EVERY_BYTES = 8 << 20  # Our edge data file is emptied each time that this much more has been read.
_TIME_TOLERANCE_S = 1e-4

_INTERVAL = re.compile(rb'<interval begin="(?P<begin>[^"]+)" end="(?P<end>[^"]+)"[^>]*>')
_EDGE = re.compile(
    r'<edge id="([^"]*)"(?: sampledSeconds="([^"]*)")?(?:[^>]*? CO2_abs="([^"]*)")?[^>]*? NOx_abs="([^"]*)"'
)
_INTERVAL_END = b"</interval>"


class NoxSource(Protocol):
    # What the taxis of `Scenario.taxi_types_in_edge_data` have emitted since it was last set to 0, if that is known.
    taxi_nox_mg: float | None

    def read(self, now_s: float) -> list[EdgeInterval]:
        """The intervals that have ended since the last call."""

    def finish(self, now_s: float) -> list[EdgeInterval]:
        """The intervals that are still unread, once SUMO has closed."""

    def abandon(self) -> None:
        """Let go of it unread."""


class EdgeDataTail:
    """Reads an emission <edgeData> file while SUMO writes it."""

    def __init__(self, path: Path, network: Network, begin_s: float, own_interval_s: float | None) -> None:
        """`own_interval_s` is given for a file of ours, which may be emptied and must never fall behind."""
        try:
            self._file = path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Name the file of SUMO's emission <edgeData>."
            ) from None
        self._path = path
        self._edge_index = network.edge_index
        self._own_interval_s = own_interval_s
        self._read_until_s = begin_s
        self._unparsed = b""
        self._released_bytes = 0
        self.taxi_nox_mg = None if own_interval_s is None else 0.0

    def read(self, now_s: float) -> list[EdgeInterval]:
        if self._own_interval_s is None:
            return self._parse()
        if now_s < self._read_until_s + self._own_interval_s - _TIME_TOLERANCE_S:
            return []
        intervals = self._parse()
        if not intervals:
            raise FlowrotaError(f"SUMO wrote no edge data to {self._path}. Is the disk full?")
        if self._file.tell() - self._released_bytes > TRUNCATE_EVERY_BYTES and os.name == "posix":
            # SUMO writes on at its old offset, so all that was read becomes a hole that takes no disk.
            os.truncate(self._path, 0)
            self._released_bytes = self._file.tell()
        return intervals

    def finish(self, now_s: float) -> list[EdgeInterval]:
        intervals = self._parse()
        self._file.close()
        if self._own_interval_s is not None:
            with suppress(OSError):  # After a loadState, SUMO still has it open.
                self._path.unlink()
        return intervals

    def abandon(self) -> None:
        self._file.close()

    def _parse(self) -> list[EdgeInterval]:
        self._unparsed += self._file.readall()
        intervals = []
        while start_tag := _INTERVAL.search(self._unparsed):
            is_empty = start_tag[0].endswith(b"/>")
            body_start = start_tag.end()
            body_end = body_start if is_empty else self._unparsed.find(_INTERVAL_END, body_start)
            if body_end < 0:  # SUMO is still writing it.
                break
            body = self._unparsed[body_start:body_end].decode()
            self._unparsed = self._unparsed[body_end:]
            rows = self._rows(body)
            if "<edge " in body and not rows:
                raise InputError(f'{self._path}: holds no NOx_abs. Its <edgeData> needs type="emissions".')
            begin_s = sumo_seconds(start_tag["begin"].decode())
            end_s = sumo_seconds(start_tag["end"].decode())
            if self.taxi_nox_mg is not None and f'id="{TAXI_EDGE_DATA}"'.encode() in start_tag[0]:
                self.taxi_nox_mg += sum(nox_ng for _, nox_ng, *_ in rows) / NG_PER_MG
            elif end_s > self._read_until_s:
                intervals.append(EdgeInterval(begin_s, end_s, rows))
                self._read_until_s = end_s
        return intervals

    def _rows(self, body: str) -> list[tuple[int, int, int, int]]:
        """The rows of an `EdgeInterval`, from the XML inside one <interval>."""
        edge_index = self._edge_index
        return [
            (
                edge_index[edge],
                round(float(nox_mg) * NG_PER_MG),
                round(float(co2_mg or 0) * UG_PER_MG),
                round(float(vehicle_s or 0) * MS_PER_S),
            )
            for edge, vehicle_s, co2_mg, nox_mg in _EDGE.findall(body)
            if edge in edge_index
        ]


def has_run_ahead(edge_data: Path, now_s: float) -> bool:
    """Whether the file has an interval that ends after now. SUMO then writes none until it is past that time again."""
    with suppress(OSError):
        ends = (start_tag["end"].decode() for start_tag in _INTERVAL.finditer(edge_data.read_bytes()))
        return any(sumo_seconds(end) > now_s + _TIME_TOLERANCE_S for end in ends)
    return False


@dataclass(slots=True)
class _EdgeSums:
    nox_ng: float = 0.0
    co2_ug: float = 0.0
    vehicle_ms: float = 0.0


class PolledEmissions:
    """Asks SUMO for each vehicle's emissions. Approximate, as a whole step is booked to the edge where it ends."""

    taxi_nox_mg: float | None = None

    def __init__(self, simulation: Simulation, network: Network, interval_s: float) -> None:
        self._simulation = simulation
        self._edge_index = network.edge_index
        self._interval_s = interval_s
        self._begin_s = simulation.now_s
        self._polled_s = simulation.now_s
        self._sums: defaultdict[int, _EdgeSums] = defaultdict(_EdgeSums)

    def read(self, now_s: float) -> list[EdgeInterval]:
        step_s = now_s - self._polled_s
        self._polled_s = now_s
        for edge, nox_mg_s, co2_mg_s in self._simulation.emission_rates():
            if edge in self._edge_index:
                sums = self._sums[self._edge_index[edge]]
                sums.nox_ng += max(nox_mg_s, 0.0) * step_s * NG_PER_MG
                sums.co2_ug += max(co2_mg_s, 0.0) * step_s * UG_PER_MG
                sums.vehicle_ms += step_s * MS_PER_S
        has_interval_ended = now_s >= self._begin_s + self._interval_s - _TIME_TOLERANCE_S
        return self.finish(now_s) if has_interval_ended else []

    def finish(self, now_s: float) -> list[EdgeInterval]:
        rows = [
            (edge, round(sums.nox_ng), round(sums.co2_ug), round(sums.vehicle_ms))
            for edge, sums in self._sums.items()
        ]
        interval = EdgeInterval(self._begin_s, now_s, rows)
        self._sums.clear()
        self._begin_s = now_s
        return [interval] if interval.end_s > interval.begin_s else []

    def abandon(self) -> None:
        pass
