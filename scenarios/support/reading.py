"""The record of what a reader took from a user's file, which the terminal and the report show."""

from collections.abc import Sequence
from typing import NamedTuple


class Reading(NamedTuple):
    line: str = ""  # What was read and what was left out. Empty where there was no file.
    warnings: Sequence[str] = ()  # What may make the result wrong, each with its remedy.
