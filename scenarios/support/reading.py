"""What is said about a user's file once it has been read."""

from collections.abc import Sequence
from typing import NamedTuple


class Reading(NamedTuple):
    line: str = ""  # What was read and what was left out. Empty where there was no file.
    warnings: Sequence[str] = ()  # What may make the result wrong, each with its remedy.
