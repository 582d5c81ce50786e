"""Where in its rotation a plan stands, and which measured day each day ahead will be like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from policies.traffic.measured import MeasuredDay


@dataclass(frozen=True, eq=False)
class Calendar:
    days: int  # In a rotation.
    position: int  # Of the next day to be driven, from 0.
    rehearsed: Sequence[MeasuredDay]
    measured: Sequence[MeasuredDay]  # The latest days of the run, oldest first.
    days_are_alike: bool

    @property
    def days_left(self) -> int:
        return self.days - self.position

    @property
    def known_days(self) -> list[MeasuredDay]:
        """Those that had trips, oldest first. Of control days, the first is most like the run's, whose seed it has."""
        rehearsed = self.rehearsed[::-1] if self.days_are_alike else self.rehearsed
        return [day for day in (*rehearsed, *self.measured) if day.trips]

    def next_day(self) -> "Calendar":
        return replace(self, position=self.position + 1)

    def day_like(self, position: int) -> MeasuredDay | None:
        """The known day whose trips are expected again at this position; None where none are expected.

        Where days are alike, it is the last. Otherwise it is the same day of the last rotation, or of the rehearsal.
        """
        if not self.days_are_alike:
            for day in (*reversed(self.measured), *self.rehearsed):
                if day.day % self.days == position % self.days:
                    return day if day.trips else None
        known_days = self.known_days
        return known_days[-1] if known_days else None

    def traffic_ahead(self) -> float:
        """The trips of all days left, as a multiple of the next day's."""
        days_ahead = [self.day_like(position) for position in range(self.position, self.days)]
        trips = [len(day.trips) if day else 0 for day in days_ahead]
        return sum(trips) / trips[0] if trips[0] else float(self.days_left)
