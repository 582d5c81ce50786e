"""Write CSV files that a spreadsheet opens safely."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from scenarios.support.files import replacing

EXCEL_UTF8 = "utf-8-sig"  # The byte-order mark tells Excel that the accents are UTF-8.


def escape_formula(value: object) -> object:
    """The value, with an apostrophe in front if a spreadsheet might otherwise run it as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    starts_with_control = str(value).startswith(("\t", "\r"))
    return f"'{value}" if is_formula or starts_with_control else value


def write_table(
    out: Path, header: Sequence[str], rows: Iterable[Sequence[object]], encoding: str = "utf-8"
) -> None:
    with replacing(out) as partial, partial.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
