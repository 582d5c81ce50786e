"""One day of a policy as JSON, as a policy file and a run's store both hold it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from policies.policy import Choice, Day, Period, Prices
from policies.policy_file.packed_trips import pack_trips, unpack_trips
from policies.policy_file.packing import INT32, pack_array, unpack_array
from policies.routing.planned_trips import PlannedTrips
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats

# Beyond these, a day's trips or prices are packed. Nobody would read so much text.
MAX_READABLE_TURNS = 150_000
MAX_READABLE_PRICES = 50_000
PRICE_STEPS_PER_S = 100  # The built-in planners round their prices to this.


def day_to_json(day: Day) -> str:
    values: dict[str, Any] = {"name": day.name, "flows": dict(day.flows)}
    if day.shares:
        values["shares"] = {name: list(map(float, shares)) for name, shares in day.shares.items()}
    if day.unsteered:
        values["unsteered"] = list(day.unsteered)
    journeys = day.journeys
    if isinstance(journeys, PlannedTrips) and len(journeys.paths.turns.values) > MAX_READABLE_TURNS:
        values["trips"] = pack_trips(journeys)
    elif journeys:
        listed = journeys.listed() if isinstance(journeys, PlannedTrips) else journeys.items()
        values |= _readable_journeys(listed)
    as_json = _packed_prices if _has_many_prices(day) else _listed_prices
    if day.prices:
        values["prices"] = {name: as_json(prices) for name, prices in day.prices._asdict().items()}
    if day.later_periods:
        values["later_periods"] = [
            {"begin_s": begin_s, "delay_s": as_json(prices.delay_s), "nox_s": as_json(prices.nox_s)}
            for begin_s, prices in day.later_periods
        ]
    if day.tolls is not None:
        values["tolls"] = {edge: float(toll_s) for edge, toll_s in day.tolls.items()}
    if day.paths:
        values["paths"] = {vehicle: list(path) for vehicle, path in day.paths.items()}
    if day.max_detour:
        values["max_detour"] = day.max_detour
    if day.pollutant != "nox":
        values["pollutant"] = day.pollutant
    return _compact_json(values)


def renamed(day_json: str, name: str) -> str:
    return _compact_json(json.loads(day_json) | {"name": name})


def _compact_json(values: dict[str, Any]) -> str:
    return json.dumps(values, ensure_ascii=False, separators=(",", ":"))


def _has_many_prices(day: Day) -> bool:
    arrays = len(Prices._fields) + 2 * len(day.later_periods)
    return day.prices is not None and arrays * len(day.prices.usual_s) > MAX_READABLE_PRICES


def _listed_prices(prices_s: Floats) -> Any:
    return prices_s.tolist()


def _packed_prices(prices_s: Floats) -> Any:
    """Prices that packing would round stay a list."""
    steps = np.round(prices_s * PRICE_STEPS_PER_S)
    is_exact = np.array_equal(steps / PRICE_STEPS_PER_S, prices_s) and steps.max() < 2**31
    return {"packed": pack_array(steps.astype(np.int64), INT32)} if is_exact else prices_s.tolist()


def _readable_journeys(journeys: Iterable[tuple[Journey, Sequence[Choice]]]) -> dict[str, Any]:
    """A day's "journeys". Each set of barred edges is listed once, under "barred", and they give its number."""
    entries = []
    barred_numbers: dict[frozenset[str], int] = {}
    for journey, choices in journeys:
        entry: dict[str, Any] = journey._asdict()
        del entry["barred"]
        # By position, as a user's planner may give plain tuples: the path and detour, then driver, period and limit.
        entry["choices"] = [choice[:2] for choice in choices]
        if any(Choice(*choice).driver for choice in choices):
            entry["drivers"] = [choice[2:] for choice in choices]
        if journey.barred:
            entry["barred"] = barred_numbers.setdefault(journey.barred, len(barred_numbers))
        entries.append(entry)
    values: dict[str, Any] = {"journeys": entries}
    if barred_numbers:
        values["barred"] = [sorted(edges) for edges in barred_numbers]
    return values


def flows_from_json(values: Mapping[str, Any]) -> Day:
    """The day with only its corridors' flows and shares, which are quick to read."""
    flows = {name: [tuple(path) for path in flow] for name, flow in values["flows"].items()}
    return Day(values["name"], flows, shares=values.get("shares", {}), unsteered=values.get("unsteered", ()))


def day_from_json(values: Mapping[str, Any], network: Network) -> Day:
    return replace(
        flows_from_json(values),
        journeys=_journeys_from_json(values, network),
        prices=_prices_from_json(values["prices"]) if values.get("prices") else None,
        later_periods=_later_periods_from_json(values),
        max_detour=values.get("max_detour"),
        pollutant=values.get("pollutant", "nox"),
        tolls=values.get("tolls"),
        paths=values.get("paths", {}),
    )


def _journeys_from_json(values: Mapping[str, Any], network: Network) -> Mapping[Journey, Sequence[Choice]]:
    if values.get("trips"):
        return unpack_trips(values["trips"], network)
    barred_by_number = {number: frozenset(edges) for number, edges in enumerate(values.get("barred", ()))}
    journeys = {}
    for entry in values.get("journeys", ()):
        journey = Journey(
            vehicle_class=entry["vehicle_class"],
            emission_class=entry["emission_class"],
            origin=entry["origin"],
            waypoints=tuple(entry["waypoints"]),
            destinations=tuple(entry["destinations"]),
            barred=barred_by_number.get(entry.get("barred"), frozenset()),
        )
        journeys[journey] = _choices_from_json(entry)
    return journeys


def _choices_from_json(entry: Mapping[str, Any]) -> list[Choice]:
    drivers = entry.get("drivers", ())
    choices = []
    for number, (path, detour) in enumerate(entry["choices"]):
        driver_fields = drivers[number] if number < len(drivers) else ()
        choices.append(Choice(tuple(path), detour, *driver_fields))
    return choices


def _later_periods_from_json(values: Mapping[str, Any]) -> Sequence[Period]:
    """A later period stores no `usual_s`, and takes that of the day's first prices."""
    first_prices = values.get("prices")
    if not first_prices:
        return ()
    return [
        Period(period["begin_s"], _prices_from_json(first_prices | period))
        for period in values.get("later_periods", ())
    ]


def _prices_from_json(values: Mapping[str, Any]) -> Prices:
    return Prices(*(_price_array(values[name]) for name in Prices._fields))


def _price_array(stored: Any) -> Floats:
    if isinstance(stored, dict):
        return unpack_array(stored["packed"], INT32) / PRICE_STEPS_PER_S
    return np.array(stored, float)
