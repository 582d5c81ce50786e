"""A day's planned trips in a policy file, packed: a million of them as lists of edge ids would take gigabytes."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from policies.routing.journeys import Journeys, Kind
from policies.routing.paths import Paths
from policies.routing.planned_trips import Drivers, PlannedTrips
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.arrays import Ints, Ragged, offsets_of

_NUMBER = "<i4"
_TURN = "u1"
_DETOUR_UNITS = 1000


def pack_trips(trips: PlannedTrips) -> dict[str, Any]:
    journeys = trips.journeys
    drivers = trips.drivers
    return {
        "drivers": drivers
        and {
            "ids": _text(np.frombuffer(json.dumps(list(drivers.ids)).encode(), np.uint8), _TURN),
            "periods": _text(drivers.periods, _NUMBER),
            "limits": _text(np.round(drivers.limits * _DETOUR_UNITS).astype(np.int64), _NUMBER),
        },
        "kinds": [[kind.vehicle_class, kind.emission_class, sorted(kind.barred)] for kind in journeys.kinds],
        "kind": _text(journeys.kind, _NUMBER),
        "detour": _text(np.round(trips.detours * _DETOUR_UNITS).astype(np.int64), _NUMBER),
        "stops": _ragged_text(journeys.stops, _NUMBER),
        "goals": _ragged_text(journeys.goals, _NUMBER),
        "turns": _ragged_text(trips.paths.turns, _TURN),
    }


def unpack_trips(packed: Mapping[str, Any], network: Network) -> PlannedTrips:
    """Raises ValueError if the arrays do not fit together. Their paths have yet to be checked."""
    try:
        kinds = [
            Kind(str(vehicle), str(emission), frozenset(barred))
            for vehicle, emission, barred in packed["kinds"]
        ]
        kind = _numbers(packed["kind"], _NUMBER)
        detours = _numbers(packed["detour"], _NUMBER) / _DETOUR_UNITS
        stops, goals = (_ragged(packed[name], _NUMBER) for name in ("stops", "goals"))
        turns = _ragged(packed["turns"], _TURN)
        drivers = _drivers(packed["drivers"]) if packed.get("drivers") else None
    except (KeyError, TypeError, zlib.error) as error:
        raise ValueError(repr(error)) from None
    if {
        len(detours),
        *([len(drivers.ids), len(drivers.periods), len(drivers.limits)] if drivers else ()),
        *(len(each.sizes) for each in (stops, goals, turns)),
    } != {len(kind)}:
        raise ValueError("its arrays differ in length")
    for values, count in (
        (kind, len(kinds)),
        (stops.values, network.normal_count),
        (goals.values, network.normal_count),
    ):
        if ((values < 0) | (values >= count)).any() or not (stops.sizes.all() and goals.sizes.all()):
            raise ValueError("it names an edge or a kind that does not exist")
    return PlannedTrips(
        Journeys(network, kinds, kind, stops, goals), Paths(network, stops.firsts, turns), detours, drivers
    )


def _drivers(packed: Mapping[str, str]) -> Drivers:
    ids = list(map(str, json.loads(_numbers(packed["ids"], _TURN).tobytes())))
    return Drivers(
        ids, _numbers(packed["periods"], _NUMBER), _numbers(packed["limits"], _NUMBER) / _DETOUR_UNITS
    )


def _text(values: Ints, form: str) -> str:
    return base64.b64encode(zlib.compress(np.ascontiguousarray(values, form).data, 1)).decode()


def _ragged_text(rows: Ragged, form: str) -> list[str]:
    return [_text(rows.sizes, _NUMBER), _text(rows.values, form)]


def _numbers(text: str, form: str) -> Ints:
    data = zlib.decompressobj().decompress(base64.b64decode(text), limits.JSON_BYTES * 2)
    return np.frombuffer(data, form).astype(np.dtype(form).newbyteorder("="))


def _ragged(texts: list[str], form: str) -> Ragged:
    sizes_text, values_text = texts
    sizes = _numbers(sizes_text, _NUMBER)
    values = _numbers(values_text, form)
    if (sizes < 0).any() or sizes.sum(dtype=np.int64) != len(values):
        raise ValueError("its rows do not add up")
    return Ragged(values, offsets_of(sizes))
