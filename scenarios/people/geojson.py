"""GeoJSON points and polygons that have a population."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.file_formats.geojson import features_of, outlines_of
from scenarios.file_formats.spreadsheet import plain_name
from scenarios.people.census import OWN_METRES, POPULATION
from scenarios.people.residents import Area, area_m2
from scenarios.roads.geometry import from_crs
from scenarios.roads.network import Network
from scenarios.support.errors import InputError, did_you_mean, refuse
from scenarios.support.files import read_json

MAX_PEOPLE = 1e8


def read_geojson(
    path: Path, network: Network, crs: str | None, column: str | None, *, is_swapped: bool = False
) -> list[Area]:
    document = read_json(path)
    features = list(features_of(path, document))
    key = _population_key(path, list(dict.fromkeys(key for _, values in features for key in values)), column)
    outlines = []
    owners = []
    counts = []
    faults = []
    for number, (geometry, properties) in enumerate(features):
        try:
            counts.append(_people(properties.get(key)))
            parts = outlines_of(geometry) if geometry or counts[-1] else []
            if not all(map(len, parts)):
                raise LookupError
            outlines += parts
            owners += [number] * len(parts)
        except (TypeError, LookupError, AttributeError, OverflowError):
            faults.append(
                f"{path}: feature {number + 1}: has no readable geometry. Give a Point or a Polygon."
            )
        except ValueError as error:
            faults.append(f"{path}: feature {number + 1}: {error}")
    refuse(faults)
    if not outlines:
        return []
    crs = crs or _declared_crs(document)
    corners = np.vstack(outlines)[:, :: -1 if is_swapped else 1]
    on_map = corners if crs == OWN_METRES else from_crs(network, crs, corners)
    outlines = np.split(
        np.nan_to_num(on_map, nan=1e12, posinf=1e12, neginf=1e12), np.cumsum(list(map(len, outlines)))[:-1]
    )
    sizes = (
        np.array(list(map(area_m2, outlines))) + 1e-9
    )  # The parts of one feature share its people by area.
    people = np.array(counts)[owners] * (sizes / np.bincount(owners, sizes)[owners])
    return list(map(Area, outlines, people.tolist()))


def _population_key(path: Path, keys: list[str], wanted: str | None) -> str:
    for pattern in [re.escape(plain_name(wanted))] if wanted else ["population", POPULATION]:
        if matches := [key for key in keys if re.fullmatch(pattern, plain_name(key))]:
            return matches[0]
    wanted = wanted or "population"
    hint = did_you_mean(wanted, keys) or (f" They have: {', '.join(keys)[:200]}." if keys else "")
    raise InputError(
        f'{path}: no feature has the property "{wanted}". Add it, or name another as people_column.{hint}'
    )


def _people(written: Any) -> float:
    try:
        people = 0.0 if written in (None, "") else float(written)
    except (TypeError, ValueError):
        people = np.nan
    if isinstance(written, bool) or not 0 <= people <= MAX_PEOPLE:
        raise ValueError(f"its population is {repr(written)[:40]}. Give a number from 0, such as 12.")
    return people


def _declared_crs(document: Any) -> str:
    """The standard allows only WGS84, but GIS programs write others, and name them as its first draft did."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (TypeError, LookupError):
        return "EPSG:4326"
