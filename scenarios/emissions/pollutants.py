"""The pollutants that can be planned for, and whose exposure is measured."""

from typing import Literal, NamedTuple

PollutantName = Literal["nox", "pm25"]


class Pollutant(NamedTuple):
    name: PollutantName  # In settings, files and the keys of figures.
    label: str  # For people.


NOX = Pollutant("nox", "NOx")
PM25 = Pollutant("pm25", "PM2.5")
POLLUTANTS: dict[str, Pollutant] = {pollutant.name: pollutant for pollutant in (NOX, PM25)}
