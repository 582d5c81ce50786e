"""One day of a policy as JSON, as a policy file and a run's store both hold it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from policies.policy import Choice, Day, Period, Prices
from policies.policy_file.packed_trips import pack_trips, unpack_trips
from policies.routing.planned_trips import PlannedTrips
from scenarios.roads.journey import Journey
from scenarios.roads.network import Network
from scenarios.roads.road_graph import EdgePath

MAX_READABLE_TURNS = 1_000_000  # About 12 MB of edge ids a day. Beyond it, trips are packed.


def day_to_json(day: Day) -> str:
    values: dict[str, Any] = {"name": day.name, "flows": dict(day.flows)}
    journeys = day.journeys
    if isinstance(journeys, PlannedTrips) and len(journeys.paths.turns.values) > MAX_READABLE_TURNS:
        values["trips"] = pack_trips(journeys)
    elif journeys:
        values |= _readable(journeys.listed() if isinstance(journeys, PlannedTrips) else journeys.items())
    if day.prices:
        values["prices"] = {name: prices.tolist() for name, prices in day.prices._asdict().items()}
    if day.later_periods:
        values["later_periods"] = [
            {"begin_s": begin_s, "delay_s": prices.delay_s.tolist(), "nox_s": prices.nox_s.tolist()}
            for begin_s, prices in day.later_periods
        ]
    if day.tolls is not None:
        values["tolls"] = {edge: float(toll_s) for edge, toll_s in day.tolls.items()}
    if day.paths:
        values["paths"] = {vehicle: list(path) for vehicle, path in day.paths.items()}
    if day.max_detour:
        values["max_detour"] = day.max_detour
    return json.dumps(values, ensure_ascii=False, separators=(",", ":"))


def _readable(journeys: Iterable[tuple[Journey, Sequence[Choice]]]) -> dict[str, Any]:
    entries = []
    barred_sets = dict[frozenset[str], int]()
    for journey, choices in journeys:
        entry: dict[str, Any] = journey._asdict() | {"choices": [choice[:2] for choice in choices]}
        if any(Choice(*choice).driver for choice in choices):
            entry["drivers"] = [choice[2:] for choice in choices]
        if entry.pop("barred"):
            entry["barred"] = barred_sets.setdefault(journey.barred, len(barred_sets))
        entries.append(entry)
    return {"journeys": entries} | ({"barred": list(map(sorted, barred_sets))} if barred_sets else {})


def flows_from_json(values: Mapping[str, Any]) -> dict[str, list[EdgePath]]:
    return {name: [tuple(path) for path in flow] for name, flow in values["flows"].items()}


def day_from_json(values: Mapping[str, Any], network: Network) -> Day:
    barred_sets = dict(enumerate(map(frozenset[str], values.get("barred", ()))))
    journeys = {
        Journey(
            vehicle_class=entry["vehicle_class"],
            emission_class=entry["emission_class"],
            origin=entry["origin"],
            waypoints=tuple(entry["waypoints"]),
            destinations=tuple(entry["destinations"]),
            barred=barred_sets.get(entry.get("barred"), frozenset()),
        ): [
            Choice(tuple(path), detour, *driver)
            for (path, detour), driver in zip(
                entry["choices"], chain(entry.get("drivers", ()), repeat(())), strict=False
            )
        ]
        for entry in values.get("journeys", ())
    }
    prices = values.get("prices")
    later = values.get("later_periods", ())
    return Day(
        name=values["name"],
        flows=flows_from_json(values),
        journeys=unpack_trips(values["trips"], network) if values.get("trips") else journeys,
        prices=_prices(prices) if prices else None,
        later_periods=[Period(period["begin_s"], _prices(prices | period)) for period in later]
        if prices
        else (),
        max_detour=values.get("max_detour"),
        tolls=values.get("tolls"),
        paths=values.get("paths", {}),
    )


def _prices(values: Mapping[str, Any]) -> Prices:
    return Prices(*(np.array(values[name], float) for name in Prices._fields))
