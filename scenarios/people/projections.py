"""Find the coordinate system that puts a file on the map, and bring what is near the map into its metres."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from scenarios.file_formats.geojson import LON_LAT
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
SAME_PLACE_M = 20.0
FAR_OFF_M = 1e9
# The systems of census grids. Each is tried only for a map that lies where it is used.
_CENSUS_SYSTEMS = (
    3035,  # Europe
    25832,  # Germany and Denmark
    25833,  # Germany and Norway
    27700,  # Great Britain
    2157,  # Ireland
    2154,  # France
    28992,  # The Netherlands
    2056,  # Switzerland
    21781,  # Switzerland, before 2017
    31287,  # Austria
    3006,  # Sweden
    3067,  # Finland
    2180,  # Poland
    3857,  # Web maps
)
_FRAME_CORNERS_PER_SIDE = 8
_LABEL_LENGTH = 60

Bounds = tuple[float, float, float, float]  # West, south, east and north.


class Frame(NamedTuple):
    """The outline of all that is near the map. It is small, to be sent to another process."""

    xy: Floats
    lon_lat: Floats | None  # None if the network has no projection.
    named_crs: str | None  # The user's word, which overrides a file's.

    def bounds_in(self, declared_crs: str | None) -> Bounds | None:
        """Its bounds in a file's coordinates. None if their system is unknown."""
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
                f'"{crs[:_LABEL_LENGTH]}" is no known coordinate system. '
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

    def crs_for(self, bounds: Floats, declared_crs: str | None) -> tuple[str, list[str]]:
        """The coordinate system of shapes with these bounds, and any warning. It puts some of them on the map."""
        stated = self.named_crs or declared_crs
        candidates = [stated] if stated else list(self._likely_systems((bounds[:, :2] + bounds[:, 2:]) / 2))
        fitting = [crs for crs in candidates if self.is_near(bounds, crs).any()]
        if not fitting:
            raise InputError(f"all of its people live {OFF_THE_MAP}. {self._why_off(bounds, candidates)}")
        crs, *others = fitting
        sample = bounds[self.is_near(bounds, crs)][:1, :2]
        for other in others:
            if np.hypot(*(self.in_metres(sample, crs) - self.in_metres(sample, other))[0]) > SAME_PLACE_M:
                return crs, [
                    f"its coordinates fit the map both in {self.label(crs)}, as they were read, and in "
                    f"{self.label(other)}. people_crs decides."
                ]
        return crs, []

    def _likely_systems(self, xy: Floats) -> Iterator[str]:
        lon_lat = self.frame.lon_lat
        are_degrees = _look_like_degrees(xy)
        # By the middles alone, as a cell of some metres, taken for as many degrees, would touch any map.
        if are_degrees or (lon_lat is not None and self.is_near(np.hstack([xy, xy]), LON_LAT).any()):
            yield LON_LAT
        if are_degrees:
            return
        if lon_lat is not None:
            yield self.network.projection
            lon, lat = lon_lat.mean(axis=0)
            for code in _CENSUS_SYSTEMS:
                used_in = pyproj.CRS.from_epsg(code).area_of_use
                # Countries use one zone well beyond its width.
                if (
                    used_in
                    and used_in.west - 15 < lon < used_in.east + 15
                    and used_in.south < lat < used_in.north
                ):
                    yield f"EPSG:{code}"
        yield OWN_METRES

    def _why_off(self, bounds: Floats, candidates: list[str]) -> str:
        for crs in candidates:
            if self.is_near(bounds[:, [1, 0, 3, 2]], crs).any():
                if is_geographic(crs):
                    return "Its longitudes and latitudes are swapped: longitude comes first, as x. Exchange them."
                return "Its x and y are swapped: x is east, and y is north. Exchange them."
        tried = f"Read in {self.label(candidates[0])}, it" if len(candidates) == 1 else "It"
        return (
            f"{tried} is of another town. Give a file of this place or, if it is in another projection, "
            f"name that, such as `people_crs: EPSG:31468`, or `{OWN_METRES}` for the network's own metres."
        )

    def label(self, crs: str) -> str:
        if crs == OWN_METRES:
            return "the network's own metres"
        if crs == self.network.projection:
            return "the network's projection"
        if is_geographic(crs):
            return "longitude and latitude"
        system = pyproj.CRS.from_user_input(crs)
        authority = system.to_authority(min_confidence=100)
        return ":".join(authority) if authority else system.name[:_LABEL_LENGTH]


@lru_cache(maxsize=32)
def _from_lon_lat_to(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(LON_LAT, crs, always_xy=True)


def is_geographic(crs: str) -> bool:
    return crs != OWN_METRES and pyproj.CRS.from_user_input(crs).is_geographic


def _look_like_degrees(xy: Floats) -> bool:
    """Whether the points are in the range of degrees, and as metres would be absurdly close or exact."""
    if np.abs(xy).max() > 180 or np.abs(xy).max(axis=0).min() > 90:
        return False
    gaps = np.concatenate([np.diff(np.unique(axis)) for axis in xy.T])
    if len(gaps):
        return bool(np.median(gaps) < 1)
    return bool((xy != xy.round(1)).any())
