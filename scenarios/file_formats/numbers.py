"""Numbers as people and spreadsheets write them: with decimal commas, grouped digits and marks for a blank."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from scenarios.support.arrays import Floats

MARKS = ".,"
_BLANKS = {
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "...",
    "…",
    ":",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
}
_TIDYING = str.maketrans("−", "-", " \t'\u2019\u00a0\u202f\u2009\u200b\u200e\u200f\ufeff")
# For each mark, a whole number with that mark between its thousands. India groups the higher digits in twos.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in MARKS}


class NotANumberError(ValueError):
    def __init__(self, row: int, text: str) -> None:
        self.row = row
        self.text = text


def parse_numbers(column: Sequence[str], are_counts: bool) -> Floats:
    """A column's numbers, with NaN for a blank.

    Among counts, 1.234 and 1,234 are a thousand and more, unless other cells show that mark to be the decimal one.
    """
    tidy = _tidied(column)  # Each distinct text is read once.
    grouping = _grouping_mark(tidy.values())
    if not grouping and are_counts:
        grouping = _doubtful_mark(tidy.values())
    values = dict.fromkeys(column, np.nan)
    for written, text in tidy.items():
        try:
            values[written] = _number(text, grouping)
        except ValueError:
            raise NotANumberError(column.index(written), text) from None
    return np.fromiter(map(values.__getitem__, column), float, len(column))


def doubtful_mark(column: Sequence[str]) -> str:
    """The mark that the column may use either between thousands or before decimals, as in 1.125. Or else ""."""
    texts = _tidied(column).values()
    return "" if _grouping_mark(texts) else _doubtful_mark(texts)


def _tidied(column: Sequence[str]) -> dict[str, str]:
    """Each distinct text that is not a blank, without its spaces."""
    tidy = {written: written.translate(_TIDYING) for written in dict.fromkeys(column)}
    return {written: text for written, text in tidy.items() if text.lower() not in _BLANKS}


def _number(text: str, grouping: str) -> float:
    if grouping and grouping in text:
        whole, _, decimals = text.partition(MARKS.replace(grouping, ""))
        if not _GROUPED[grouping].fullmatch(whole):
            raise ValueError
        text = f"{whole.replace(grouping, '')}.{decimals}"
    value = float(text.replace(",", "."))
    if math.isinf(value) or "_" in text:
        raise ValueError
    return value


def _grouping_mark(texts: Collection[str]) -> str:
    """The mark that the column is seen to use between thousands, or else ""."""
    for text in texts:
        if "." in text and "," in text:
            return min(MARKS, key=text.rfind)  # The last one is the decimal mark.
        for mark, grouped in _GROUPED.items():
            if text.count(mark) > 1 and grouped.fullmatch(text):
                return mark
    return ""


def _doubtful_mark(texts: Collection[str]) -> str:
    for mark, grouped in _GROUPED.items():
        marked = [text for text in texts if mark in text]
        if marked and all(map(grouped.fullmatch, marked)):
            return mark
    return ""
