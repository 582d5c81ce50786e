"""A whole policy file: its format number, its network, its days and its notes.

Only the current format is written. Each format so far has only added optional keys, so the days of an older file or
run are valid as they are. A format that changes a key must convert the older ones in `_as_current_format`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, StrictInt, ValidationError

from policies.options import Section
from policies.policy import Policy, day_name
from policies.policy_file.checks import check_policy
from policies.policy_file.days import StoredDay
from scenarios.corridors import Corridor
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_json, replacing

FORMAT = 4


class _File(Section):
    format: StrictInt
    network: str | None = None
    days: list[StoredDay] = Field(min_length=1, max_length=100 * limits.DAYS)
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
    document = _as_current_format(path, read_json(path))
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
        days = [day.as_day(network, day_name(position)) for position, day in enumerate(file.days)]
    except ValueError as error:
        raise InputError(
            f"{path}: its packed trips or prices are damaged: {error}. Copy it again, or plan again."
        ) from None
    policy = Policy(days, file.notes)
    check_policy(policy, network, corridors, str(path))
    return policy


def _as_current_format(path: Path, document: Any) -> dict[str, Any]:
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
    return document | {"format": FORMAT}
