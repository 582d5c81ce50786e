"""The kernel beside R-LINE's own output, and beside measured tracer: python -m benchmarks.tracer AIR_DATA

The folder holds R-LINE 1.2's evaluation cases `idaho_falls` and `caltrans99` as CSV.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scenarios.air.rline import BoundaryLayer, Release, dilution
from scenarios.support.arrays import Floats

Row = dict[str, float]

PIECES = 1500
IDAHO_LINE = np.array([[0.0, -500.0], [0.0, 500.0]])
IDAHO_RELEASE_M = 54.0
TRACER_UG_M3_A_PPB = 5.34
CALTRANS_LINE = np.array([[1532.1, -1258.6], [-1532.1, 1285.6]])
CALTRANS_ACROSS = np.array([0.6388, 0.7694])
CALTRANS_LANES_M = np.array([10.65, 14.3])


def rows_of(file: Path) -> list[Row]:
    with file.open() as stream:
        return [{name: float(text or "nan") for name, text in row.items()} for row in csv.DictReader(stream)]


def line_ug_m3(hour: Row, release: Release, ends: Floats, receptor: tuple[float, float, float]) -> float:
    """From 1 g/s on each metre of the line."""
    length_m = float(np.hypot(*(ends[1] - ends[0])))
    along = (ends[1] - ends[0]) / length_m
    nearest_m = (receptor[:2] - ends[0]) @ along
    # The pieces are shortest beside the receptor, where the plume is narrowest.
    first, last = np.arcsinh([-nearest_m, length_m - nearest_m])
    cuts_m = nearest_m + np.sinh(np.linspace(first, last, PIECES + 1))
    east, north = (receptor[:2] - ends[0] - np.outer((cuts_m[1:] + cuts_m[:-1]) / 2, along)).T
    towards = np.radians(270 - hour["wind_from_deg"])
    air = BoundaryLayer(
        wind_m_s=np.array(hour["wind_m_s"]),
        wind_height_m=np.array(hour["wind_height_m"]),
        friction_m_s=np.array(hour["ustar_m_s"]),
        convective_m_s=np.array(max(hour["wstar_m_s"], 0)),
        obukhov_m=np.array(hour["obukhov_m"]),
        mixing_height_m=np.array(max(hour["zi_conv_m"], hour["zi_mech_m"])),
        roughness_m=np.array(hour["z0_m"]),
    )
    downwind = east * np.cos(towards) + north * np.sin(towards)
    crosswind = north * np.cos(towards) - east * np.sin(towards)
    return float(1e6 * np.diff(cuts_m) @ dilution(air, release, downwind, crosswind, receptor[2]))


def idaho_falls(folder: Path) -> Iterator[tuple[float, float, float]]:
    """Our value, R-LINE's and the measured one, in ppb."""
    hours = {(row["test"], row["bag"]): row for row in rows_of(folder / "idaho_falls" / "met.csv")}
    for row in rows_of(folder / "idaho_falls" / "concentrations.csv"):
        hour = hours[row["test"], row["bag"]]
        ours = line_ug_m3(hour, Release(1.0, 0.0, 0.0), IDAHO_LINE, (row["x_m"], 0.0, 1.5))
        to_ppb = hour["release_g_s"] / IDAHO_RELEASE_M / TRACER_UG_M3_A_PPB
        yield ours * to_ppb, row["rline_unit_ug_m3"] * to_ppb, row["observed_ppb"]


def caltrans(folder: Path) -> Iterator[tuple[float, float]]:
    """Our value and R-LINE's, for each carriageway."""
    hours = {
        (row["year"], row["day"], row["hour"]): row for row in rows_of(folder / "caltrans99" / "met.csv")
    }
    for row in rows_of(folder / "caltrans99" / "rline_output.csv"):
        hour = hours[row["year"], row["day"], row["hour"]]
        receptor = (row["x_m"], row["y_m"], row["z_m"])
        for side, column in ((-1, "rline_nb_ug_m3"), (1, "rline_sb_ug_m3")):
            lanes = [CALTRANS_LINE + side * offset_m * CALTRANS_ACROSS for offset_m in CALTRANS_LANES_M]
            if row[column] > 0:
                yield (
                    sum(0.5 * line_ug_m3(hour, Release(1.0, 2.0, 0.0), lane, receptor) for lane in lanes),
                    row[column],
                )


def main(folder: Path) -> None:
    ours, theirs, measured = np.transpose(list(idaho_falls(folder)))
    print(f"Idaho Falls: {len(ours)} values, within {np.abs(ours / theirs - 1).max():.2%} of R-LINE's")
    ours = ours[measured > 0]
    measured = measured[measured > 0]
    print(
        f"  on {len(ours)} measurements: {np.mean(np.abs(np.log2(ours / measured)) <= 1):.0%} within a factor of two, "
        f"FB {2 * (measured.mean() - ours.mean()) / (measured.mean() + ours.mean()):+.2f}, "
        f"NMSE {np.mean((measured - ours) ** 2) / measured.mean() / ours.mean():.2f}"
    )
    ours, theirs = np.transpose(list(caltrans(folder)))
    print(f"Caltrans: {len(ours)} values, within {np.abs(ours / theirs - 1).max():.2%} of R-LINE's")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
