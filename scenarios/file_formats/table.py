"""The one reader of CSV tables. A caller declares its columns, and the header is the first line that holds them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.support import limits
from scenarios.support.arrays import Bools, Floats, Ints
from scenarios.support.errors import InputError, did_you_mean
from scenarios.support.files import member_of_zip, read_text

SEPARATORS = ";\t,|"
TABLE_NAMES = (r".*\.[ct]sv", r"(?!read_?me|licen[cs]e).*\.(txt|dat|xyz)")  # In a zip, the likelier first.
BLANK = re.compile(r"[-–—.…:]*|#?n[/.]?a\.?|nan|null|none", re.IGNORECASE)  # In place of a value.
_COMMENT_OR_TOTAL = re.compile(
    r"#(?!n/a|\d|.*[!?]$)|((grand |sub-?)?total|sum|summe|(ins)?gesamt)\W*$", re.IGNORECASE
)
_VALUE = re.compile(r"-?\d|CRS\d")
_WORD = re.compile(r"\b[^\W\d_]{3,}\b")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[°º%].{0,4}|(?!n/a)\w{1,4}/\w{1,3}|deg\w*|m|[mk]ph|kmh|kn|kts?|knots|persons",
    re.IGNORECASE,
)
_TIDYING = str.maketrans("−", "-", " \t'\u2019\u00a0\u202f\u2009\u200b\u200e\u200f\ufeff")
# For each mark, a whole number with that mark between its thousands. India groups the higher digits in twos.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}


def plain_name(heading: str) -> str:
    """A heading in lower case, with an underscore for anything but letters and digits."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # What the caller and its messages call it.
    headings: Sequence[str]  # Patterns for the whole plain name of its heading, the preferred first.
    setting: str = ""  # The setting with which a user names it.
    is_needed: bool = True
    chosen: str = ""  # The heading that the setting gives.
    remedy: str = ""  # The advice if it is missing, where that is not just to use its name as a heading.

    def named(self, heading: str | None, unit: str = "") -> "Column":
        """This column under the heading that its setting gives, if any. The pattern `unit` may follow that."""
        if not heading:
            return self
        exact = re.escape(plain_name(heading))
        return replace(self, headings=[exact, exact + unit], is_needed=True, chosen=heading)

    def places(self, names: Sequence[str]) -> list[int]:
        """The places of the plain names that fit its most preferred pattern that any fits."""
        fits = ([n for n, name in enumerate(names) if re.fullmatch(each, name)] for each in self.headings)
        return next(filter(None, fits), [])


class _Header(NamedTuple):
    line: int  # Counted from 0.
    separator: str
    cells: list[str]
    layout: int
    found: dict[Column, list[int]]
    missing: list[Column]


def read_table(path: Path, *layouts: Sequence[Column]) -> "Table":
    """Read a file, which may be gzipped or the only table in a zip, by the first of the layouts that fits it."""
    return Table(path, read_text(path, limits.TABLE_BYTES, member_of_zip(path, TABLE_NAMES)), *layouts)


class Table:
    """The rows under a header. A column is asked for by its declared name, or by the plain name of its heading."""

    def __init__(self, path: Path, text: str, *layouts: Sequence[Column], first_line: int = 1) -> None:
        self.path = path
        if "\0" in text:
            raise InputError(f"{path}: is not text. Save it as CSV.")
        top = text[: limits.LINE_CHARACTERS].split("\n")[: limits.LINES_ABOVE_A_TABLE + 1]
        header = _find_header(path, top, layouts)
        self.layout = header.layout  # Which of the layouts fitted.
        self.separator = header.separator
        self.titles = [line for line in top[: header.line] if plain_name(line) not in ("", "sep")]
        self.names = [plain_name(cell) for cell in header.cells]
        self.headings = header.cells  # As written, and with the unit that a row under the header gives.
        self._declared = {column.name: places[0] for column, places in header.found.items()}
        for column, (first, *others) in header.found.items():
            if others:
                choice = self.names[first] != self.names[others[0]] and column.setting
                raise InputError(
                    f'{path}: has two columns for {column.name}: "{self.headings[first][:60]}" and '
                    f'"{self.headings[others[0]][:60]}". '
                    + (f"Name one with {choice}." if choice else "Remove or rename one.")
                )
        line_count = text.count("\n")
        if line_count > limits.TABLE_ROWS or line_count + text.count(self.separator) > limits.TABLE_CELLS:
            raise InputError(
                f"{path}: is beyond the limit of {limits.TABLE_ROWS:,} rows and {limits.TABLE_CELLS:,} cells. "
                "Keep only the rows and columns that are needed."
            )
        self._body = text[sum(len(line) + 1 for line in top[: header.line]) :].encode()
        self._note_count = len(self.titles)
        self._header = list(filter(None, header.cells))  # It comes again in files that were joined.
        self.first_row: list[str] = []
        lines = np.fromiter(self._data_lines(first_line + header.line), np.int64)
        self._is_data = lines > 0
        self.lines: Ints = lines[self._is_data]  # Each row's line in the file.
        if not len(self.lines):
            raise InputError(f"{path}: has no rows under its header. Check that the file is whole.")
        self._cells: dict[int, list[str]] = self._read(self._declared.values())

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        """Whether the file has this declared column."""
        return name in self._declared

    @property
    def left_out(self) -> list[str]:
        """What else the file holds, in words."""
        count = self._note_count
        return [f"{count:,} {'line' if count == 1 else 'lines'} of titles, notes or totals"] if count else []

    @property
    def undeclared(self) -> list[str]:
        """The headings of the columns that the caller did not declare."""
        declared = self._declared.values()
        return [each for place, each in enumerate(self.headings) if each and place not in declared]

    def keep(self, is_kept: Bools) -> None:
        """Drop all other rows."""
        self._is_data[np.flatnonzero(self._is_data)] = is_kept
        self.lines = self.lines[is_kept]
        self._cells = {place: list(compress(cells, is_kept)) for place, cells in self._cells.items()}

    def heading(self, name: str) -> str:
        return self.headings[self._place(name)]

    def texts(self, name: str) -> list[str]:
        place = self._place(name)
        if place not in self._cells:
            self._cells |= self._read([place])
        return self._cells[place]

    def numbers(self, name: str, *, are_counts: bool = False, spelling: Callable[[str], str] = str) -> Floats:
        """A column's numbers, as `parse_numbers` reads them. `spelling` first rewrites each cell."""
        try:
            return parse_numbers(list(map(cache(spelling), self.texts(name))), are_counts=are_counts)
        except NotANumberError as error:
            problem = "is not a number. Correct it, or leave the cell empty."
            raise self.fault(name, error.row, problem) from None

    def fault(self, name: str, row: int, problem: str) -> InputError:
        """An error that names a cell, and goes on with the problem and its remedy."""
        cell = f'"{self.texts(name)[row][:40]}" under "{self.heading(name)[:60]}"'
        return InputError(f"{self.path}: line {self.lines[row]}: {cell} {problem}")

    def _place(self, name: str) -> int:
        if name not in self._declared and self.names.count(name) > 1:
            raise InputError(f'{self.path}: has two columns named "{name[:60]}". Remove or rename one.')
        return self._declared[name] if name in self._declared else self.names.index(name)

    def _data_lines(self, first_line: int) -> Iterator[int]:
        """For each record from the header on, its line if it is data, and else 0.

        pandas reports neither lines nor rows of the wrong length, so the csv module checks the rows first.
        """
        stream = io.TextIOWrapper(io.BytesIO(self._body), encoding="utf-8", newline="")
        reader = csv.reader(stream, delimiter=self.separator, skipinitialspace=True, strict=True)
        width = max(place + 1 for place, name in enumerate(self.names) if name)
        line = first_line
        try:
            for cells in reader:
                # Most rows of a long file need only this quick check.
                is_plain = self.first_row and len(cells) == width and cells[1] and _VALUE.match(cells[0])
                is_data = is_plain or self._holds_data(cells, line, width)
                if is_data and not self.first_row:
                    self.first_row = [cell.strip() for cell in cells]
                yield line if is_data else 0
                line = first_line + reader.line_num
        except csv.Error as error:
            problem = f"has a cell beyond the limit of {csv.field_size_limit():,} characters"
            problem = problem if "field limit" in str(error) else "a quote is not closed, or text follows it"
            raise InputError(
                f"{self.path}: line {line}: {problem}. Check that the file is whole, and write a quote inside "
                'a cell as "".'
            ) from None

    def _holds_data(self, cells: list[str], line: int, width: int) -> bool:
        """False for an empty row, the header, a row of units, a comment, a total and a note."""
        filled = [text for cell in cells if (text := cell.strip())]
        if not "".join(filled).strip("-`") or filled == self._header:
            return False
        label = filled[0]
        has_number = any(cell.lstrip("-+")[:1].isdigit() for cell in reversed(filled))
        if not self.first_row and not has_number and any(map(_UNIT.fullmatch, filled)):
            units = (cell.strip(" ()[]-") for cell in cells[: len(self.headings)])
            pairs = zip_longest(self.headings, units)
            self.headings = [f"{heading} ({unit})" if unit else heading for heading, unit in pairs]
            return False
        is_short = len(cells) < width
        is_key_and_value = len(filled) == 2 < width and ": " in f"{label} "
        is_remark = len(filled) == 1 or is_key_and_value or (is_short and not has_number)
        if _COMMENT_OR_TOTAL.match(label) or (is_remark and _WORD.search(label)):
            self._note_count += 1
            return False
        if is_short or "".join(cells[len(self.names) :]).strip():
            raise InputError(
                f"{self.path}: line {line}: has {len(cells)} cells, where the table has {width} columns. Check that "
                "the file is whole, that any separator inside a cell stands in quotes, and that a note starts with #."
            )
        return True

    def _read(self, places: Iterable[int]) -> dict[int, list[str]]:
        import pandas as pd  # Here, since importing it takes half a second.

        used = sorted(set(places))
        frame = pd.read_csv(
            io.BytesIO(self._body),
            sep=self.separator,
            header=None,
            usecols=used,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        return {place: list(map(str.strip, frame[place].to_numpy()[self._is_data])) for place in used}


def _find_header(path: Path, lines: list[str], layouts: Sequence[Sequence[Column]]) -> _Header:
    """The first line that holds a layout's needed columns. Without one, the nearest miss is explained."""
    misses: list[_Header] = []
    for line in range(len(lines)):
        tried = list(_as_headers(path, lines, line, layouts))
        if fits := [each for each in tried if not each.missing]:
            return max(fits, key=lambda each: (-each.layout, len(each.found), len(each.cells)))
        misses += tried
    if not misses:
        raise InputError(
            f"{path}: holds no table. Give a CSV file with a row that names its columns, "
            "and commas, semicolons or tabs between them."
        )

    def nearness(miss: _Header) -> tuple[int, int, int]:
        return len(miss.found), -len(miss.missing), sum(cell[:1].isalpha() for cell in miss.cells)

    miss = max(misses, key=nearness)
    listed = f"Its headings are: {', '.join(filter(None, miss.cells)):.600}."
    column = miss.missing[0]
    if column.chosen:
        hint = did_you_mean(column.chosen, miss.cells)
        raise InputError(
            f'{path}: has no column "{column.chosen}", which {column.setting} names. {listed}{hint}'
        )
    remedies = [
        each.remedy
        or f'Head a column "{each.name}"'
        + (f", or name its heading with {each.setting}." if each.setting else ".")
        for each in miss.missing
    ]
    names = " or ".join(each.name for each in miss.missing)
    raise InputError(f"{path}: has no column for {names}. {listed} {' '.join(remedies)}")


def _as_headers(
    path: Path, lines: list[str], line: int, layouts: Sequence[Sequence[Column]]
) -> Iterator[_Header]:
    """One line, read as the header of each layout with each separator."""
    for separator in SEPARATORS:
        rest = (f"{each}\n" for each in lines[line:])  # A heading in quotes may run over several lines.
        try:
            cells = list(map(str.strip, next(csv.reader(rest, delimiter=separator, skipinitialspace=True))))
        except csv.Error:
            continue
        if any(cells[limits.TABLE_COLUMNS :]):
            raise InputError(
                f"{path}: has more than the limit of {limits.TABLE_COLUMNS:,} columns. Keep those that are needed."
            )
        names = [plain_name(cell[:200]) for cell in cells[: limits.TABLE_COLUMNS]]
        if sum(map(bool, names)) > 1:
            for number, layout in enumerate(layouts):
                found = {column: places for column in layout if (places := column.places(names))}
                missing = [column for column in layout if column.is_needed and column not in found]
                yield _Header(line, separator, cells[: len(names)], number, found, missing)


class NotANumberError(ValueError):
    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = row


def decimal_mark(texts: Iterable[str]) -> str:
    """The decimal mark that these numbers show beyond doubt, or else "". 1.125 shows none."""
    for written in texts:
        if "." in written or "," in written:
            text = written.translate(_TIDYING)
            last, other = sorted(".,", key=text.rfind, reverse=True)
            if not _GROUPED[last].fullmatch(text):
                if re.fullmatch(rf"[-+]?[\d{other}]*\{last}\d+([eE][-+]?\d+)?", text):
                    return last
            elif text.count(last) > 1:
                return other
    return ""


def parse_numbers(texts: Sequence[str], *, decimal: str = "", are_counts: bool = False) -> Floats:
    """Numbers with either decimal mark and with grouped digits. A blank is NaN.

    Where no text shows the decimal mark, it is `decimal`. Without that, 1.125 is 1125 only among counts.
    """
    values = dict.fromkeys(texts, np.nan)  # Each distinct text is read once.
    decimal = decimal_mark(values) or decimal
    grouping = ".,".replace(decimal, "") if decimal else ".," * are_counts
    for written in values:
        text = written.translate(_TIDYING)
        for mark in grouping:
            if mark in text:
                whole, point, decimals = text.partition(",."[mark == ","])
                if _GROUPED[mark].fullmatch(whole):
                    text = whole.replace(mark, "") + point + decimals
        with suppress(ValueError):
            values[written] = float(text.replace(",", "."))
        if "_" in text or not (abs(values[written]) < np.inf or BLANK.fullmatch(text)):
            raise NotANumberError(texts.index(written), written)
    return np.fromiter(map(values.__getitem__, texts), float, len(texts))
