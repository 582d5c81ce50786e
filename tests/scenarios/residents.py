"""Files of residents for the test town, which lies in Berlin, or wherever it is moved to."""

import json
from dataclasses import replace

import numpy as np
import pyproj

from scenarios.people.finding import read_residents
from scenarios.people.layer import FileOptions
from scenarios.roads.geometry import to_lon_lat

HOMES = np.array([[50.0, 20], [150, 120], [250, 280]])
SQUARE = np.array([[-5.0, -5], [5, -5], [5, 5], [-5, 5]])


def features(geometries, populations, key="population"):
    listed = [
        {"type": "Feature", "geometry": g, "properties": {key: p}}
        for g, p in zip(geometries, populations, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def points(lon_lat):
    return [{"type": "Point", "coordinates": each} for each in lon_lat.tolist()]


def polygon(network, *rings):
    return {"type": "Polygon", "coordinates": [to_lon_lat(network, ring).tolist() for ring in rings]}


def in_crs(network, crs, xy):
    to_crs = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return np.column_stack(to_crs.transform(*to_lon_lat(network, xy).T))


def moved_to(network, crs, east, north):
    """The network with its middle, at 150, 150, on this point."""
    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(east, north)
    projection = f"+proj=utm +zone={int(lon // 6) + 31} +datum=WGS84 +units=m"
    return replace(
        network, projection=projection, offset_xy=150 - np.array(pyproj.Proj(projection)(lon, lat))
    )


def read(network, tmp_path, name, content, polygon_files=(), **options):
    if content is not None:
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_residents(tmp_path / name, network, polygon_files, FileOptions(**options))


def middle(residents):
    return np.average(residents.xy, axis=0, weights=residents.people)


def warned(residents):
    return "\n".join(residents.reading.warnings)
