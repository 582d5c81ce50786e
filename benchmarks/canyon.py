"""The model against a year of NOx in a street canyon in Stockholm: python -m benchmarks.canyon DATA/air"""

import csv
import gzip
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import shapely

from scenarios.air.kernel import mean_kernel
from scenarios.air.street_box import CanyonModel
from scenarios.atmosphere import Atmosphere
from scenarios.people.residents import Building, Residents
from scenarios.roads.network import Network
from scenarios.sumo_files.net_file import parse_network
from scenarios.support.arrays import Floats
from scenarios.weather_files.loading import read_weather

# Hornsgatan, drawn straight and unbroken. Its air is measured at the northern wall.
BEARING_DEG = 76.0
WIDTH_M = 23.0
NORTH_HEIGHT_M = 25.0
SOUTH_HEIGHT_M = 30.0
LENGTH_M = 1000.0
HOUSE_DEPTH_M = 15.0
LANE_OFFSET_M = 3.2  # From the axis to the middle of each direction's two lanes.
UG_M_S_PER_G_KM_H = 1 / 3.6
_NEEDED = ("wind_speed", "wind_direction", "nox_g_km_h", "nox_street", "nox_background")


class Means(NamedTuple):
    """The street's own NOx, in µg/m³."""

    hours: int
    measured: float
    with_canyons: float
    on_open_ground: float


def hornsgatan(folder: Path) -> Means:
    with gzip.open(folder / "hornsgatan.csv.gz", "rt", encoding="utf-8", newline="") as stream:
        hours = [row for row in csv.DictReader(stream) if all(row[name] for name in _NEEDED)]
    with TemporaryDirectory() as scratch:
        with Path(scratch, "weather.csv").open("w", encoding="utf-8", newline="") as table:
            columns = ["time", "wind_speed", "wind_direction", "temperature", "radiation"]
            writer = csv.DictWriter(table, columns, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(hours)
        weather = read_weather(Path(scratch, "weather.csv"), None).weather
        network = _street(Path(scratch, "street.net.xml"))

    houses = [_row_of_houses(1, NORTH_HEIGHT_M), _row_of_houses(-1, SOUTH_HEIGHT_M)]
    inlet = Residents(_on_map([(0, WIDTH_M / 2)]), np.ones(1), "the inlet", False, houses)
    open_ground = Atmosphere(network, inlet, mean_kernel(weather), "", 0.0)
    canyon = replace(open_ground, canyon_model=CanyonModel.of(weather, building_height_m=9.0))
    ug_m_s = UG_M_S_PER_G_KM_H * np.mean([float(row["nox_g_km_h"]) for row in hours])
    rates_ug_s = np.full(2, ug_m_s * LENGTH_M / 2)
    return Means(
        hours=len(hours),
        measured=float(np.mean([float(row["nox_street"]) - float(row["nox_background"]) for row in hours])),
        with_canyons=canyon.built_dispersion()(rates_ug_s)[0],
        on_open_ground=open_ground.built_dispersion()(rates_ug_s)[0],
    )


def _on_map(along_and_across_m: list[tuple[float, float]]) -> Floats:
    """Across is towards the northern side."""
    east, north = np.sin(np.radians(BEARING_DEG)), np.cos(np.radians(BEARING_DEG))
    return np.asarray(np.array(along_and_across_m) @ np.array([[east, north], [-north, east]]))


def _row_of_houses(side: int, height_m: float) -> Building:
    front_m = side * WIDTH_M / 2
    back_m = front_m + side * HOUSE_DEPTH_M
    end_m = LENGTH_M / 2
    corners = _on_map([(-end_m, front_m), (end_m, front_m), (end_m, back_m), (-end_m, back_m)])
    return Building(shapely.Polygon(corners), height_m)


def _street(path: Path) -> Network:
    elements = []
    for start, end, way in (("west", "east", 1), ("east", "west", -1)):
        ends = _on_map(
            [(-way * LENGTH_M / 2, -way * LANE_OFFSET_M), (way * LENGTH_M / 2, -way * LANE_OFFSET_M)]
        )
        shape = " ".join(f"{x},{y}" for x, y in ends)
        lane = f'<lane speed="14" length="{LENGTH_M}" shape="{shape}"/>'
        elements.append(f'<edge id="{end}bound" from="{start}" to="{end}">{lane}</edge>')
        elements.append(f'<junction id="{start}" x="{ends[0, 0]}" y="{ends[0, 1]}"/>')
    path.write_text(f"<net>{''.join(elements)}</net>", encoding="utf-8")
    return parse_network(path)


def main(folder: Path) -> None:
    means = hornsgatan(folder)
    with_canyons = means.with_canyons / means.measured
    on_open_ground = means.on_open_ground / means.measured
    print(
        f"Hornsgatan: {means.measured:.1f} µg/m³ measured over {means.hours:,} hours. The model gives "
        f"{with_canyons:.2f} of that, and on open ground {on_open_ground:.2f}."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
