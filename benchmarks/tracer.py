"""The kernel beside R-LINE's own output, and beside measured tracer: python -m benchmarks.tracer AIR_DATA

The folder holds R-LINE 1.2's evaluation cases `idaho_falls` and `caltrans99` as CSV.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.air.rline import BoundaryLayer, Release, dilution
from scenarios.support.arrays import Floats

Row = dict[str, float]

PIECES = 1500
IDAHO_LINE = np.array([[0.0, -500.0], [0.0, 500.0]])
IDAHO_RELEASE = Release(height_m=1.0, sigma_z_m=0.0, sigma_y_m=0.0)
IDAHO_RELEASE_LENGTH_M = 54.0
IDAHO_RECEPTOR_HEIGHT_M = 1.5
TRACER_UG_M3_PER_PPB = 5.34
CALTRANS_LINE = np.array([[1532.1, -1258.6], [-1532.1, 1285.6]])
CALTRANS_ACROSS = np.array([0.6388, 0.7694])
CALTRANS_LANES_M = np.array([10.65, 14.3])
CALTRANS_RELEASE = Release(height_m=1.0, sigma_z_m=2.0, sigma_y_m=0.0)
CALTRANS_LANE_G_PER_M_S = 0.5


class Receptor(NamedTuple):
    x_m: float
    y_m: float
    height_m: float


def rows_of(file: Path) -> list[Row]:
    with file.open() as stream:
        return [{name: float(text or "nan") for name, text in row.items()} for row in csv.DictReader(stream)]


def boundary_layer(hour: Row) -> BoundaryLayer:
    return BoundaryLayer(
        wind_m_s=np.array(hour["wind_m_s"]),
        wind_height_m=np.array(hour["wind_height_m"]),
        friction_m_s=np.array(hour["ustar_m_s"]),
        convective_m_s=np.array(max(hour["wstar_m_s"], 0)),
        obukhov_m=np.array(hour["obukhov_m"]),
        mixing_height_m=np.array(max(hour["zi_conv_m"], hour["zi_mech_m"])),
        roughness_m=np.array(hour["z0_m"]),
    )


def line_ug_m3(hour: Row, release: Release, ends: Floats, receptor: Receptor) -> float:
    """The concentration at a receptor from 1 g/s on each metre of a straight line."""
    start, end = ends
    length_m = float(np.hypot(*(end - start)))
    along = (end - start) / length_m
    to_receptor_m = np.array([receptor.x_m, receptor.y_m]) - start
    nearest_m = to_receptor_m @ along
    # The pieces are shortest beside the receptor, where the plume is narrowest.
    first, last = np.arcsinh([-nearest_m, length_m - nearest_m])
    cuts_m = nearest_m + np.sinh(np.linspace(first, last, PIECES + 1))
    middles_m = (cuts_m[1:] + cuts_m[:-1]) / 2
    east_m, north_m = (to_receptor_m - np.outer(middles_m, along)).T
    towards = np.radians(270 - hour["wind_from_deg"])
    downwind_m = east_m * np.cos(towards) + north_m * np.sin(towards)
    crosswind_m = north_m * np.cos(towards) - east_m * np.sin(towards)
    dilutions = dilution(boundary_layer(hour), release, downwind_m, crosswind_m, receptor.height_m)
    return float(1e6 * np.diff(cuts_m) @ dilutions)


def idaho_falls(folder: Path) -> Iterator[tuple[float, float, float]]:
    """The kernel's value, R-LINE's and the measured one, in ppb."""
    hours = {(row["test"], row["bag"]): row for row in rows_of(folder / "idaho_falls" / "met.csv")}
    for row in rows_of(folder / "idaho_falls" / "concentrations.csv"):
        hour = hours[row["test"], row["bag"]]
        receptor = Receptor(row["x_m"], 0.0, IDAHO_RECEPTOR_HEIGHT_M)
        kernel_ug_m3 = line_ug_m3(hour, IDAHO_RELEASE, IDAHO_LINE, receptor)
        to_ppb = hour["release_g_s"] / IDAHO_RELEASE_LENGTH_M / TRACER_UG_M3_PER_PPB
        yield kernel_ug_m3 * to_ppb, row["rline_unit_ug_m3"] * to_ppb, row["observed_ppb"]


def caltrans(folder: Path) -> Iterator[tuple[float, float]]:
    """The kernel's value and R-LINE's for each carriageway, in µg/m³."""
    hours = {
        (row["year"], row["day"], row["hour"]): row for row in rows_of(folder / "caltrans99" / "met.csv")
    }
    for row in rows_of(folder / "caltrans99" / "rline_output.csv"):
        hour = hours[row["year"], row["day"], row["hour"]]
        receptor = Receptor(row["x_m"], row["y_m"], row["z_m"])
        for side, column in ((-1, "rline_nb_ug_m3"), (1, "rline_sb_ug_m3")):
            lanes = [CALTRANS_LINE + side * offset_m * CALTRANS_ACROSS for offset_m in CALTRANS_LANES_M]
            if row[column] > 0:
                by_lane = [line_ug_m3(hour, CALTRANS_RELEASE, lane, receptor) for lane in lanes]
                yield sum(CALTRANS_LANE_G_PER_M_S * ug_m3 for ug_m3 in by_lane), row[column]


def print_against_rline(case: str, kernel: Floats, rline: Floats) -> None:
    print(f"{case}: {len(kernel)} values, within {np.abs(kernel / rline - 1).max():.2%} of R-LINE's")


def print_against_measurements(kernel: Floats, measured: Floats) -> None:
    """Print the share within a factor of two, the fractional bias and the normalised mean square error."""
    within_two = np.mean(np.abs(np.log2(kernel / measured)) <= 1)
    bias = 2 * (measured.mean() - kernel.mean()) / (measured.mean() + kernel.mean())
    square_error = np.mean((measured - kernel) ** 2) / measured.mean() / kernel.mean()
    print(
        f"  on {len(kernel)} measurements: {within_two:.0%} within a factor of two, "
        f"FB {bias:+.2f}, NMSE {square_error:.2f}"
    )


def main(folder: Path) -> None:
    kernel, rline, measured = np.transpose(list(idaho_falls(folder)))
    print_against_rline("Idaho Falls", kernel, rline)
    is_measured = measured > 0
    print_against_measurements(kernel[is_measured], measured[is_measured])
    kernel, rline = np.transpose(list(caltrans(folder)))
    print_against_rline("Caltrans", kernel, rline)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
