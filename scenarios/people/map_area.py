"""The ground near a network's roads, and the conversion of shapes on it into the network's metres."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from scenarios.file_formats.geojson import LON_LAT
from scenarios.file_formats.osm import Bounds
from scenarios.roads.geometry import from_crs, points_along, to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.arrays import Bools, Floats
from scenarios.support.errors import InputError
from scenarios.support.shapes import Shapes

REACH_M = 1000.0  # Further from any road, a home is off the map.
OFF_THE_MAP = f"more than {REACH_M:,.0f} m from the network's roads"
OWN_METRES = "network"  # In place of a coordinate system: the network's own x and y.
ROAD_POINT_SPACING_M = REACH_M / 10
DATUM_SHIFT_M = 300.0  # The frame is this much wider, as two ways to convert it may differ by so much.
FAR_OFF_M = 1e9
_FRAME_CORNERS_PER_SIDE = 8


class Frame(NamedTuple):
    """The outline of the area near the map. It is small enough to be sent to a reader's process."""

    xy: Floats
    lon_lat: Floats | None  # None if the network has no projection.
    named_crs: str | None  # The setting people_crs, which overrides a file's own system.

    def bounds_in(self, declared_crs: str | None) -> Bounds | None:
        """The frame's bounds in a file's coordinates, or None if their system is unknown."""
        crs = self.named_crs or declared_crs
        if crs is None:
            return None
        outline = self.xy if crs == OWN_METRES else self._outline_in(crs)
        outline = outline[np.isfinite(outline).all(axis=1)]
        if not len(outline):
            return FAR_OFF_M, FAR_OFF_M, FAR_OFF_M + 1, FAR_OFF_M + 1
        west, south, east, north = map(float, (*outline.min(axis=0), *outline.max(axis=0)))
        return west, south, east, north

    def _outline_in(self, crs: str) -> Floats:
        if self.lon_lat is None:
            raise InputError(
                "The network has no usable projection, so longitudes, latitudes and projected coordinates cannot "
                "be placed on it. Build it from geographic data or, if the file is in the network's own metres, "
                f"set `people_crs: {OWN_METRES}`."
            )
        try:
            transformer = _from_lon_lat_to(crs)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f'"{crs:.60}" is no known coordinate system. '
                "Give its EPSG code, such as `people_crs: EPSG:3035`."
            ) from None
        return np.column_stack(transformer.transform(*self.lon_lat.T))


class MapArea:
    """The ground within `REACH_M` of a network's roads."""

    def __init__(self, network: Network, named_crs: str | None = None) -> None:
        self.network = network
        self.named_crs = named_crs

    @cached_property
    def frame(self) -> Frame:
        margin_m = REACH_M + DATUM_SHIFT_M
        low = self.network.shape_xy.min(axis=0) - margin_m
        high = self.network.shape_xy.max(axis=0) + margin_m
        box = shapely.box(low[0], low[1], high[0], high[1])
        xy = shapely.get_coordinates(box.segmentize((high - low).max() / _FRAME_CORNERS_PER_SIDE))
        try:
            return Frame(xy, to_lon_lat(self.network, xy), self.named_crs)
        except InputError:  # The network has no projection.
            return Frame(xy, None, self.named_crs)

    @cached_property
    def _roads(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(points_along(self.network, ROAD_POINT_SPACING_M).xy, balanced_tree=False)

    def holds(self, xy: Floats) -> Bools:
        distance_m, _ = self._roads.query(xy, distance_upper_bound=REACH_M)
        return np.asarray(np.isfinite(distance_m))

    def is_near(self, bounds: Floats, crs: str) -> Bools:
        """Which of these bounding boxes reach into the frame."""
        frame = np.array(self.frame._replace(named_crs=None).bounds_in(crs))
        return np.asarray(((bounds[:, :2] <= frame[2:]) & (bounds[:, 2:] >= frame[:2])).all(axis=1))

    def in_metres(self, xy: Floats, crs: str) -> Floats:
        """The points in the network's metres. Those that cannot be projected lie far off."""
        if crs != OWN_METRES and len(xy):
            xy = from_crs(self.network, crs, xy)
        return np.clip(np.nan_to_num(xy, nan=FAR_OFF_M), -FAR_OFF_M, FAR_OFF_M)

    def near_shapes(self, shapes: Shapes, crs: str) -> Shapes:
        """The shapes in the network's metres, with None for those that are far from the map."""
        is_near = self.is_near(shapely.bounds(shapes), crs)
        placed = np.full(len(shapes), None, object)
        placed[is_near] = shapely.transform(shapes[is_near], lambda xy: self.in_metres(xy, crs).astype(float))
        return placed

    def off_map_hint(self, bounds: Floats, crs: str) -> str:
        """The likely reason why none of these bounding boxes is near the map."""
        if not self.is_near(bounds[:, [1, 0, 3, 2]], crs).any():
            return f"It was read in {crs_in_words(crs)}. "
        if is_geographic(crs):
            return "Its longitudes and latitudes are swapped: longitude comes first, as x. Exchange them. "
        return "Its x and y are swapped: x is east, and y is north. Exchange them. "


def crs_in_words(crs: str) -> str:
    if crs == OWN_METRES:
        return "the network's own metres"
    if is_geographic(crs):
        return "longitude and latitude"
    system = pyproj.CRS.from_user_input(crs)
    authority = system.to_authority(min_confidence=100)
    return ":".join(authority) if authority else system.name[:60]


@lru_cache(maxsize=32)
def _from_lon_lat_to(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(LON_LAT, crs, always_xy=True)


def is_geographic(crs: str) -> bool:
    return crs != OWN_METRES and pyproj.CRS.from_user_input(crs).is_geographic
