"""GeoJSON points and polygons that have a population."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scenarios.file_formats.geojson import GEOMETRY_ERRORS, Feature, features_of, outlines_of
from scenarios.file_formats.spreadsheet import plain_name
from scenarios.people.census import LON_LAT, OWN_METRES, POPULATION
from scenarios.people.placing import made_finite
from scenarios.people.residents import Area, area_m2
from scenarios.roads.geometry import from_crs
from scenarios.roads.network import Network
from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError, did_you_mean, refuse
from scenarios.support.files import read_json

MAX_PEOPLE = 1e8
POINT_M2 = 1e-9  # Added to every part's area, so that the points of a MultiPoint share its people evenly.


class _Parts(NamedTuple):
    """The points and polygons of all features, with an entry for each."""

    outlines: list[Floats]
    feature: list[int]  # The index of the feature that it is part of.
    feature_people: list[float]  # The population of that whole feature.


def read_geojson(
    path: Path, network: Network, crs: str | None, column: str | None, *, is_swapped: bool = False
) -> list[Area]:
    """An area for each point and polygon. With `is_swapped`, coordinates are read as north and then east."""
    document = read_json(path)
    features = list(features_of(path, document))
    parts = _parts_of(path, features, _population_key(path, features, column))
    if not parts.outlines:
        return []
    outlines = _projected(parts.outlines, network, crs or _declared_crs(document), is_swapped)
    # The parts of one feature share its people by area.
    part_m2 = np.array([area_m2(outline) for outline in outlines]) + POINT_M2
    feature_m2 = np.bincount(parts.feature, part_m2)[parts.feature]
    people = np.array(parts.feature_people) * (part_m2 / feature_m2)
    return list(map(Area, outlines, people.tolist()))


def _parts_of(path: Path, features: list[Feature], population_key: str) -> _Parts:
    """Take the features apart, or raise the faults of all of them at once."""
    parts = _Parts([], [], [])
    faults = []
    for index, (geometry, properties) in enumerate(features):
        try:
            people = _people(properties.get(population_key))
            if not geometry and not people:
                continue
            for outline in outlines_of(geometry):
                if not len(outline):
                    raise LookupError
                parts.outlines.append(outline)
                parts.feature.append(index)
                parts.feature_people.append(people)
        except GEOMETRY_ERRORS:
            faults.append(
                f"{path}: feature {index + 1}: has no readable geometry. Give a Point or a Polygon."
            )
        except ValueError as error:
            faults.append(f"{path}: feature {index + 1}: {error}")
    refuse(faults)
    return parts


def _projected(outlines: list[Floats], network: Network, crs: str, is_swapped: bool) -> list[Floats]:
    """The outlines in the network's metres. They are projected in one call, for speed."""
    corners = np.vstack(outlines)
    if is_swapped:
        corners = corners[:, ::-1]
    if crs != OWN_METRES:
        corners = from_crs(network, crs, corners)
    ends = np.cumsum([len(outline) for outline in outlines])
    return np.split(made_finite(corners), ends[:-1])


def _population_key(path: Path, features: list[Feature], wanted: str | None) -> str:
    """The property that the user names, or else the first that is named like a population."""
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    patterns = [re.escape(plain_name(wanted))] if wanted else ["population", POPULATION]
    for pattern in patterns:
        for key in keys:
            if re.fullmatch(pattern, plain_name(key)):
                return key
    wanted = wanted or "population"
    hint = did_you_mean(wanted, keys)
    if keys and not hint:
        hint = f" They have: {', '.join(keys)[:200]}."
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
    """The coordinate system that the file names, or else WGS84.

    The standard allows only WGS84, but GIS programs write others, and name them as its first draft did.
    """
    try:
        return str(document["crs"]["properties"]["name"])
    except (TypeError, LookupError):
        return LON_LAT
