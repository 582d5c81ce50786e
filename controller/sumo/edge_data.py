"""Sources of the NOx log: SUMO's own edge data as it grows, or polling where there is none."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.sumo.simulation import Simulation
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats, Ints
from scenarios.support.durations import sumo_seconds
from scenarios.support.errors import FlowrotaError, InputError

TRUNCATE_EVERY_BYTES = 8 << 20  # Our edge data file is emptied each time that this much more has been read.
_TIME_TOLERANCE_S = 1e-4
TAXI_EDGE_DATA = "flowrota.taxis"

_INTERVAL = re.compile(rb'<interval begin="(?P<begin>[^"]+)" end="(?P<end>[^"]+)"[^>]*>')
# In the order in which SUMO writes them. A user's own edge data may lack any but NOx.
ATTRIBUTES = ("sampledSeconds", "CO2_abs", "PMx_abs", "NOx_abs", "fuel_abs", "electricity_abs", "traveltime")
_EDGE = re.compile(
    '<edge id="([^"]*)"'
    + "".join(f'(?:[^>]*?\\s{name}="([^"]*)"){"" if name == "NOx_abs" else "?"}' for name in ATTRIBUTES)
)
_LONGEST_TRAVEL_S = 100_000  # What SUMO writes where nobody moved.
_INTERVAL_END = b"</interval>"


class SumoInterval(NamedTuple):
    """SUMO's sums on each edge that was driven in one interval, in the order of `ATTRIBUTES`."""

    begin_s: float
    end_s: float
    edges: Ints
    vehicle_s: Floats
    co2_mg: Floats
    pmx_mg: Floats
    nox_mg: Floats
    fuel_mg: Floats
    electricity_wh: Floats
    distance_m: Floats  # NaN where it is not known.


class EdgeDataTail:
    """Reads an emission <edgeData> file while SUMO writes it."""

    def __init__(self, path: Path, network: Network, begin_s: float, own_interval_s: float | None) -> None:
        """`own_interval_s` is given for a file of ours, which may be emptied and must never fall behind."""
        try:
            self.file = path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Name the file of SUMO's emission <edgeData>."
            ) from None
        self._path = path
        self._network = network
        self._own_interval_s = own_interval_s
        self._read_until_s = begin_s
        self._unparsed = b""
        self._released_bytes = 0
        self.lacks_attributes = False  # Whether any of `ATTRIBUTES` that gives a sum was missing.
        # What the taxis of `Scenario.taxi_types_in_edge_data` have emitted since it was last set to 0, if known.
        self.taxi_nox_mg = None if own_interval_s is None else 0.0

    def read(self, now_s: float) -> list[SumoInterval]:
        if self._own_interval_s is None:
            return self._parse()
        if now_s < self._read_until_s + self._own_interval_s - _TIME_TOLERANCE_S:
            return []
        intervals = self._parse()
        if not intervals:
            raise FlowrotaError(
                f"SUMO wrote no edge data to {self._path}. If the disk is full, free some space."
            )
        if self.file.tell() - self._released_bytes > TRUNCATE_EVERY_BYTES and os.name == "posix":
            # SUMO writes on at its old offset, so all that was read becomes a hole that takes no disk.
            os.truncate(self._path, 0)
            self._released_bytes = self.file.tell()
        return intervals

    def finish(self, now_s: float) -> list[SumoInterval]:
        intervals = self._parse()
        self.file.close()
        if self._own_interval_s is not None:
            with suppress(OSError):  # After a loadState, SUMO still has it open.
                self._path.unlink()
        return intervals

    def _parse(self) -> list[SumoInterval]:
        self._unparsed += self.file.readall()
        intervals = []
        while start_tag := _INTERVAL.search(self._unparsed):
            is_empty = start_tag[0].endswith(b"/>")
            body_start = start_tag.end()
            body_end = body_start if is_empty else self._unparsed.find(_INTERVAL_END, body_start)
            if body_end < 0:  # SUMO is still writing it.
                break
            body = self._unparsed[body_start:body_end].decode()
            self._unparsed = self._unparsed[body_end:]
            begin_s = sumo_seconds(start_tag["begin"].decode())
            end_s = sumo_seconds(start_tag["end"].decode())
            interval = self._interval(begin_s, end_s, body)
            if self.taxi_nox_mg is not None and f'id="{TAXI_EDGE_DATA}"'.encode() in start_tag[0]:
                self.taxi_nox_mg += float(interval.nox_mg.sum())
            elif end_s > self._read_until_s:
                intervals.append(interval)
                self._read_until_s = end_s
        return intervals

    def _interval(self, begin_s: float, end_s: float, body: str) -> SumoInterval:
        """The sums in `body`, which is the XML inside one <interval>."""
        edge_index = self._network.edge_index
        ids, values = _whole_table(body) or _any_table(body)
        edges = np.array([edge_index.get(edge, -1) for edge in ids], np.int64)
        values = values[edges >= 0]
        edges = edges[edges >= 0]
        if "<edge " in body and not len(edges):
            raise InputError(f'{self._path}: holds no NOx_abs. Its <edgeData> needs type="emissions".')
        vehicle_s, *emitted = np.nan_to_num(values[:, :-1].T)
        self.lacks_attributes |= bool(np.isnan(values[:, :-1]).any())
        # SUMO gives the time in which the vehicles would drive the whole edge at their mean speed.
        travel_s = values[:, -1]
        speed_m_s = np.where(
            travel_s >= _LONGEST_TRAVEL_S, 0, self._network.length_m[edges] / np.maximum(travel_s, 1e-6)
        )
        return SumoInterval._make([begin_s, end_s, edges, vehicle_s, *emitted, speed_m_s * vehicle_s])


def _whole_table(body: str) -> tuple[list[str], Floats] | None:
    """The edges' ids and values, if each has a line with just our attributes. That is read ten times as fast."""
    lines = body.strip().split("\n")
    field_count = 2 * (1 + len(ATTRIBUTES))  # Between quotes: a name, a value, a name, and so on.
    names = [name.strip() for name in lines[0].split('"')[2:field_count:2]]
    if body.count('"') != field_count * len(lines) or names != [f"{name}=" for name in ATTRIBUTES]:
        return None
    values = np.loadtxt(lines, delimiter='"', comments=None, usecols=range(3, field_count, 2), ndmin=2)
    return [line.split('"', 2)[1] for line in lines], values


def _any_table(body: str) -> tuple[list[str], Floats]:
    """The edges' ids and values in any layout, with NaN for each value that an edge lacks."""
    rows = _EDGE.findall(body)
    values = np.array([float(text or "nan") for row in rows for text in row[1:]])
    return [row[0] for row in rows], values.reshape(-1, len(ATTRIBUTES))


def has_run_ahead(edge_data: Path, now_s: float) -> bool:
    """Whether the file has an interval that ends after now. SUMO then writes none until it is past that time again."""
    with suppress(OSError):
        ends = (start_tag["end"].decode() for start_tag in _INTERVAL.finditer(edge_data.read_bytes()))
        return any(sumo_seconds(end) > now_s + _TIME_TOLERANCE_S for end in ends)
    return False


class PolledEmissions:
    """Asks SUMO for each vehicle's emissions. Approximate, as a whole step is booked to the edge where it ends."""

    taxi_nox_mg: float | None = None
    lacks_attributes = False

    def __init__(self, simulation: Simulation, network: Network, interval_s: float) -> None:
        self._simulation = simulation
        self._edge_index = network.edge_index
        self._interval_s = interval_s
        self._begin_s = simulation.now_s
        self._polled_s = simulation.now_s
        self._edges: list[int] = []  # Each vehicle's edge in each step.
        self._amounts: list[Floats] = []  # An array for each step, with a row for each vehicle.

    def read(self, now_s: float) -> list[SumoInterval]:
        step_s = now_s - self._polled_s
        self._polled_s = now_s
        on_edges = [
            (edge, rates) for edge, rates in self._simulation.emission_rates() if edge in self._edge_index
        ]
        if on_edges and step_s > 0:
            self._edges += [self._edge_index[edge] for edge, _ in on_edges]
            self._amounts.append(step_s * np.array([rates for _, rates in on_edges]))
        has_interval_ended = now_s >= self._begin_s + self._interval_s - _TIME_TOLERANCE_S
        return self.finish(now_s) if has_interval_ended else []

    def finish(self, now_s: float) -> list[SumoInterval]:
        edges, edge_of_row = np.unique(np.array(self._edges, np.int64), return_inverse=True)
        amounts = np.vstack([np.zeros((0, len(ATTRIBUTES))), *self._amounts])
        sums = [np.bincount(edge_of_row, column, len(edges)).astype(float) for column in amounts.T]
        interval = SumoInterval(self._begin_s, now_s, edges, *sums)
        self._edges = []
        self._amounts = []
        self._begin_s = now_s
        return [interval] if interval.end_s > interval.begin_s else []


# `read` gives the intervals that have ended since the last call, and `finish` the rest once SUMO has closed.
NoxSource = EdgeDataTail | PolledEmissions
