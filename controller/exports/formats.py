"""Write a run's log or paths in one of the export formats."""

import gzip
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from controller.exports.csv_files import EXCEL_UTF8, escape_formula, write_table
from controller.exports.homes import write_exposure
from controller.exports.routes import write_routes
from controller.failures import require_extra
from controller.store.database import Store
from controller.store.days import DayRow, day_rows, whole_days
from controller.store.folder import RunFolder
from controller.store.nox_log import EdgeTotals, IntervalRow, edge_totals, interval_edges, interval_rows
from controller.store.policies import flows_of
from controller.store.trips import path_uses
from scenarios.people.streets import is_residential
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.cache import digest_of
from scenarios.support.errors import InputError
from scenarios.support.files import replacing

LOG_COLUMNS = {
    "day": "int32",
    "begin_s": "double",
    "end_s": "double",
    "edge": "string",
    "street": "string",
    "nox_mg": "double",
    "co2_mg": "double",
    "vehicle_s": "double",
    "pm25_mg": "double",
    "fuel_mg": "double",
    "electricity_wh": "double",
}
PARQUET_ROW_GROUP_SIZE = 250_000
# Half of all edge ids start with a minus. Those that can call no function are not escaped, so joins still work.
_HARMLESS_ID = re.compile(r"-+[\w#.\[\]:-]*")
_PATH_COLUMNS = ("day", "name", "corridor", "path", "vehicles")
_STRETCH_COLUMNS = ("step", "street", "length_m", "from_junction", "to_junction")


class _Selection(NamedTuple):
    """The days of a run that are exported."""

    folder: RunFolder
    store: Store
    days: Sequence[DayRow]

    def intervals(self) -> list[IntervalRow]:
        return [row for row in interval_rows(self.store) if self.days[0].day <= row.day <= self.days[-1].day]

    def paths(self) -> Iterator[tuple[tuple[object, ...], list[int]]]:
        """The `_PATH_COLUMNS` and edges of each day's flows, and of every other path that a vehicle was given."""
        for day in self.days:
            vehicles = path_uses(self.store, day.day)
            flows = flows_of(self.store, day).flows
            planned = [(corridor, tuple(path)) for corridor, flow in flows.items() for path in flow]
            distinct = dict.fromkeys([*planned, *vehicles])
            for number, (corridor, path) in enumerate(distinct, start=1):
                cells = day.day, day.name, corridor, number, vehicles.get((corridor, path), 0)
                yield cells, self.folder.network.indices(path).tolist()


def export_run(folder: RunFolder, kind: str, out: Path, day: int | None) -> list[str]:
    """Write one day of the run, or all of it, in a format. Returns the lines to show."""
    if kind not in _WRITERS:
        raise InputError(f'There is no format "{kind}". Choose from: {", ".join(_WRITERS)}.')
    with folder.store() as store, store.snapshot():
        _check_out(out, folder, store)
        days = day_rows(store)
        chosen = [row for row in days if day in (None, row.day)]
        if not chosen:
            first = store.meta.forgotten.days
            raise InputError(
                f"{folder.path}: has {len(days)} days, counted from {first}. Choose a day that it has."
            )
        remark = _WRITERS[kind](_Selection(folder, store, chosen), out)
        lines = [f"Wrote {out}", remark] if remark else [f"Wrote {out}"]
        if not store.meta.is_exact:
            lines.append("This run's NOx log is approximate; summary.json says why.")
    return lines


def _check_out(out: Path, folder: RunFolder, store: Store) -> None:
    """Refuse to write over anything that the run reads or keeps."""
    source, settings = store.meta.source, folder.settings
    settings_file = source.get("file") and Path(source["cwd"], source["file"])
    inputs = [*store.meta.input_digests, settings.scenario.sumocfg, settings.policy.file, settings_file]
    is_input = out.resolve() in {Path(file).resolve() for file in inputs if file}
    # A file that has moved with its folder is still known by its content.
    is_moved_input = out.is_file() and digest_of(out) in store.meta.input_digests.values()
    if out.is_dir() or is_input or is_moved_input or folder.holds(out):
        raise InputError(f"--out {out}: is a folder, or belongs to the run or its scenario. Name a new file.")


def _write_edge_data(run: _Selection, out: Path) -> None:
    ids = list(map(quoteattr, run.folder.network.edge_ids))
    intervals = run.intervals()
    # Replayed days all start at the same time, so each is moved to a calendar day of its own.
    span_s = max((row.end_s for row in intervals), default=0) - run.days[0].begin_s
    stride_s = run.folder.settings.mode.day_stride_s(span_s)
    has_everything = run.store.meta.logs_everything
    open_file = gzip.open if out.suffix == ".gz" else open
    with replacing(out) as partial, open_file(partial, "wt", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<meandata>\n')
        for row in intervals:
            shift_s = (row.day - run.days[0].day) * stride_s
            begin_s, end_s = row.begin_s + shift_s, row.end_s + shift_s
            file.write(f'    <interval begin="{begin_s:.3f}" end="{end_s:.3f}" id="flowrota">\n')
            edges = interval_edges(run.store, row.interval)
            for edge, nox_mg, co2_mg, vehicle_s, pm25_mg, fuel_mg, used_wh, _ in edges:
                values = f'sampledSeconds="{vehicle_s:.3f}" CO2_abs="{co2_mg:.3f}" NOx_abs="{nox_mg:.6f}"'
                if has_everything:
                    values += (
                        f' fuel_abs="{fuel_mg:.3f}" electricity_abs="{used_wh:.6f}" PM25_abs="{pm25_mg:.6f}"'
                    )
                file.write(f"        <edge id={ids[edge]} {values}/>\n")
            file.write("    </interval>\n")
        file.write("</meandata>\n")


def _write_csv(run: _Selection, out: Path) -> None:
    network = run.folder.network
    ids = [name if _HARMLESS_ID.fullmatch(name) else str(escape_formula(name)) for name in network.edge_ids]
    streets = [str(escape_formula(name)) for name in network.street_names]
    write_table(out, list(LOG_COLUMNS), _log_rows(run, ids, streets))


def _write_parquet(run: _Selection, out: Path) -> None:
    require_extra("pyarrow", "parquet")
    import pyarrow
    import pyarrow.parquet

    network = run.folder.network
    schema = pyarrow.schema(LOG_COLUMNS.items())
    rows = _log_rows(run, network.edge_ids, network.street_names)
    with replacing(out) as partial, pyarrow.parquet.ParquetWriter(partial, schema) as writer:
        while group := list(islice(rows, PARQUET_ROW_GROUP_SIZE)):
            columns = [list(column) for column in zip(*group, strict=True)]
            writer.write_table(pyarrow.table(columns, schema=schema))


def _log_rows(run: _Selection, ids: list[str], streets: list[str]) -> Iterator[tuple[Any, ...]]:
    """A row of `LOG_COLUMNS` for each interval and edge."""
    has_everything = run.store.meta.logs_everything
    for row in run.intervals():
        for edge, nox_mg, co2_mg, vehicle_s, *others, _sound in interval_edges(run.store, row.interval):
            street = streets[edge] if edge < len(streets) else ""
            logged = others if has_everything else [None] * len(others)
            yield row.day, row.begin_s, row.end_s, ids[edge], street, nox_mg, co2_mg, vehicle_s, *logged


def _write_mean_day(run: _Selection, out: Path) -> None:
    """Each edge's emissions on a mean day. Over the whole run, a day that was cut short counts in part."""
    network = run.folder.network
    day_count = 1 if len(run.days) == 1 else whole_days(run.store)
    summed = edge_totals(run.store, len(network.edge_ids), run.days[0].day, run.days[-1].day)
    totals = EdgeTotals(*(values / day_count for values in summed))
    has_everything = run.store.meta.logs_everything
    residential = is_residential(network)

    def line(edge: int) -> tuple[list[int], dict[str, Any]]:
        is_normal = edge < network.normal_count
        properties = {
            "edge": network.edge_ids[edge],
            "street": network.street_names[edge] if is_normal else "",
            "in_junction": not is_normal,
            "residential": bool(residential[edge]),
            "length_m": float(network.length_m[edge]),
            "nox_mg_a_day": round(totals.nox_mg[edge], 6),
            "co2_mg_a_day": round(totals.co2_mg[edge], 3),
        }
        if has_everything:
            properties |= {
                "pm25_mg_a_day": round(totals.pm25_mg[edge], 6),
                "fuel_mg_a_day": round(totals.fuel_mg[edge], 3),
                "electricity_wh_a_day": round(totals.electricity_wh[edge], 6),
            }
        return [edge], properties

    _write_geojson(network, map(line, np.flatnonzero(totals.vehicle_s + totals.nox_mg).tolist()), out)


def _write_paths(run: _Selection, out: Path) -> None:
    lines = ((edges, dict(zip(_PATH_COLUMNS, cells, strict=True))) for cells, edges in run.paths())
    _write_geojson(run.folder.network, lines, out)


def _write_geojson(network: Network, lines: Iterable[tuple[list[int], dict[str, Any]]], out: Path) -> None:
    """A LineString in WGS84 for each list of edges, with its properties."""
    lon_lat = to_lon_lat(network, network.shape_xy).round(7)
    starts = network.shape_offsets
    with replacing(out) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for edges, properties in lines:
            points = np.vstack([lon_lat[starts[edge] : starts[edge + 1]] for edge in edges]).tolist()
            if len(points) == 1:
                points *= 2  # A LineString needs two.
            geometry = {"type": "LineString", "coordinates": points}
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write(separator + json.dumps(feature, ensure_ascii=False))
            separator = ",\n"
        file.write("\n]}\n")


def _write_sheet(run: _Selection, out: Path) -> None:
    """Each path street by street, for people who direct traffic or drive."""
    rows = ([escape_formula(value) for value in row] for row in _stretches(run))
    write_table(out, _PATH_COLUMNS + _STRETCH_COLUMNS, rows, EXCEL_UTF8)


def _stretches(run: _Selection) -> Iterator[tuple[object, ...]]:
    """A row for each stretch of a path that stays on one street."""
    network = run.folder.network
    for path_cells, path in run.paths():
        for step, (street, stretch) in enumerate(groupby(path, network.label), start=1):
            edges = list(stretch)
            length_m = round(network.length_m[edges].sum())
            from_junction = network.junction_ids[network.edge_from[edges[0]]]
            to_junction = network.junction_ids[network.edge_to[edges[-1]]]
            yield *path_cells, step, street, length_m, from_junction, to_junction


# A writer may return something more to tell the user.
_WRITERS: dict[str, Callable[[_Selection, Path], str | None]] = {
    "edgedata": _write_edge_data,
    "csv": _write_csv,
    "parquet": _write_parquet,
    "geojson": _write_mean_day,
    "exposure": lambda run, out: write_exposure(run.folder, run.days, out),
    "routes": lambda run, out: write_routes(run.folder, run.store, run.days, out),
    "paths": _write_paths,
    "sheet": _write_sheet,
}
