"""Edges with their NOx, and a day's paths, as GeoJSON in WGS84."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from controller.exports.source import Source
from scenarios.people.streets import is_residential
from scenarios.roads.geometry import to_lon_lat
from scenarios.roads.network import Network
from scenarios.support.files import replacing

Line = tuple[Iterable[int], dict[str, Any]]  # Its edges, and its properties.


def write_nox_geojson(source: Source, out: Path) -> None:
    network = source.folder.network
    totals = source.mean_day()
    residential = is_residential(network)

    def line(edge: int) -> Line:
        is_normal = edge < network.normal_count
        return [edge], {
            "edge": network.edge_ids[edge],
            "street": network.street_names[edge] if is_normal else "",
            "in_junction": not is_normal,
            "residential": bool(residential[edge]),
            "length_m": float(network.length_m[edge]),
            "nox_mg_a_day": round(totals.nox_mg[edge], 6),
            "co2_mg_a_day": round(totals.co2_mg[edge], 3),
        }

    _write(network, map(line, np.flatnonzero(totals.vehicle_s + totals.nox_mg).tolist()), out)


def write_paths_geojson(source: Source, out: Path) -> None:
    network = source.folder.network
    lines = (
        (
            network.indices(each.path).tolist(),
            {
                "day": each.day.day,
                "name": each.day.name,
                "corridor": each.corridor,
                "path": each.number,
                "vehicles": each.vehicles,
            },
        )
        for each in source.paths()
    )
    _write(network, lines, out)


def _write(network: Network, lines: Iterable[Line], out: Path) -> None:
    lon_lat = to_lon_lat(network, network.shape_xy).round(7)
    starts = network.shape_offsets
    with replacing(out) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for position, (edges, properties) in enumerate(lines):
            points = np.vstack([lon_lat[starts[edge] : starts[edge + 1]] for edge in edges]).tolist()
            geometry = {"type": "LineString", "coordinates": points if len(points) > 1 else points * 2}
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write((",\n" if position else "\n") + json.dumps(feature, ensure_ascii=False))
        file.write("\n]}\n")
