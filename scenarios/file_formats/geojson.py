"""The points and polygons of a GeoJSON file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError

# What `outlines_of` raises for a malformed geometry. Its ValueError, in contrast, has a message for the user.
GEOMETRY_ERRORS = (TypeError, LookupError, AttributeError, OverflowError)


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


def outlines_of(geometry: Any) -> list[Floats]:
    """The outer ring of each part. A point is a ring of one corner."""
    kind = geometry["type"]
    coordinates = geometry["coordinates"]
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    if kind not in ("Point", "MultiPoint", "Polygon", "MultiPolygon"):
        raise ValueError(f"is a {kind}. Give a Point or a Polygon.")
    rings = [[part] if kind.endswith("Point") else part[0] for part in parts]
    return [np.array([(float(point[0]), float(point[1])) for point in ring]).reshape(-1, 2) for ring in rings]
