"""Sensitive sites, such as schools: weighted points and polygons from GeoJSON or a SUMO polygon file."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from sumolib import geomhelper

from scenarios.file_formats.geojson import LON_LAT, Feature, declared_crs, features_of, shapes_of
from scenarios.file_formats.xml_stream import Attributes, is_true
from scenarios.roads.geometry import LANE_WIDTH_M, from_crs, from_lon_lat
from scenarios.roads.network import Network
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.support.arrays import Bools, Floats
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_json
from scenarios.support.shapes import Shape, as_shapes, rings_of, shape_of_rings, valid_parts

DEFAULT_WEIGHT = 5.0
MAX_WEIGHT = 1000
DEFAULT_RADIUS_M = 100.0
MAX_DISTANCE_M = 10_000.0  # The largest radius, and the furthest that a site may lie outside the network.


@dataclass(frozen=True, eq=False)
class Site:
    """NOx inside the outline, or within `radius_m` of it, counts `weight` times."""

    name: str
    outline_xy: Floats
    weight: float
    radius_m: float
    holes_xy: Sequence[Floats] = ()

    @property
    def shape(self) -> Shape:
        return shape_of_rings(self.outline_xy, self.holes_xy)

    def covers(self, xy: Floats, min_radius_m: float = 0.0) -> Bools:
        """Which points lie inside the outline, or within the radius of it."""
        shape = self.shape
        shapely.prepare(shape)
        radius_m = max(self.radius_m, min_radius_m)
        low = self.outline_xy.min(axis=0) - radius_m
        high = self.outline_xy.max(axis=0) + radius_m
        covered: Bools = ((xy >= low) & (xy <= high)).all(axis=1)
        covered[covered] = shapely.dwithin(shape, shapely.points(xy[covered]), radius_m)
        return covered

    def as_data(self) -> dict[str, Any]:
        """The site as a run stores it. `holes_xy` is left out if there are none."""
        data = {**vars(self), "outline_xy": self.outline_xy.tolist()}
        holes = [hole.tolist() for hole in data.pop("holes_xy")]
        return data | {"holes_xy": holes} if holes else data

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Site":
        holes = [np.array(hole) for hole in data.get("holes_xy", ())]
        return cls(data["name"], np.array(data["outline_xy"]), data["weight"], data["radius_m"], holes)


def read_sites(path: Path, network: Network) -> list[Site]:
    if ".xml" in (suffix.lower() for suffix in path.suffixes):
        features = _sumo_features(path, network)
        crs = LON_LAT
    else:
        document = read_json(path)
        features = list(features_of(path, document))
        crs = declared_crs(document)
    shapes: list[Shape] = []
    abouts: list[tuple[str, float, float]] = []
    faults: list[str] = []
    for number, feature in enumerate(features, start=1):
        name = str(feature.properties.get("name") or f"site {number}")
        try:
            weight = _number(feature.properties, "weight", DEFAULT_WEIGHT, MAX_WEIGHT)
            radius_m = _number(feature.properties, "radius", DEFAULT_RADIUS_M, MAX_DISTANCE_M)
            if not (found := shapes_of(feature.geometry)):
                raise ValueError("has no position. Give a Point or a Polygon.")
            for shape in found:
                shapes.append(_on_map(network, shape, None if feature.geometry.get("metres") else crs))
                abouts.append((name, weight, radius_m))
        except (ValueError, InputError) as error:
            faults.append(f"{path}: {name}: {error}")
    refuse(faults)
    try:
        parts, shape_of_part = valid_parts(as_shapes(shapes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    sites = []
    for part, index in zip(parts, shape_of_part, strict=True):
        name, weight, radius_m = abouts[index]
        outline, *holes = rings_of(part)
        sites.append(Site(name, outline, weight, radius_m, holes))
    if not sites:
        raise InputError(f"{path}: holds no point or polygon. Add one, or remove `sites`.")
    return sites


def _sumo_features(path: Path, network: Network) -> list[Feature]:
    """A SUMO file's polygons and points of interest as GeoJSON features, with their parameters as properties."""
    features: list[Feature] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if tag in ("poly", "poi"):
            features.append(Feature(_sumo_geometry(network, tag, values), {"name": values.get("id")}))
        elif tag == "param" and around and around[-1] in ("poly", "poi"):
            features[-1].properties[values["key"]] = values["value"]

    scan_with_includes(path, visit)
    return features


def _sumo_geometry(network: Network, tag: str, values: Attributes) -> dict[str, Any]:
    """A `poly` or a `poi` as a GeoJSON polygon. Our own key `metres` says that it needs no projecting."""
    points: list[Sequence[str | float]]
    if tag == "poly":
        points = [point.split(",") for point in values["shape"].split()]
    elif "lon" in values:
        points = [(values["lon"], values["lat"])]
    elif "lane" in values and "x" not in values:
        points = [_beside_lane(network, values)]
    else:
        points = [(values["x"], values["y"])]
    is_geo = is_true(values.get("geo")) if tag == "poly" else "lon" in values
    return {"type": "Polygon", "coordinates": [points], "metres": not is_geo}


def _beside_lane(network: Network, poi: Attributes) -> tuple[float, float]:
    """Where SUMO puts a point on a lane: a negative `pos` counts from the lane's end, and `posLat` to its left."""
    edge_id, _, lane_index = poi["lane"].rpartition("_")
    edge = network.edge_index.get(edge_id)
    if edge is None:
        raise ValueError(f'the network has no lane "{poi["lane"]}". Give one that it has, or x and y')
    shape = network.shape(edge).tolist()
    length_m = network.length_m[edge]
    position_m = float(poi["pos"])
    if position_m < 0:
        position_m += length_m
    share = np.clip(position_m / max(length_m, 0.1), 0, 1)
    inward_m = int(lane_index) * LANE_WIDTH_M
    left_m = float(poi.get("posLat", 0)) + (-inward_m if network.is_left_hand else inward_m)
    beside = geomhelper.move2side(shape, -left_m) if left_m else shape
    x, y = geomhelper.positionAtShapeOffset(beside, share * geomhelper.polyLength(beside))
    return x, y


def _on_map(network: Network, shape: Shape, crs: str | None) -> Shape:
    """The shape in the network's metres, as it already is without a `crs`. Raises ValueError if it is far away."""
    corners: Floats = shapely.get_coordinates(shape)
    if crs:
        corners = from_lon_lat(network, corners) if crs == LON_LAT else from_crs(network, crs, corners)
    low = network.junction_xy.min(axis=0) - MAX_DISTANCE_M
    high = network.junction_xy.max(axis=0) + MAX_DISTANCE_M
    if not ((corners >= low) & (corners <= high)).all():
        raise ValueError(
            "lies far outside the network. GeoJSON gives longitude first, then latitude, in WGS84."
        )
    return shapely.transform(shape, lambda _: corners.astype(float))


def _number(properties: dict[str, Any], key: str, default: float, maximum: float) -> float:
    written = properties.get(key)
    # Features carry any properties, so only a near miss of a missing key is taken for a misspelling.
    # "height" is a near miss of "weight", but a usual property of a building.
    misspellings = get_close_matches(key, set(properties) - {"height"}, cutoff=0.8)
    if key not in properties and misspellings:
        raise ValueError(f'has "{misspellings[0]}" but no "{key}". Correct it, or add "{key}".')
    try:
        value = default if written is None else float(written)
    except (TypeError, ValueError):
        value = np.nan
    if not 0 < value <= maximum:
        raise ValueError(
            f"{key} is {written!r}. Give a number above 0 and up to {maximum:,.0f}, such as 2.5."
        )
    return value
