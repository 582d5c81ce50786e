"""Numbers as people and spreadsheets write them: with decimal commas, grouped digits and marks for a blank."""

import re
from collections.abc import Sequence

import numpy as np

from scenarios.support.arrays import Floats

_BLANKS = {"", "-", "–", "—", ".", "...", "…", "na", "n/a", "nan", "null", "none", "#n/a"}
_SPACES = str.maketrans("", "", " '\u2019\u00a0\u202f\u2009\u200b")
# For each mark that may stand between thousands, the pattern of a whole number that is written with it.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class NotANumberError(ValueError):
    def __init__(self, row: int, text: str) -> None:
        self.row = row
        self.text = text


def parse_numbers(column: Sequence[str], are_counts: bool) -> Floats:
    """A column's numbers, with NaN for a blank. Among counts, 1.234 and 1,234 are a thousand and more."""
    texts = [text.translate(_SPACES).replace("−", "-") for text in column]
    grouping = _grouping_mark([text for text in texts if text.lower() not in _BLANKS], are_counts)
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            if text.lower() not in _BLANKS:
                values[row] = float(text.replace(grouping, "").replace(",", "."))
        except ValueError:
            raise NotANumberError(row, text) from None
        if np.isinf(values[row]):
            raise NotANumberError(row, text)
    return values


def _grouping_mark(texts: Sequence[str], are_counts: bool) -> str:
    """The mark that a column uses between thousands, or a character that it cannot hold."""
    for text in texts:
        if "." in text and "," in text:
            return min(".,", key=text.rfind)  # The last one is the decimal mark.
        for mark, grouped in _GROUPED.items():
            if text.count(mark) > 1 and grouped.fullmatch(text):
                return mark
    for mark, grouped in _GROUPED.items():
        marked = [text for text in texts if mark in text]
        if are_counts and marked and all(map(grouped.fullmatch, marked)):
            return mark
    return " "
