"""A day's paths street by street, for people who direct traffic or drive."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from controller.exports.csv_files import EXCEL_UTF8, escape_formula, write_table
from controller.exports.source import Source

COLUMNS = (
    "day",
    "name",
    "corridor",
    "path",
    "vehicles",
    "step",
    "street",
    "length_m",
    "from_junction",
    "to_junction",
)


def write_sheet(source: Source, out: Path) -> None:
    rows = ([escape_formula(value) for value in row] for row in _steps(source))
    write_table(out, COLUMNS, rows, EXCEL_UTF8)


def _steps(source: Source) -> Iterator[tuple[object, ...]]:
    """A row of `COLUMNS` for each stretch of a path that stays on one street."""
    network = source.folder.network
    for day, corridor, number, path, vehicles in source.paths():
        path_cells = day.day, day.name, corridor, number, vehicles
        stretches = groupby(network.indices(path).tolist(), network.label)
        for step, (street, stretch) in enumerate(stretches, start=1):
            edges = list(stretch)
            length_m = round(network.length_m[edges].sum())
            from_junction = network.junction_ids[network.edge_from[edges[0]]]
            to_junction = network.junction_ids[network.edge_to[edges[-1]]]
            yield *path_cells, step, street, length_m, from_junction, to_junction
