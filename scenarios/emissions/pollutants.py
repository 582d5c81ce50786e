"""The pollutants that can be planned for, and whose exposure is measured."""

from typing import Literal, NamedTuple

PollutantName = Literal["nox", "pm25"]


class Pollutant(NamedTuple):
    name: PollutantName  # The key in settings, files and figures.
    label: str  # The name that reports show.


NOX = Pollutant("nox", "NOx")
PM25 = Pollutant("pm25", "PM2.5")
POLLUTANTS: dict[str, Pollutant] = {pollutant.name: pollutant for pollutant in (NOX, PM25)}
