"""Which rows of a file are tables, and which are the titles, units, totals and notes around them.

It goes by the look of the cells alone: a header has words where the rows under it have values.
"""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

from scenarios.file_formats.packed_rows import PackedRows
from scenarios.support import limits

Record = tuple[int, list[str]]  # A line's number, and its cells.

MAX_METADATA_ROWS = (
    4  # A table of no more rows may be details of the export, with the real header right below.
)
_MAX_KEPT_NOTES = 200
_MAX_LETTERS_IN_A_VALUE = 3  # As in "5 km/h". A date may have as many as it has digits.
_STARTS_AS_A_NUMBER = re.compile(r"[-+−(]?[.,]?\d")
_GRID_CELL_NAME = re.compile(r"[NE]\d{3,}_?[NE]\d{3,}")
_SEPARATOR = re.compile(r"[;\t|]")
_YEAR = re.compile(r"(19|20)\d\d")
_GAP = re.compile(r"\W*|#.*[!?]|#?n/?a|nan|null|none|calm", re.IGNORECASE)  # In place of a number.
_TOTAL = r"(grand |sub-?)?total[es]?|totaal|sum(me)?|(ins)?gesamt|zusammen|ensemble|razem"
_STATISTIC = r"mean|average|avg|median|min(imum)?|max(imum)?|count|mittel(wert)?"
_TOTAL_LABEL = re.compile(rf"({_TOTAL})\W*", re.IGNORECASE)
_STATISTIC_LABEL = re.compile(rf"({_TOTAL}|{_STATISTIC})\b.*", re.IGNORECASE)
_MAY_BE_A_LABEL = re.compile(rf"#|{_TOTAL}|{_STATISTIC}|\D[^:]*:", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|in .{1,12}|[°º%].{0,4}|[^\s(\[]{1,5}/[^\s(\[]{1,5}|(yy|dd|mm|hh)[ymdhs\W]*|deg(rees?)?[ _]?\w?"
    r"|[mkcf]|k?m ?[sh]-1|km|mm|kg|h?pa|[mk]ph|kmh|kn|kts?|knots|grad|celsius|fahrenheit|kelvin|percent|o[ck]tas?"
    r"|tenths|fraction|share|met(re|er)s?|persons?|people|count|number|anzahl|units?|utc|iso8601|text",
    re.IGNORECASE,
)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a time or the name of a grid cell, and so not like a heading."""
    if not _STARTS_AS_A_NUMBER.match(cell):
        return bool(_GRID_CELL_NAME.search(cell))
    if _SEPARATOR.search(cell):  # The row was split at its decimal commas.
        return False
    return sum(map(str.isalpha, cell)) <= max(_MAX_LETTERS_IN_A_VALUE, sum(map(str.isdigit, cell)))


class _Row:
    """A row that is not blank, with the look of its cells."""

    def __init__(self, line: int, cells: list[str], is_apart: bool) -> None:
        self.line = line
        self.cells = [cell.strip() for cell in cells]
        self.is_apart = is_apart  # It follows a blank row.
        self.filled = [column for column, cell in enumerate(self.cells) if cell]
        self.values = {column for column in self.filled if is_value(self.cells[column])}
        self.words = {
            column for column in self.filled if not _GAP.fullmatch(self.cells[column])
        } - self.values
        self.width = self.filled[-1] + 1
        self.label = self.cells[self.filled[0]]

    @property
    def is_data(self) -> bool:
        is_headed_by_years = len(self.words) > 1 and all(_YEAR.fullmatch(self.cells[c]) for c in self.values)
        has_values = len(self.values) > 1 or (0 in self.values and len(self.filled) > 1)
        return has_values and not is_headed_by_years and not self.label.startswith("# ")

    @property
    def is_all_words(self) -> bool:
        """Whether it has neither a value nor an n/a, and so describes the columns if it stands under a header."""
        return all(column in self.words or not re.search(r"\w", self.cells[column]) for column in self.filled)

    @property
    def is_units(self) -> bool:
        units = [column for column in self.words if _UNIT.fullmatch(self.cells[column])]
        return not self.is_data and 2 * len(units) > len(self.words)


@dataclass
class Table:
    headings: list[str]
    line: int  # Of its header.
    units: list[str] = field(default_factory=list)  # From a row under the header, if there is one.
    rows: PackedRows = field(default_factory=PackedRows)
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    misfits: int = 0  # Rows with too few cells or too many.
    first_misfit: tuple[int, int] | None = None  # Its line, and its number of cells.
    unnamed_columns: int = (
        0  # The header's own empty cells at its end. What stands under them is passed over.
    )
    value_columns: set[int] = field(default_factory=set)  # Those of its first row of data.

    @property
    def size(self) -> int:
        return len(self.lines) + self.misfits

    def add(self, line: int, cells: list[str]) -> None:
        width = len(self.headings)
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width + self.unnamed_columns :]).strip():
                self.misfits += 1
                self.first_misfit = self.first_misfit or (line, len(cells))
                return
            cells = cells[:width]
        self.rows.append(cells)
        self.lines.append(line)


class Layout:
    """A file's tables, and the lines that belong to none."""

    def __init__(self, records: Iterable[Record]) -> None:
        self.notes: list[str] = []  # The first of those lines.
        self.note_count = 0
        self._tables: dict[tuple[str, ...], Table] = {}  # By header, so that one that returns goes on.
        self._table: Table | None = None
        self._waiting: list[_Row] = []  # What they are shows only at the next row of data.
        is_apart = False
        for line, cells in records:
            if self._table and not self._waiting and _is_plainly_data(cells, self._table, is_apart):
                self._table.add(line, cells)
            elif "".join(cells).strip():
                self._take(_Row(line, cells, is_apart))
            else:
                is_apart = True
                continue
            is_apart = False
        self._settle()

    @property
    def tables(self) -> list[Table]:
        return list(self._tables.values())

    def _take(self, row: _Row) -> None:
        header = self._header_of(row) if row.is_data else None
        self._waiting.append(row)
        if header:
            self._begin(header, row.values)
        if (self._table and row.is_data) or len(self._waiting) > limits.LINES_ABOVE_A_TABLE:
            self._settle()

    def _header_of(self, data: _Row) -> _Row | None:
        """The waiting row that names this row's columns best, if any does."""
        candidates: list[_Row] = []
        for row in self._waiting:
            is_units = bool(candidates) and candidates[-1].line == row.line - 1 and row.is_units
            if not is_units and self._may_head(row, data):
                candidates.append(row)

        def merit(row: _Row) -> tuple[int, ...]:
            named = row.words if row.is_data else row.words | row.values  # A year may be a heading.
            names = {row.cells[column] for column in named.intersection(data.filled)}
            fits = row.width <= len(data.cells)
            return fits, len(names), not row.label.startswith("#"), -len(row.values), row.line

        return max(candidates, key=merit, default=None)

    def _may_head(self, row: _Row, data: _Row) -> bool:
        if len(row.filled) < 2 or not row.words & data.values or len(row.cells) < data.width:
            return False
        table = self._table
        if table is None:
            return 2 * len(row.filled) > len(data.filled)
        is_set_off = any(each.is_apart for each in self._waiting)
        width = len(table.headings)
        follows_metadata = row.width > width or (row.width < width and table.size <= MAX_METADATA_ROWS)
        names_all_values = data.values - {0} <= set(row.filled) and len(row.words) > 1
        has_room = len(self._tables) < limits.TABLES_IN_A_FILE
        return (is_set_off or follows_metadata) and names_all_values and has_room and row.label[0] != "#"

    def _begin(self, header: _Row, value_columns: set[int]) -> None:
        """Start a table at one of the waiting rows."""
        place = self._waiting.index(header)
        below = self._waiting[place + 1 :]
        for row in self._waiting[:place]:
            self._place(row)
        headings = header.cells[: header.width]
        unnamed_columns = len(header.cells) - header.width
        table = Table(headings, header.line, unnamed_columns=unnamed_columns, value_columns=value_columns)
        self._table = self._tables.setdefault(tuple(headings), table)
        if below and below[0].is_units:
            self._table.units = below.pop(0).cells
        while below and value_columns and below[0].is_all_words:
            self._note(below.pop(0))
        self._waiting = below

    def _settle(self) -> None:
        """Place the waiting rows. Where no header has shown itself, the first row of several cells is taken."""
        if self._table is None:
            rows = (row for row in self._waiting if len(row.filled) > 1 and not row.label.startswith("#"))
            if header := next(rows, None):
                self._begin(header, set())
        for row in self._waiting:
            self._place(row)
        self._waiting = []

    def _place(self, row: _Row) -> None:
        if self._table is None or _is_note(row, self._table):
            self._note(row)
        elif row.cells[: row.width] != self._table.headings:
            self._table.add(row.line, row.cells)

    def _note(self, row: _Row) -> None:
        if row.label.lower().startswith("sep="):  # Excel's hint at the separator.
            return
        self.note_count += 1
        if len(self.notes) < _MAX_KEPT_NOTES:
            self.notes.append(" ".join(row.cells).strip())


def _is_plainly_data(cells: list[str], table: Table, is_apart: bool) -> bool:
    """A quick test that nearly all rows of a long table pass, and that nothing else does."""
    width = len(table.headings)
    if len(table.lines) <= MAX_METADATA_ROWS or len(cells) < width or (len(cells) > width and cells[width]):
        return False
    first = cells[0] or cells[1]
    if len(cells) - cells.count("") < min(3, width) or first.strip() in table.headings[:2]:
        return False
    if is_apart:
        return is_value(first)
    return bool(first) and (first[0].isdigit() or not _MAY_BE_A_LABEL.match(first))


def _is_note(row: _Row, table: Table) -> bool:
    """Whether a row in or under a table is a comment, a total or a remark. In doubt it is data."""
    first = row.filled[0]
    width = len(table.headings)
    if row.label.startswith("#"):  # A full row may begin with an error such as #DIV/0!
        return row.label.startswith("# ") or len(row.cells) < width
    if first in row.values or (not row.words and len(row.cells) >= width):
        return False
    is_in_place_of_a_value = first in table.value_columns
    if (_STATISTIC_LABEL if is_in_place_of_a_value else _TOTAL_LABEL).fullmatch(row.label):
        return row.cells[: row.width] != table.headings
    is_full = len(row.filled) == width == row.width
    if len(row.values) > 1 or row.cells[: row.width] == table.headings:
        return False
    if is_full and row.values and (row.values == table.value_columns or not table.value_columns):
        return False
    if ":" in row.label or (row.is_apart and not is_full):
        return True
    if row.values:
        return is_in_place_of_a_value and len(row.cells) < width
    return len(row.filled) == 1 or len(row.cells) != width or row.is_apart or " " in row.label
