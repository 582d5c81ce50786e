"""What every planner makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath
from scenarios.support.arrays import Floats

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DETOUR_DECIMALS = 3  # A detour and its limit are recorded to this many decimals.


class Choice(NamedTuple):
    """A path that a plan offers for a journey."""

    path: EdgePath
    detour: float  # Its time in light traffic, over that of the fastest path.
    driver: str = ""  # The vehicle for which it was planned, if any.
    period: int = 0
    limit: float | None = None  # The longest detour that this driver may take today.


class Prices(NamedTuple):
    """What one more vehicle costs on each edge of the network, in seconds."""

    usual_s: Floats  # Its time in light traffic.
    delay_s: Floats  # Its own delay in queues, and the delay that it causes others.
    nox_s: Floats  # The price of the reference car's emission of the day's pollutant, whichever that is.


class Period(NamedTuple):
    """A part of the day that has prices of its own."""

    begin_s: float  # Since its day began.
    prices: Prices


@dataclass(frozen=True, eq=False)
class Day:
    """One day of a policy. A day with only a name steers nobody.

    Attributes:
        name: What reports call it, such as "Monday".
        flows: For each corridor's name, its paths as lists of edge ids.
        shares: For a corridor's name, the part of its vehicles that each of those paths gets. They sum to 1, and
            are equal if left out.
        unsteered: The names of corridors whose vehicles keep their ordinary routes, although they have a flow.
        tolls: Seconds by edge id. Every steered vehicle takes the path with the least time at the speed limits
            plus tolls, within its detour limit.
        paths: A list of edge ids for each vehicle's id, from its request's origin to one of its destinations.
        journeys: Paths for single journeys, as the built-in planners make them.
        prices: The prices on which the built-in planners have other vehicles routed.
        later_periods: The prices that replace those later in the day.
        max_detour: A lower limit than the settings', for the vehicles that the plan does not name.
        pollutant: The pollutant that the prices are for.
    """

    name: str
    flows: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    shares: Mapping[str, Sequence[float]] = field(default_factory=dict, kw_only=True)
    unsteered: Sequence[str] = field(default=(), kw_only=True)
    tolls: Mapping[str, float] | None = field(default=None, kw_only=True)
    paths: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)
    journeys: Mapping[Journey, Sequence[Choice]] = field(default_factory=dict, kw_only=True)
    prices: Prices | None = field(default=None, kw_only=True)
    later_periods: Sequence[Period] = field(default=(), kw_only=True)
    max_detour: float | None = field(default=None, kw_only=True)
    pollutant: PollutantName = field(default="nox", kw_only=True)


@dataclass(frozen=True, eq=False)
class Policy:
    """The days of a rotation.

    Attributes:
        days: Driven in this order.
        notes: Anything that the planner has to say, as JSON values. The summary keeps them under "plan".
    """

    days: Sequence[Day]
    notes: Mapping[str, Any] = field(default_factory=dict)


def shares_of(day: Day, corridor: str) -> Sequence[float]:
    """The share of each path of a corridor's flow. All are 0 if its vehicles keep their ordinary routes."""
    path_count = len(day.flows.get(corridor, ()))
    if corridor in day.unsteered:
        return [0.0] * path_count
    return day.shares[corridor] if corridor in day.shares else [1 / path_count for _ in range(path_count)]


def steers_anyone(day: Day) -> bool:
    has_flows = any(corridor not in day.unsteered for corridor in day.flows)
    return bool(has_flows or day.journeys or day.paths or day.prices or day.tolls is not None)


def day_name(position: int) -> str:
    """From "Monday" for day 0 to "Sunday", and then "Monday 2" and so on."""
    week, weekday = divmod(position, len(WEEKDAYS))
    if week == 0:
        return WEEKDAYS[weekday]
    return f"{WEEKDAYS[weekday]} {week + 1}"
