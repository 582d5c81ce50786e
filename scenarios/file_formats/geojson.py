"""The points and polygons of a GeoJSON file."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shape, shape_of_rings

LON_LAT = "EPSG:4326"
_QUOTED_LENGTH = 40


class Feature(NamedTuple):
    geometry: Any
    properties: dict[str, Any]  # `features_of` gives their keys in lower case.


def features_of(path: Path, document: Any) -> Iterator[Feature]:
    """The features of a FeatureCollection. A lone feature or geometry counts as a collection of one."""
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{path}: not GeoJSON. Give a FeatureCollection of points and polygons.")
    for feature in features:
        written = feature.get("properties")
        if not isinstance(written, dict):
            written = {}
        properties = {key.strip().lower(): value for key, value in written.items()}
        yield Feature(feature.get("geometry", feature), properties)


def declared_crs(document: Any) -> str:
    """The coordinate system that the file names, or else WGS84.

    The standard allows only WGS84, but GIS programs write others, and name them as its first draft did.
    """
    try:
        return str(document["crs"]["properties"]["name"])
    except (TypeError, LookupError):
        return LON_LAT


def shapes_of(geometry: Any) -> list[Shape]:
    """Each point and polygon of a geometry. Raises ValueError, in words for the user, if it is faulty."""
    try:
        members = geometry["geometries"] if geometry["type"] == "GeometryCollection" else [geometry]
        return [shape for member in members for shape in _parts_of(member["type"], member["coordinates"])]
    except (TypeError, LookupError, AttributeError):
        raise ValueError("has no readable geometry. Give a Point or a Polygon.") from None


def _parts_of(kind: str, coordinates: Any) -> list[Shape]:
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    if kind in ("Point", "MultiPoint"):
        return [shapely.Point(_corners([part])[0]) for part in parts if part]
    if kind in ("Polygon", "MultiPolygon"):
        rings = [[_corners(ring) for ring in part] for part in parts if part]
        return [shape_of_rings(outline, holes) for outline, *holes in rings]
    raise ValueError(f"is a {kind[:_QUOTED_LENGTH]}. Give a Point or a Polygon.")


def _corners(positions: Any) -> Floats:
    if not positions or not all(isinstance(position, list) for position in positions):
        raise TypeError
    return np.array([(_coordinate(position[0]), _coordinate(position[1])) for position in positions])


def _coordinate(written: Any) -> float:
    try:
        if math.isfinite(value := float(written)) and not isinstance(written, bool):
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"has no position, as its coordinate {json.dumps(written)[:_QUOTED_LENGTH]} is not a number. "
        "Correct it, or remove the feature."
    )
