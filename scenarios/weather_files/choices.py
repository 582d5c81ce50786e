"""What the user may decide where a weather file can be read in two ways, and what is said of the reading."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

WindUnit = Literal["m/s", "km/h", "mph", "kn"]
DateOrder = Literal["day-first", "month-first", "year-first"]


class Choices(NamedTuple):
    wind_column: str | None = None
    wind_unit: WindUnit | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None


@dataclass
class Remarks:
    """Gathered while a file is read. Each of the first three lists is a sentence of the line about it."""

    read: list[str] = field(default_factory=list)
    made_up: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
