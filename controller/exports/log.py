"""The NOx log as SUMO edge data, CSV or Parquet."""

import gzip
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from controller.exports.csv_files import escape_formula, write_table
from controller.exports.source import Source
from controller.failures import require_extra
from controller.store.nox_log import interval_edges
from scenarios.support.files import replacing

COLUMNS = {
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
# Half of all edge ids start with a minus. Those that can call no function stay as they are, to join on.
_HARMLESS_ID = re.compile(r"-+[\w#.\[\]:-]*")

_OF_EVERY_RELEASE = 3  # Of the log's values. A run of an earlier release has only these.

Row = tuple[Any, ...]  # As in `COLUMNS`.


def write_edge_data(source: Source, out: Path) -> None:
    ids = list(map(quoteattr, source.folder.network.edge_ids))
    intervals = source.intervals()
    # Replayed days all start at the same time, so each is moved to a calendar day of its own.
    span_s = max((row.end_s for row in intervals), default=0) - source.days[0].begin_s
    stride_s = source.folder.settings.mode.day_stride_s(span_s)
    has_everything = source.store.meta.logs_everything
    open_file = gzip.open if out.suffix == ".gz" else open
    with replacing(out) as partial, open_file(partial, "wt", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<meandata>\n')
        for row in intervals:
            shift_s = (row.day - source.days[0].day) * stride_s
            begin_s = row.begin_s + shift_s
            end_s = row.end_s + shift_s
            file.write(f'    <interval begin="{begin_s:.3f}" end="{end_s:.3f}" id="flowrota">\n')
            for edge, nox_mg, co2_mg, vehicle_s, pm25_mg, fuel_mg, used_wh, _ in interval_edges(
                source.store, row.interval
            ):
                values = f'sampledSeconds="{vehicle_s:.3f}" CO2_abs="{co2_mg:.3f}" NOx_abs="{nox_mg:.6f}"'
                if has_everything:
                    values += (
                        f' fuel_abs="{fuel_mg:.3f}" electricity_abs="{used_wh:.6f}" PM25_abs="{pm25_mg:.6f}"'
                    )
                file.write(f"        <edge id={ids[edge]} {values}/>\n")
            file.write("    </interval>\n")
        file.write("</meandata>\n")


def write_csv(source: Source, out: Path) -> None:
    network = source.folder.network
    ids = [name if _HARMLESS_ID.fullmatch(name) else str(escape_formula(name)) for name in network.edge_ids]
    streets = [str(escape_formula(name)) for name in network.street_names]
    write_table(out, list(COLUMNS), _rows(source, ids, streets))


def write_parquet(source: Source, out: Path) -> None:
    require_extra("pyarrow", "parquet")
    import pyarrow
    import pyarrow.parquet

    network = source.folder.network
    schema = pyarrow.schema(COLUMNS.items())
    rows = _rows(source, network.edge_ids, network.street_names)
    with replacing(out) as partial, pyarrow.parquet.ParquetWriter(partial, schema) as writer:
        while group := list(islice(rows, PARQUET_ROW_GROUP_SIZE)):
            columns = [list(column) for column in zip(*group, strict=True)]
            writer.write_table(pyarrow.table(columns, schema=schema))


def _rows(source: Source, ids: list[str], streets: list[str]) -> Iterator[Row]:
    has_everything = source.store.meta.logs_everything
    for row in source.intervals():
        for edge, *values, _sound in interval_edges(source.store, row.interval):
            street = streets[edge] if edge < len(streets) else ""
            later = (
                values[_OF_EVERY_RELEASE:] if has_everything else [None] * (len(values) - _OF_EVERY_RELEASE)
            )
            yield row.day, row.begin_s, row.end_s, ids[edge], street, *values[:_OF_EVERY_RELEASE], *later
