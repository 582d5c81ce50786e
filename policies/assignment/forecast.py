"""Which measured day the one being planned will be like."""

from policies.problem import Problem
from policies.traffic.measured import MeasuredDay


def forecast(problem: Problem, day: int) -> MeasuredDay | None:
    """A replayed day is like the last. Otherwise it is like the same day of the last rotation, or as rehearsed."""
    known = [each for each in (*problem.rehearsed, *problem.measured) if each.trips]
    if not problem.is_replay:
        for each in (*reversed(problem.measured), *problem.rehearsed):
            if (each.day - day) % problem.days == 0:
                return each if each.trips else None
    return known[-1] if known else None


def traffic_ahead(problem: Problem, day: int) -> float:
    """The rest of the rotation's trips, this day's included, as a multiple of this day's."""
    days = range(day, day + problem.days - day % problem.days)
    trips = [len(like.trips) if (like := forecast(problem, each)) else 0 for each in days]
    return sum(trips) / trips[0] if trips[0] else float(len(days))
