"""The JSON form of a policy. docs/formats.md describes it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, StrictInt, ValidationError

from policies.options import Section
from policies.packed_trips import pack_trips, unpack_trips
from policies.planned_trips import PlannedTrips
from policies.policy import Choice, Day, Period, Policy, Prices, day_name
from policies.policy_checks import check_policy
from scenarios import limits
from scenarios.corridors import Corridor
from scenarios.demand import Journey
from scenarios.errors import InputError, refuse
from scenarios.files import read_json, replacing
from scenarios.network import Network
from scenarios.road_graph import EdgePath

FORMAT = 2
_KEYS_OF_FORMAT_2 = (
    ',"trips":{',
    ',"barred":[',
    ',"drivers":[',
    ',"later_periods":[',
    ',"max_detour":',
    ',"tolls":{',
    ',"paths":{',
)
MAX_READABLE_TURNS = 1_000_000  # About 12 MB of edge ids a day. Beyond it, trips are packed.


class _Journey(Section):
    vehicle_class: str
    emission_class: str
    origin: str
    waypoints: list[str]
    destinations: list[str]
    barred: int | None = None
    choices: list[tuple[list[str], float]] = Field(min_length=1)
    drivers: list[tuple[str, int, float | None]] = Field(default_factory=list)


class _Prices(Section):
    usual_s: list[float]
    delay_s: list[float]
    nox_s: list[float]


class _Period(Section):
    begin_s: float
    delay_s: list[float]
    nox_s: list[float]


class _Day(Section):
    name: str = ""
    flows: dict[str, list[list[str]]] = Field(default_factory=dict)
    tolls: dict[str, float] | None = None
    paths: dict[str, list[str]] = Field(default_factory=dict)
    journeys: list[_Journey] = Field(default_factory=list)
    barred: list[list[str]] = Field(default_factory=list)
    trips: dict[str, Any] | None = None
    prices: _Prices | None = None
    later_periods: list[_Period] = Field(default_factory=list)
    max_detour: float | None = Field(default=None, ge=1)


class _File(Section):
    format: StrictInt
    network: str | None = None
    days: list[_Day] = Field(min_length=1, max_length=100 * limits.DAYS)
    notes: dict[str, Any] = Field(default_factory=dict)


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
    entries, barred_sets = [], dict[frozenset[str], int]()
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
    prices, later = values.get("prices"), values.get("later_periods", ())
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


def write_policy(path: Path, network: Network, days_json: Iterable[str], notes: Mapping[str, Any]) -> None:
    """One day to a line, so that a long run's days are never all in memory."""
    with replacing(path) as partial, partial.open("wb") as file:
        head = '{"format": '
        file.write(f'{head}1, "network": "{network.fingerprint}",\n"days": ['.encode())
        needs_format_2 = False
        for position, day in enumerate(days_json):
            file.write(((",\n" if position else "\n") + day).encode())
            needs_format_2 |= any(key in day for key in _KEYS_OF_FORMAT_2)
        file.write(f'\n],\n"notes": {json.dumps(dict(notes), ensure_ascii=False)}}}\n'.encode())
        if needs_format_2:  # Any other policy stays format 1, which every release reads.
            file.seek(len(head))
            file.write(b"2")


def read_policy(path: Path, network: Network, corridors: Sequence[Corridor]) -> Policy:
    document = read_json(path)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'{path}: not a policy file, as it has no "format". Write one with `flowrota plan`.')
    if type(document["format"]) is not int:
        raise InputError(
            f'{path}: "format" is {json.dumps(document["format"])[:50]}, which is not a whole number. '
            'Write it without quotes or a decimal point, such as "format": 1.'
        )
    if not 1 <= document["format"] <= FORMAT:
        raise InputError(
            f"{path}: has policy format {document['format']!r}, and this flowrota reads formats 1 to {FORMAT}. "
            "Upgrade flowrota, or plan again."
        )
    if document.get("network") not in (None, network.fingerprint):
        raise InputError(
            f"{path}: was made for another network. Plan again on this one with `flowrota plan`."
        )
    try:
        file = _File.model_validate(document)
    except ValidationError as error:
        refuse([f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}." for fault in error.errors()])
    if any(day.trips for day in file.days) and not file.network:
        raise InputError(f'{path}: packed trips need the "network" that they were made for. Plan again.')
    try:
        days = [
            day_from_json(day.model_dump() | {"name": day.name or day_name(position)}, network)
            for position, day in enumerate(file.days)
        ]
    except ValueError as error:
        raise InputError(
            f"{path}: its packed trips are damaged: {error}. Copy it again, or plan again."
        ) from None
    policy = Policy(days, file.notes)
    check_policy(policy, network, corridors, str(path))
    return policy
