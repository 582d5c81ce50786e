"""Sensitive sites, such as schools: weighted points and polygons from GeoJSON or a SUMO polygon file."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from sumolib import geomhelper

from scenarios.file_formats.geojson import Feature, features_of, outlines_of
from scenarios.file_formats.xml_stream import Attributes
from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.network import Network
from scenarios.sumo_files.includes import scan_with_includes
from scenarios.support.arrays import Bools, Floats
from scenarios.support.errors import InputError, refuse
from scenarios.support.files import read_json

LANE_WIDTH_M = 3.2  # SUMO's default. Only each edge's first lane has its shape kept.
DEFAULT_WEIGHT = 5.0
DEFAULT_RADIUS_M = 100.0
MAX_DISTANCE_M = 10_000.0


@dataclass(frozen=True, eq=False)
class Site:
    """NOx inside the outline, or within `radius_m` of it, counts `weight` times."""

    name: str
    outline_xy: Floats
    weight: float
    radius_m: float

    def covers(self, xy: Floats, min_radius_m: float = 0.0) -> Bools:
        from matplotlib.path import Path as Outline

        corners = self.outline_xy
        radius_m = max(self.radius_m, min_radius_m)
        low = corners.min(axis=0) - radius_m
        high = corners.max(axis=0) + radius_m
        covered: Bools = ((xy >= low) & (xy <= high)).all(axis=1)
        near = xy[covered]
        inside = Outline(corners).contains_points(near) if len(corners) > 2 else np.zeros(len(near), bool)
        for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            side = end - start
            along = np.clip((near - start) @ side / max(side @ side, 1e-9), 0, 1)
            inside |= np.hypot(*(near - start - along[:, None] * side).T) <= radius_m
        covered[covered] = inside
        return covered


def read_sites(path: Path, network: Network) -> list[Site]:
    is_xml = ".xml" in (suffix.lower() for suffix in path.suffixes)
    sites: list[Site] = []
    faults: list[str] = []
    for number, (geometry, properties) in enumerate(
        _polygons(path, network) if is_xml else features_of(path, read_json(path)), start=1
    ):
        name = str(properties.get("name") or f"site {number}")
        try:
            weight = _number(properties, "weight", DEFAULT_WEIGHT, 1000)
            radius_m = _number(properties, "radius", DEFAULT_RADIUS_M, MAX_DISTANCE_M)
            for outline in outlines_of(geometry):
                sites.append(
                    Site(name, _on_map(network, outline, geometry.get("metres", False)), weight, radius_m)
                )
        except (TypeError, LookupError, AttributeError, OverflowError):
            faults.append(f"{path}: {name}: has no readable geometry. Give a Point or a Polygon.")
        except (ValueError, InputError) as error:
            faults.append(f"{path}: {name}: {error}")
    refuse(faults or ([] if sites else [f"{path}: holds no point or polygon. Add one, or remove `sites`."]))
    return sites


def _polygons(path: Path, network: Network) -> list[Feature]:
    found: list[Feature] = []

    def visit(tag: str, values: Attributes, around: list[str]) -> None:
        if tag == "poly":
            points = [point.split(",") for point in values["shape"].split()]
            metres = values.get("geo", "").lower() not in ("1", "true")
        elif tag == "poi" and "lane" in values and not values.keys() & {"x", "lon"}:
            metres = True
            points = [list(map(str, _beside_lane(network, values)))]
        elif tag == "poi":
            metres = "lon" not in values
            points = [[values["x"], values["y"]] if metres else [values["lon"], values["lat"]]]
        else:
            if tag == "param" and around and around[-1] in ("poly", "poi"):
                found[-1][1][values["key"]] = values["value"]
            return
        found.append(
            ({"type": "Polygon", "coordinates": [points], "metres": metres}, {"name": values.get("id")})
        )

    scan_with_includes(path, visit)
    return found


def _beside_lane(network: Network, poi: Attributes) -> tuple[float, float]:
    """As SUMO places it: a negative `pos` counts from the lane's end, and `posLat` to its left."""
    name, _, lane = poi["lane"].rpartition("_")
    edge = network.edge_index.get(name)
    if edge is None:
        raise ValueError(f'the network has no lane "{poi["lane"]}". Give one that it has, or x and y')
    shape = network.shape(edge).tolist()
    length_m = network.length_m[edge]
    position_m = float(poi["pos"])
    share = np.clip((position_m + length_m if position_m < 0 else position_m) / max(length_m, 0.1), 0, 1)
    left_m = float(poi.get("posLat", 0)) + int(lane) * LANE_WIDTH_M
    beside = geomhelper.move2side(shape, -left_m) if left_m else shape
    x, y = geomhelper.positionAtShapeOffset(beside, share * geomhelper.polyLength(beside))
    return x, y


def _on_map(network: Network, outline: Floats, in_metres: bool) -> Floats:
    xy = outline if in_metres else from_lon_lat(network, outline)
    low = network.junction_xy.min(axis=0) - MAX_DISTANCE_M
    high = network.junction_xy.max(axis=0) + MAX_DISTANCE_M
    if not len(xy) or not ((xy >= low) & (xy <= high)).all():
        raise ValueError(
            "lies far outside the network. GeoJSON gives longitude first, then latitude, in WGS84."
        )
    return xy


def _number(properties: dict[str, Any], key: str, default: float, maximum: float) -> float:
    written = properties.get(key)
    # Features carry any properties, so only a near miss of a missing key is taken for a slip.
    slips = get_close_matches(key, set(properties) - {"height"}, cutoff=0.8)
    if key not in properties and slips:
        raise ValueError(f'has "{slips[0]}" but no "{key}". Correct it, or add "{key}".')
    try:
        value = default if written is None else float(written)
    except (TypeError, ValueError):
        value = np.nan
    if not 0 < value <= maximum:
        raise ValueError(
            f"{key} is {written!r}. Give a number above 0 and up to {maximum:,.0f}, such as 2.5."
        )
    return value
