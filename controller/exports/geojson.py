"""Edges with their NOx, and a day's paths, as GeoJSON in WGS84."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controller.exports.source import DayPath, Source
from scenarios.people.streets import is_residential
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.files import replacing


class _Line(NamedTuple):
    edges: Iterable[int]
    properties: dict[str, Any]


def write_nox_geojson(source: Source, out: Path) -> None:
    network = source.folder.network
    totals = source.mean_day()
    has_everything = source.store.meta.logs_everything
    residential = is_residential(network)

    def line(edge: int) -> _Line:
        is_normal = edge < network.normal_count
        properties = {
            "edge": network.edge_ids[edge],
            "street": network.street_names[edge] if is_normal else "",
            "in_junction": not is_normal,
            "residential": bool(residential[edge]),
            "length_m": float(network.length_m[edge]),
            "nox_mg_a_day": round(totals.nox_mg[edge], 6),
            "co2_mg_a_day": round(totals.co2_mg[edge], 3),
        }
        if has_everything:
            properties |= {
                "pm25_mg_a_day": round(totals.pm25_mg[edge], 6),
                "fuel_mg_a_day": round(totals.fuel_mg[edge], 3),
                "electricity_wh_a_day": round(totals.electricity_wh[edge], 6),
            }
        return _Line([edge], properties)

    used_edges = np.flatnonzero(totals.vehicle_s + totals.nox_mg).tolist()
    _write(network, map(line, used_edges), out)


def write_paths_geojson(source: Source, out: Path) -> None:
    network = source.folder.network

    def line(day_path: DayPath) -> _Line:
        properties = {
            "day": day_path.day.day,
            "name": day_path.day.name,
            "corridor": day_path.corridor,
            "path": day_path.number,
            "vehicles": day_path.vehicles,
        }
        return _Line(network.indices(day_path.path).tolist(), properties)

    _write(network, map(line, source.paths()), out)


def _write(network: Network, lines: Iterable[_Line], out: Path) -> None:
    lon_lat = to_lon_lat(network, network.shape_xy).round(7)
    starts = network.shape_offsets
    with replacing(out) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for edges, properties in lines:
            points = np.vstack([lon_lat[starts[edge] : starts[edge + 1]] for edge in edges]).tolist()
            if len(points) == 1:
                points *= 2  # A LineString needs two.
            geometry = {"type": "LineString", "coordinates": points}
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write(separator + json.dumps(feature, ensure_ascii=False))
            separator = ",\n"
        file.write("\n]}\n")
