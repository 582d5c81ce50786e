"""Tables of numbers as spreadsheets save them: with any separator, decimal commas and grouped digits."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from scenarios.file_formats.numbers import NotANumberError, parse_numbers
from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.files import read_text

_SEPARATORS = ";\t,|"


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]  # In lower case, with an underscore for anything but letters and digits.
    rows: list[list[str]]
    lines: list[int]  # Each row's line in the file, counted from 1.

    def find(self, pattern: str) -> str | None:
        """The name of the first column that matches the pattern."""
        return next((name for name in self.names if re.fullmatch(pattern, name)), None)

    def texts(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column].strip() for row in self.rows]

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
    lines = read_text(path, limits.JSON_BYTES).split("\n")
    header_index = next((index for index, line in enumerate(lines) if _is_header(line)), None)
    if header_index is None:
        raise InputError(f"{path}: holds no table. Give a CSV file whose first row names its columns.")
    sheet = _parse_table(path, lines, header_index)
    repeated = [name for name in sheet.names if name and sheet.names.count(name) > 1]
    if repeated:
        raise InputError(f'{path}: has two columns named "{repeated[0]}". Remove or rename one.')
    if not sheet.rows:
        raise InputError(f"{path}: has no rows under its first. Check that the file is whole.")
    return sheet


def _parse_table(path: Path, lines: list[str], header_index: int) -> Sheet:
    """The table from its header on, without blank rows, comments and repeats of the header."""
    separator = _separator_of(lines[header_index])
    table = io.StringIO("\n".join(lines[header_index:]))
    reader = csv.reader(table, delimiter=separator, skipinitialspace=True, strict=True)
    rows = []
    line_numbers = []
    try:
        header = next(reader)
        width = max(column + 1 for column, name in enumerate(header) if name.strip())
        for row in reader:
            is_blank = not "".join(row).strip()
            if is_blank or row == header or _is_comment(row, width):
                continue
            beyond_header = "".join(row[len(header) :]).strip()
            if len(row) < width or beyond_header:
                raise csv.Error(f"has {len(row)} cells, where the first row has {width}")
            rows.append(row)
            line_numbers.append(header_index + reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{path}: line {header_index + reader.line_num}: {error}. Check that the file is whole, "
            f"and that any {separator!r} inside a cell stands in quotes."
        ) from None
    return Sheet(path, [plain_name(name) for name in header[:width]], rows, line_numbers)


def _is_header(line: str) -> bool:
    """Whether a line can name the columns, and is not a title, a comment, or Excel's `sep=;`."""
    cells = [cell for cell in re.split(f"[{_SEPARATORS}]", line) if cell.strip('" ')]
    return len(cells) > 1 and not line.lstrip('"').lower().startswith(("#", "sep="))


def _separator_of(header: str) -> str:
    """The separator that is most frequent outside quotes."""
    unquoted = re.sub(r'"[^"]*"', "", header)
    return max(_SEPARATORS, key=unquoted.count)


def _is_comment(row: list[str], width: int) -> bool:
    """A full row is a comment only with a space after its #, as it may begin with an error such as #DIV/0!"""
    return row[0].startswith("#" if len(row) < width else "# ")
