"""Arrays and planned trips as text in a policy file. As lists of edge ids, a million trips would take gigabytes.

An array of whole numbers is little-endian, compressed with zlib, and written in base 64.
"""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from policies.policy import DETOUR_DECIMALS
from policies.routing.journeys import Journeys, Kind
from policies.routing.paths import Paths
from policies.routing.planned_trips import Drivers, PlannedTrips
from scenarios.roads.network import Network
from scenarios.support import limits
from scenarios.support.arrays import Floats, Ints, Ragged, offsets_of

INT32 = "<i4"
BYTE = "u1"
_MAX_ARRAY_BYTES = 2 * limits.JSON_BYTES  # No more of an array is decompressed.
_DETOUR_SCALE: int = 10**DETOUR_DECIMALS  # Detours are stored as whole numbers.


def pack_array(values: Ints, dtype: str) -> str:
    compressed = zlib.compress(np.ascontiguousarray(values, dtype).data, zlib.Z_BEST_SPEED)
    return base64.b64encode(compressed).decode()


def unpack_array(text: str, dtype: str) -> Ints:
    """Raises ValueError if the text is damaged."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_ARRAY_BYTES)
    except zlib.error as error:
        raise ValueError(repr(error)) from None
    native_dtype = np.dtype(dtype).newbyteorder("=")
    return np.frombuffer(data, dtype).astype(native_dtype)


def pack_trips(trips: PlannedTrips) -> dict[str, Any]:
    journeys = trips.journeys
    return {
        "drivers": _pack_drivers(trips.drivers) if trips.drivers else None,
        "kinds": [[kind.vehicle_class, kind.emission_class, sorted(kind.barred)] for kind in journeys.kinds],
        "kind": pack_array(journeys.kind, INT32),
        "detour": _pack_detours(trips.detours),
        "stops": _pack_ragged(journeys.stops, INT32),
        "goals": _pack_ragged(journeys.goals, INT32),
        "turns": _pack_ragged(trips.paths.turns, BYTE),
    }


def unpack_trips(packed: Mapping[str, Any], network: Network) -> PlannedTrips:
    """Raises ValueError if the arrays do not fit together. Their paths have yet to be checked."""
    try:
        kinds = [
            Kind(str(vehicle_class), str(emission_class), frozenset(barred))
            for vehicle_class, emission_class, barred in packed["kinds"]
        ]
        kind = unpack_array(packed["kind"], INT32)
        detours = unpack_array(packed["detour"], INT32) / _DETOUR_SCALE
        stops = _unpack_ragged(packed["stops"], INT32)
        goals = _unpack_ragged(packed["goals"], INT32)
        turns = _unpack_ragged(packed["turns"], BYTE)
        drivers = _unpack_drivers(packed["drivers"]) if packed.get("drivers") else None
    except (KeyError, TypeError) as error:
        raise ValueError(repr(error)) from None

    lengths = {len(kind), len(detours), len(stops.sizes), len(goals.sizes), len(turns.sizes)}
    if drivers:
        lengths |= {len(drivers.ids), len(drivers.periods), len(drivers.limits)}
    if len(lengths) > 1:
        raise ValueError("its arrays differ in length")
    have_ends = stops.sizes.all() and goals.sizes.all()
    edges = np.append(stops.values, goals.values)
    if not (have_ends and _are_indices(kind, len(kinds)) and _are_indices(edges, network.normal_count)):
        raise ValueError("it names an edge or a kind that does not exist")
    journeys = Journeys(network, kinds, kind, stops, goals)
    return PlannedTrips(journeys, Paths(network, stops.firsts, turns), detours, drivers)


def _are_indices(values: Ints, count: int) -> bool:
    return bool(((values >= 0) & (values < count)).all())


def _pack_drivers(drivers: Drivers) -> dict[str, str]:
    ids_json = json.dumps(list(drivers.ids)).encode()
    return {
        "ids": pack_array(np.frombuffer(ids_json, np.uint8), BYTE),
        "periods": pack_array(drivers.periods, INT32),
        "limits": _pack_detours(drivers.limits),
    }


def _unpack_drivers(packed: Mapping[str, str]) -> Drivers:
    ids_json = unpack_array(packed["ids"], BYTE).tobytes()
    return Drivers(
        ids=[str(driver) for driver in json.loads(ids_json)],
        periods=unpack_array(packed["periods"], INT32),
        limits=unpack_array(packed["limits"], INT32) / _DETOUR_SCALE,
    )


def _pack_detours(detours: Floats) -> str:
    return pack_array(np.round(detours * _DETOUR_SCALE).astype(np.int64), INT32)


def _pack_ragged(rows: Ragged, dtype: str) -> list[str]:
    return [pack_array(rows.sizes, INT32), pack_array(rows.values, dtype)]


def _unpack_ragged(texts: list[str], dtype: str) -> Ragged:
    sizes_text, values_text = texts
    sizes = unpack_array(sizes_text, INT32)
    values = unpack_array(values_text, dtype)
    if (sizes < 0).any() or sizes.sum(dtype=np.int64) != len(values):
        raise ValueError("its rows do not add up")
    return Ragged(values, offsets_of(sizes))
