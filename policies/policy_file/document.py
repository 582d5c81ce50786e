"""A whole policy file: its format number, its network, its days and its notes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, StrictInt, ValidationError, model_validator

from policies.options import Section
from policies.policy import Day, Policy, day_name
from policies.policy_file.checks import check_policy
from policies.policy_file.days import day_from_json
from scenarios.corridors import Corridor
from scenarios.emissions.pollutants import PollutantName
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_json, replacing

FORMAT = 4


class _Journey(Section):
    vehicle_class: str
    emission_class: str
    origin: str
    waypoints: list[str]
    destinations: list[str]
    barred: int | None = None
    choices: list[tuple[list[str], float]] = Field(min_length=1)
    drivers: list[tuple[str, int, float | None]] = Field(default_factory=list)


class _Packed(Section):
    packed: str


class _Prices(Section):
    usual_s: list[float] | _Packed
    delay_s: list[float] | _Packed
    nox_s: list[float] | _Packed


class _Period(Section):
    begin_s: float
    delay_s: list[float] | _Packed
    nox_s: list[float] | _Packed


class _Day(Section):
    name: str = ""
    flows: dict[str, list[list[str]]] = Field(default_factory=dict)
    shares: dict[str, list[float]] = Field(default_factory=dict)
    unsteered: list[str] = Field(default_factory=list)
    tolls: dict[str, float] | None = None
    paths: dict[str, list[str]] = Field(default_factory=dict)
    journeys: list[_Journey] = Field(default_factory=list)
    barred: list[list[str]] = Field(default_factory=list)
    trips: dict[str, Any] | None = None
    prices: _Prices | None = None
    later_periods: list[_Period] = Field(default_factory=list)
    max_detour: float | None = Field(default=None, ge=1)
    pollutant: PollutantName = "nox"

    @model_validator(mode="after")
    def _refers_to_what_it_has(self) -> Self:
        if self.later_periods and not self.prices:
            raise ValueError("later_periods need the day's first prices. Add those, or remove them")
        if any(
            journey.barred is not None and not 0 <= journey.barred < len(self.barred)
            for journey in self.journeys
        ):
            raise ValueError(
                f"a journey's `barred` must be a position in the day's {len(self.barred)} lists, from 0"
            )
        return self


class _File(Section):
    format: StrictInt
    network: str | None = None
    days: list[_Day] = Field(min_length=1, max_length=100 * limits.DAYS)
    notes: dict[str, Any] = Field(default_factory=dict)


def write_policy(path: Path, network: Network, days_json: Iterable[str], notes: Mapping[str, Any]) -> None:
    """Write one day to a line, so that a long run's days are never all in memory."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(f'{{"format": {FORMAT}, "network": "{network.fingerprint}",\n"days": ['.encode())
        for position, day in enumerate(days_json):
            separator = ",\n" if position else "\n"
            file.write((separator + day).encode())
        file.write(f'\n],\n"notes": {json.dumps(dict(notes), ensure_ascii=False)}}}\n'.encode())


def read_policy(path: Path, network: Network, corridors: Sequence[Corridor]) -> Policy:
    """Raises InputError unless the file holds a policy that can be driven on this network."""
    document = read_json(path)
    _check_format(path, document)
    if document.get("network") not in (None, network.fingerprint):
        raise InputError(
            f"{path}: was made for another network. Plan again on this one with `flowrota plan`."
        )
    file = _validated(path, document)
    policy = Policy(_days_of(path, file, network), file.notes)
    check_policy(policy, network, corridors, str(path))
    return policy


def _check_format(path: Path, document: Any) -> None:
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


def _validated(path: Path, document: Any) -> _File:
    try:
        file = _File.model_validate(document)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            key = ".".join(map(str, fault["loc"]))
            faults.append(f"{path}: {key}: {fault['msg']}.")
        refuse(faults)
    return file


def _days_of(path: Path, file: _File, network: Network) -> list[Day]:
    if any(day.trips for day in file.days) and not file.network:
        raise InputError(f'{path}: packed trips need the "network" that they were made for. Plan again.')
    try:
        return [
            day_from_json(day.model_dump() | {"name": day.name or day_name(position)}, network)
            for position, day in enumerate(file.days)
        ]
    except ValueError as error:
        raise InputError(
            f"{path}: its packed trips or prices are damaged: {error}. Copy it again, or plan again."
        ) from None
