"""A day's paths street by street, for people who direct traffic or drive."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from controller.exports.source import Source, as_text, write_table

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
    # The byte-order mark tells Excel that the accents are UTF-8.
    write_table(out, COLUMNS, ([as_text(value) for value in row] for row in _steps(source)), "utf-8-sig")


def _steps(source: Source) -> Iterator[tuple[object, ...]]:
    network = source.folder.network
    for each in source.paths():
        stretches = groupby(network.indices(each.path).tolist(), network.label)
        for step, (street, stretch) in enumerate(stretches, start=1):
            edges = list(stretch)
            ends = (
                network.junction_ids[network.edge_from[edges[0]]],
                network.junction_ids[network.edge_to[edges[-1]]],
            )
            length_m = round(network.length_m[edges].sum())
            yield (
                each.day.day,
                each.day.name,
                each.corridor,
                each.number,
                each.vehicles,
                step,
                street,
                length_m,
                *ends,
            )
