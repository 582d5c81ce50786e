"""Sources of the NOx log: SUMO's own edge data as it grows, or polling where there is none."""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import Protocol

from controller.store.nox_log import EdgeInterval
from controller.sumo.simulation import Simulation
from scenarios.roads.network import Network
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError, InputError

RELEASE_BYTES = 8 << 20

_INTERVAL = re.compile(rb'<interval begin="([^"]+)" end="([^"]+)"[^>]*>')
_EDGE = re.compile(
    r'<edge id="([^"]*)"(?: sampledSeconds="([^"]*)")?(?:[^>]*? CO2_abs="([^"]*)")?[^>]*? NOx_abs="([^"]*)"'
)
_END = b"</interval>"


class NoxSource(Protocol):
    def read(self, now_s: float) -> list[EdgeInterval]:
        """The intervals that have ended since the last call."""

    def finish(self, now_s: float) -> list[EdgeInterval]:
        """The rest, once SUMO has closed."""


class EdgeDataTail:
    def __init__(self, path: Path, network: Network, begin_s: float, own_interval_s: float | None) -> None:
        """`own_interval_s` is given for a file of ours, which may be emptied and must never fall behind."""
        try:
            self._file = path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Name the file of SUMO's emission <edgeData>."
            ) from None
        self._path = path
        self._index = network.edge_index
        self._own_interval_s = own_interval_s
        self._read_until_s = begin_s
        self._unparsed = b""
        self._released_at = 0

    def read(self, now_s: float) -> list[EdgeInterval]:
        if self._own_interval_s is None:
            return self._parse()
        if now_s < self._read_until_s + self._own_interval_s - 1e-4:
            return []
        intervals = self._parse()
        if not intervals:
            raise FlowrotaError(f"SUMO wrote no edge data to {self._path}. Is the disk full?")
        if self._file.tell() - self._released_at > RELEASE_BYTES and os.name == "posix":
            # SUMO writes on at its old offset, so all that was read becomes a hole that takes no disk.
            os.truncate(self._path, 0)
            self._released_at = self._file.tell()
        return intervals

    def finish(self, now_s: float) -> list[EdgeInterval]:
        intervals = self._parse()
        self._file.close()
        if self._own_interval_s is not None:
            self._path.unlink(missing_ok=True)
        return intervals

    def _parse(self) -> list[EdgeInterval]:
        self._unparsed += self._file.readall()
        intervals = []
        while head := _INTERVAL.search(self._unparsed):
            end = head.end() if head[0].endswith(b"/>") else self._unparsed.find(_END, head.end())
            if end < 0:
                break
            body = self._unparsed[head.end() : end].decode()
            self._unparsed = self._unparsed[end:]
            rows = self._rows(body)
            if "<edge " in body and not rows:
                raise InputError(f'{self._path}: holds no NOx_abs. Its <edgeData> needs type="emissions".')
            begin_s = sumo_seconds(head[1].decode())
            end_s = sumo_seconds(head[2].decode())
            if end_s > self._read_until_s:
                intervals.append(EdgeInterval(begin_s, end_s, rows))
                self._read_until_s = end_s
        return intervals

    def _rows(self, body: str) -> list[tuple[int, int, int, int]]:
        index = self._index
        return [
            (
                index[edge],
                round(float(nox) * 1e6),
                round(float(co2 or 0) * 1e3),
                round(float(seconds or 0) * 1e3),
            )
            for edge, seconds, co2, nox in _EDGE.findall(body)
            if edge in index
        ]


class PolledEmissions:
    """Approximate: each vehicle's whole step is booked to the edge on which the step ends."""

    def __init__(self, simulation: Simulation, network: Network, interval_s: float) -> None:
        self._simulation = simulation
        self._index = network.edge_index
        self._interval_s = interval_s
        self._begin_s = self._polled_s = simulation.now_s
        self._sums: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])

    def read(self, now_s: float) -> list[EdgeInterval]:
        step_s = now_s - self._polled_s
        self._polled_s = now_s
        for edge, nox_mg_s, co2_mg_s in self._simulation.emission_rates():
            if edge in self._index:
                sums = self._sums[self._index[edge]]
                sums[0] += max(nox_mg_s, 0.0) * step_s * 1e6
                sums[1] += max(co2_mg_s, 0.0) * step_s * 1e3
                sums[2] += step_s * 1e3
        return self.finish(now_s) if now_s >= self._begin_s + self._interval_s - 1e-4 else []

    def finish(self, now_s: float) -> list[EdgeInterval]:
        rows = [(edge, round(nox), round(co2), round(ms)) for edge, (nox, co2, ms) in self._sums.items()]
        interval = EdgeInterval(self._begin_s, now_s, rows)
        self._sums.clear()
        self._begin_s = now_s
        return [interval] if interval.end_s > interval.begin_s else []
