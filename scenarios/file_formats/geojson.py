"""The points and polygons of a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from scenarios.support.errors import InputError
from scenarios.support.shapes import Shape, shape_of_rings

LON_LAT = "EPSG:4326"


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
        with np.errstate(invalid="ignore"):
            if geometry["type"] == "Polygon" and geometry["coordinates"]:
                # shapely refuses what SUMO's outlines may have: one or two corners, or heights at only some.
                rings = [np.array([(x, y) for x, y, *_ in ring], float) for ring in geometry["coordinates"]]
                shape = shape_of_rings(rings[0], rings[1:])
            else:
                shape = shapely.force_2d(shapely.geometry.shape(geometry))
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise ValueError
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError):
        raise ValueError(
            f"has no readable geometry in {json.dumps(geometry):.80}. Give a Point or a Polygon whose "
            "coordinates are all numbers, or remove the feature."
        ) from None
    parts = [part for part in shapely.get_parts(shapely.get_parts(shape)) if not part.is_empty]
    if geometry["type"] != "Polygon" and 1 in shapely.get_dimensions(parts):
        raise ValueError(f"is a {geometry['type']}. Give a Point or a Polygon.")
    return parts
