"""The points and polygons of a GeoJSON file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.support.arrays import Floats
from scenarios.support.errors import InputError

Feature = tuple[Any, dict[str, Any]]  # Its geometry, and its properties with keys in lower case.


def features_of(path: Path, document: Any) -> Iterator[Feature]:
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{path}: not GeoJSON. Give a FeatureCollection of points and polygons.")
    for feature in features:
        properties = feature.get("properties")
        pairs = properties.items() if isinstance(properties, dict) else ()
        yield feature.get("geometry", feature), {key.strip().lower(): value for key, value in pairs}


def outlines_of(geometry: Any) -> list[Floats]:
    """The outer ring of each part. A point is a ring of one corner."""
    kind = geometry["type"]
    coordinates = geometry["coordinates"]
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    if kind not in ("Point", "MultiPoint", "Polygon", "MultiPolygon"):
        raise ValueError(f"is a {kind}. Give a Point or a Polygon.")
    rings = [[part] if kind.endswith("Point") else part[0] for part in parts]
    return [np.array([(float(point[0]), float(point[1])) for point in ring]).reshape(-1, 2) for ring in rings]
