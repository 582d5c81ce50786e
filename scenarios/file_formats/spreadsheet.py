"""Tables of numbers as spreadsheets save them: with any separator, decimal commas and grouped digits."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.support import limits
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.files import read_text

_BLANKS = {"", "-", "–", "—", ".", "...", "…", "na", "n/a", "nan", "null", "none", "#n/a"}
_SPACES = str.maketrans("", "", " '\u2019\u00a0\u202f\u2009\u200b")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]  # In lower case, with an underscore for anything but letters and digits.
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def find(self, pattern: str) -> str | None:
        return next((name for name in self.names if re.fullmatch(pattern, name)), None)

    def texts(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column].strip() for row in self.rows]

    def numbers(self, name: str, *, are_counts: bool = False) -> Floats:
        """NaN for a blank. Among counts, 1.234 and 1,234 are a thousand and more."""
        texts = [text.translate(_SPACES).replace("−", "-") for text in self.texts(name)]
        grouping = _grouping_mark([text for text in texts if text.lower() not in _BLANKS], are_counts)
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            try:
                if text.lower() not in _BLANKS:
                    values[row] = float(text.replace(grouping, "").replace(",", "."))
                if np.isinf(values[row]):
                    raise ValueError
            except ValueError:
                raise InputError(
                    f'{self.path}: line {self.lines[row]}: "{text[:40]}" under {name} is not a number. '
                    "Correct it, or leave the cell empty."
                ) from None
        return values


def plain_name(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def read_sheet(path: Path) -> Sheet:
    lines = read_text(path, limits.JSON_BYTES).split("\n")
    skipped = next((at for at, line in enumerate(lines) if _is_header(line)), None)
    if skipped is None:
        raise InputError(f"{path}: holds no table. Give a CSV file whose first row names its columns.")
    separator = max(";\t,|", key=re.sub(r'"[^"]*"', "", lines[skipped]).count)
    reader = csv.reader(
        io.StringIO("\n".join(lines[skipped:])), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows = []
    numbers = []
    try:
        header = next(reader)
        width = max(at + 1 for at, name in enumerate(header) if name.strip())
        for row in reader:
            is_comment = (
                row and row[0].startswith("#") and (len(row) < width or row[0].startswith("# "))
            )  # Not #DIV/0!
            if not "".join(row).strip() or row == header or is_comment:
                continue
            if len(row) < width or "".join(row[len(header) :]).strip():
                raise csv.Error(f"has {len(row)} cells, where the first row has {width}")
            rows.append(row)
            numbers.append(skipped + reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{path}: line {skipped + reader.line_num}: {error}. Check that the file is whole, "
            f"and that any {separator!r} inside a cell stands in quotes."
        ) from None
    names = [plain_name(name) for name in header[:width]]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f'{path}: has two columns named "{twice[0]}". Remove or rename one.')
    if not rows:
        raise InputError(f"{path}: has no rows under its first. Check that the file is whole.")
    return Sheet(path, names, rows, numbers, separator)


def _is_header(line: str) -> bool:
    """Not a title, a comment, or Excel's `sep=;`."""
    cells = [cell for cell in re.split(r"[;\t,|]", line) if cell.strip('" ')]
    return len(cells) > 1 and not line.lstrip('"').lower().startswith(("#", "sep="))


def _grouping_mark(texts: Sequence[str], are_counts: bool) -> str:
    """The mark that a column uses between thousands, or a character that it cannot hold."""
    for text in texts:
        if "." in text and "," in text:
            return min(".,", key=text.rfind)
        for mark, grouped in _GROUPED.items():
            if text.count(mark) > 1 and grouped.fullmatch(text):
                return mark
    for mark, grouped in _GROUPED.items():
        marked = [text for text in texts if mark in text]
        if are_counts and marked and all(map(grouped.fullmatch, marked)):
            return mark
    return " "
