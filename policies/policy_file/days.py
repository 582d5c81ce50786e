"""One day of a policy as JSON, as a policy file and a run's store both hold it.

`StoredDay` states the format. It checks what is read, and what is about to be written.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from policies.options import Section
from policies.policy import Choice, Day, Period, Prices
from policies.policy_file.packing import INT32, pack_array, pack_trips, unpack_array, unpack_trips
from policies.routing.planned_trips import PlannedTrips
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

# Beyond these, a day's trips or prices are packed. Nobody would read so much text.
MAX_READABLE_TURNS = 150_000
MAX_READABLE_PRICES = 50_000
PRICE_STEPS_PER_S = 100  # The built-in planners round their prices to this.


class _StoredJourney(Section):
    vehicle_class: str
    emission_class: str
    origin: str
    waypoints: tuple[str, ...]
    destinations: tuple[str, ...]
    barred: int | None = None  # A position in the day's `barred`.
    choices: list[tuple[tuple[str, ...], float]] = Field(min_length=1)
    drivers: list[tuple[str, int, float | None]] = Field(default=[])  # The other fields of each `Choice`.


class _Packed(Section):
    packed: str


class _StoredPrices(Section):
    usual_s: list[float] | _Packed
    delay_s: list[float] | _Packed
    nox_s: list[float] | _Packed


class _StoredPeriod(Section):
    """A later period takes its `usual_s` from the day's first prices."""

    begin_s: float
    delay_s: list[float] | _Packed
    nox_s: list[float] | _Packed


class StoredDay(Section):
    name: str = ""
    flows: dict[str, list[tuple[str, ...]]] = Field(default={})
    shares: dict[str, list[float]] = Field(default={})
    unsteered: list[str] = Field(default=[])
    tolls: dict[str, float] | None = None
    paths: dict[str, list[str]] = Field(default={})
    journeys: list[_StoredJourney] = Field(default=[])
    barred: list[frozenset[str]] = Field(default=[])
    trips: dict[str, Any] | None = None
    prices: _StoredPrices | None = None
    later_periods: list[_StoredPeriod] = Field(default=[])
    max_detour: float | None = Field(default=None, ge=1)
    pollutant: PollutantName = "nox"

    @model_validator(mode="after")
    def _refers_to_what_it_has(self) -> Self:
        if self.later_periods and not self.prices:
            raise ValueError("later_periods need the day's first prices. Add those, or remove them")
        lists = len(self.barred)
        if any(journey.barred not in (None, *range(lists)) for journey in self.journeys):
            raise ValueError(f"a journey's `barred` must be a position in the day's {lists} lists, from 0")
        return self

    def as_day(self, network: Network, default_name: str = "") -> Day:
        """Raises ValueError if its packed trips or prices are damaged."""
        first = self.prices
        prices = Prices(*map(_unpacked, (first.usual_s, first.delay_s, first.nox_s))) if first else None
        return Day(
            self.name or default_name,
            self.flows,
            shares=self.shares,
            unsteered=self.unsteered,
            tolls=self.tolls,
            paths=self.paths,
            journeys=unpack_trips(self.trips, network) if self.trips else self._choices_by_journey(),
            prices=prices,
            later_periods=[
                Period(each.begin_s, Prices(prices.usual_s, _unpacked(each.delay_s), _unpacked(each.nox_s)))
                for each in self.later_periods
                if prices
            ],
            max_detour=self.max_detour,
            pollutant=self.pollutant,
        )

    def _choices_by_journey(self) -> dict[Journey, list[Choice]]:
        journeys = {}
        for each in self.journeys:
            barred = frozenset() if each.barred is None else self.barred[each.barred]
            route = each.origin, each.waypoints, each.destinations
            drivers = iter(each.drivers)
            choices = [Choice(path, detour, *next(drivers, ("", 0, None))) for path, detour in each.choices]
            journeys[Journey(each.vehicle_class, each.emission_class, *route, barred)] = choices
        return journeys


def day_from_json(values: Mapping[str, Any], network: Network) -> Day:
    return StoredDay.model_validate(values).as_day(network)


def flows_from_json(values: Mapping[str, Any]) -> Day:
    """The day with only its corridors' flows and shares, which are quick to read."""
    flows = {name: [tuple(path) for path in flow] for name, flow in values["flows"].items()}
    return Day(values["name"], flows, shares=values.get("shares", {}), unsteered=values.get("unsteered", ()))


def day_to_json(day: Day) -> str:
    """Raises ValueError if the day could not be read back."""
    values = {field.name: getattr(day, field.name) for field in fields(Day)} | {"name": str(day.name)}
    stored = StoredDay.model_validate(values | _stored_journeys(day.journeys) | _stored_prices(day))
    return _compact_json({"name": "", "flows": {}} | stored.model_dump(exclude_defaults=True))


def renamed(day_json: str, name: str) -> str:
    return _compact_json(json.loads(day_json) | {"name": name})


def _compact_json(values: dict[str, Any]) -> str:
    return json.dumps(values, ensure_ascii=False, separators=(",", ":"), default=sorted)


def _stored_journeys(journeys: Mapping[Journey, Sequence[Choice]]) -> dict[str, Any]:
    """The packed "trips"; or "journeys", which give the number of their set of "barred" edges."""
    if isinstance(journeys, PlannedTrips) and len(journeys.paths.turns.values) > MAX_READABLE_TURNS:
        return {"journeys": [], "trips": pack_trips(journeys)}
    entries = []
    numbers: dict[frozenset[str], int] = {}
    for journey, choices in journeys.listed() if isinstance(journeys, PlannedTrips) else journeys.items():
        whole = [Choice(*choice) for choice in choices]  # A user's planner may give plain tuples.
        entry = journey._asdict()
        entry["barred"] = numbers.setdefault(journey.barred, len(numbers)) if journey.barred else None
        entry["choices"] = [choice[:2] for choice in whole]
        if any(choice.driver for choice in whole):
            entry["drivers"] = [choice[2:] for choice in whole]
        entries.append(entry)
    return {"journeys": entries, "barred": list(numbers)}


def _stored_prices(day: Day) -> dict[str, Any]:
    if not day.prices:
        return {}
    price_count = (len(Prices._fields) + 2 * len(day.later_periods)) * len(day.prices.usual_s)
    stored = partial(_price_json, packs=price_count > MAX_READABLE_PRICES)
    return {
        "prices": {name: stored(prices_s) for name, prices_s in day.prices._asdict().items()},
        "later_periods": [
            {"begin_s": begin_s, "delay_s": stored(prices.delay_s), "nox_s": stored(prices.nox_s)}
            for begin_s, prices in day.later_periods
        ],
    }


def _price_json(prices_s: Floats, packs: bool) -> Any:
    """Prices that packing would round stay a list."""
    steps = np.round(prices_s * PRICE_STEPS_PER_S)
    is_exact = np.array_equal(steps / PRICE_STEPS_PER_S, prices_s) and steps.max() < 2**31
    return {"packed": pack_array(steps.astype(np.int64), INT32)} if packs and is_exact else prices_s.tolist()


def _unpacked(stored: list[float] | _Packed) -> Floats:
    if isinstance(stored, _Packed):
        return unpack_array(stored.packed, INT32) / PRICE_STEPS_PER_S
    return np.array(stored, float)
