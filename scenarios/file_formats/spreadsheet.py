"""Tables as people, offices and spreadsheets save them: with any separator, among titles and notes, or zipped."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from scenarios.file_formats.numbers import NotANumberError, parse_numbers
from scenarios.file_formats.packed_rows import PackedRows
from scenarios.file_formats.table_layout import Layout, Record, Table, is_value
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.files import member_of_zip, read_text

SEPARATORS = ";\t,|"
TABLE_NAMES = (r".*\.[ct]sv", r"(?!read_?me|licen[cs]e).*\.(txt|dat|xyz)")  # In a zip, the likelier first.
_SAMPLED_ROWS = 50  # Beyond the lines that may stand above a table.


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]  # In lower case, with an underscore for anything but letters and digits.
    rows: Sequence[list[str]]
    lines: Sequence[int]  # Each row's line in the file, counted from 1.
    headings: Sequence[
        str
    ] = ()  # As they are written, each with its unit if a row under the header gives one.
    notes: Sequence[str] = ()  # The first of the file's lines that belong to no table.
    left_out: Sequence[
        str
    ] = ()  # All else that the file holds, in words such as "2 lines of titles or notes".

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in reversed(list(enumerate(self.names)))}

    def find(self, pattern: str) -> str | None:
        """The name of the first column that matches the pattern."""
        return next((name for name in self.names if re.fullmatch(pattern, name)), None)

    def heading(self, name: str) -> str:
        return self.headings[self._columns[name]] if self.headings else name

    def texts(self, name: str, at_most: int | None = None) -> list[str]:
        column = self._columns[name]
        rows = self.rows
        cells = rows.column(column) if isinstance(rows, PackedRows) else (row[column] for row in rows)
        return list(map(str.strip, islice(cells, at_most)))

    def numbers(self, name: str, *, are_counts: bool = False) -> Floats:
        """A column's numbers, with NaN for a blank. Among counts, 1.234 and 1,234 are a thousand and more."""
        try:
            return parse_numbers(self.texts(name), are_counts)
        except NotANumberError as error:
            raise InputError(
                f'{self.path}: line {self.lines[error.row]}: "{error.text[:40]}" under {name} is not a number. '
                "Correct it, or leave the cell empty."
            ) from None


def plain_name(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def read_sheet(path: Path) -> Sheet:
    """The longest table in a file, which may be gzipped or the only table in a zip."""
    text = read_text(path, limits.TABLE_BYTES, member_of_zip(path, TABLE_NAMES))
    layout = layout_of(path, text)
    table = max(reversed(layout.tables), key=lambda table: table.size)
    for other in layout.tables:
        is_metadata = other.line < table.line and other.size == 1
        if other is not table and not is_metadata and len(other.headings) >= len(table.headings):
            first, second = sorted([table.line, other.line])
            raise InputError(f"{path}: holds two tables, from line {first} and from line {second}. Keep one.")
    return sheet_of(path, table, layout)


def layout_of(path: Path, text: str) -> Layout:
    """The layout of a text that holds at least one table."""
    layout = Layout(records_of(path, text, _separator_of(text)))
    if not layout.tables:
        raise InputError(
            f"{path}: holds no table. Give a CSV file with a row that names its columns, "
            "and commas, semicolons or tabs between them."
        )
    return layout


def sheet_of(path: Path, table: Table, layout: Layout | None = None) -> Sheet:
    """One of a file's tables, if it is sound."""
    names = [plain_name(heading) for heading in table.headings]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f'{path}: has two columns named "{repeated[0][:40]}". Remove or rename one.')
    if table.first_misfit:
        line, cell_count = table.first_misfit
        raise InputError(
            f"{path}: line {line}: has {cell_count} cells, where the table has {len(names)} columns. Check that the "
            "file is whole, that any separator inside a cell stands in quotes, and that a note starts with #."
        )
    if not table.rows:
        raise InputError(f"{path}: has no rows under its header. Check that the file is whole.")
    units = dict(enumerate(table.units))
    headings = [
        f"{heading} ({unit})" if (unit := units.get(column, "").strip("()[]-")) else heading
        for column, heading in enumerate(table.headings)
    ]
    if layout is None:
        return Sheet(path, names, table.rows, table.lines, headings)
    left_out = [f"the table from line {other.line:,}" for other in layout.tables if other is not table]
    if count := layout.note_count:
        left_out.append(f"{count:,} {'line' if count == 1 else 'lines'} of titles, notes or totals")
    return Sheet(path, names, table.rows, table.lines, headings, layout.notes, left_out)


def records_of(path: Path, text: str, separator: str, first_line: int = 1) -> Iterator[Record]:
    """Each row's line and cells, within the limits on a table."""
    _check_size(path, text, separator)
    reader = csv.reader(_lines(path, text), delimiter=separator, skipinitialspace=True, strict=True)
    line = first_line
    while True:
        try:
            for cells in reader:
                if len(cells) > limits.TABLE_COLUMNS and "".join(cells[limits.TABLE_COLUMNS :]).strip():
                    raise InputError(
                        f"{path}: line {line}: has {len(cells):,} columns, more than the limit of "
                        f"{limits.TABLE_COLUMNS:,}. Keep only those that are needed."
                    )
                yield line, cells
                line = first_line + reader.line_num
            return
        except csv.Error as error:
            if "field limit" in str(error):
                raise InputError(
                    f"{path}: line {line}: has a cell beyond the limit of {csv.field_size_limit():,} characters. "
                    "Remove its column, or close its quotes."
                ) from None
            is_one_early_line = first_line + reader.line_num == line + 1 <= limits.LINES_ABOVE_A_TABLE
            title = text.split("\n", reader.line_num)[reader.line_num - 1] if is_one_early_line else ""
            if not title or any(is_value(cell.strip('" ')) for cell in title.split(separator)):
                raise InputError(
                    f"{path}: line {line}: a quote is not closed, or text follows it. Check that the file is "
                    'whole, and write a quote inside a cell as "".'
                ) from None
            yield line, [title]
            line += 1


def _check_size(path: Path, text: str, separator: str) -> None:
    if "\0" in text:
        raise InputError(f"{path}: is not text. Save it as CSV.")
    line_count = text.count("\n")
    if line_count > limits.TABLE_ROWS or line_count + text.count(separator) > limits.TABLE_CELLS:
        raise InputError(
            f"{path}: is beyond the limit of {limits.TABLE_ROWS:,} rows and {limits.TABLE_CELLS:,} cells. "
            "Keep only the rows and columns that are needed."
        )


def _lines(path: Path, text: str) -> Iterator[str]:
    """The lines with their ends, without a second copy of the whole text."""
    start = 0
    while start < len(text):
        window_end = start + limits.LINE_CHARACTERS
        end = len(text) if window_end >= len(text) else text.rfind("\n", start, window_end)
        if end < 0:
            raise InputError(
                f"{path}: has a line beyond the limit of {limits.LINE_CHARACTERS:,} characters. "
                "Give a CSV file, with only the columns that are needed."
            )
        yield from [f"{line}\n" for line in text[start:end].split("\n")]
        start = end + 1


def _separator_of(text: str) -> str:
    """The separator that makes the most of the first lines into rows of values under a header."""
    lines = text[: limits.LINE_CHARACTERS].split("\n")[: limits.LINES_ABOVE_A_TABLE + _SAMPLED_ROWS]

    def sample(separator: str) -> Iterator[Record]:
        with suppress(csv.Error):
            reader = csv.reader([f"{line}\n" for line in lines], delimiter=separator, skipinitialspace=True)
            for cells in reader:
                yield reader.line_num, cells[: limits.TABLE_COLUMNS]

    def merit(separator: str) -> tuple[float, int]:
        tables = Layout(sample(separator)).tables
        value_shares = (
            sum(is_value(cell) for cell in row) / len(row) for table in tables for row in table.rows
        )
        return sum(value_shares), max((len(table.headings) for table in tables), default=0)

    return max(SEPARATORS, key=merit)
