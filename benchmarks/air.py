"""The dispersion operator beside sumolib's reading of the network: python -m benchmarks.air INPUT [PEOPLE]"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import cpu_s, peak_mb, print_table, sumolib_reading_s
from controller.api.functions import config_of
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import default_weather

REPEATS = 50


def main(source: Path, people: str | None) -> None:
    config = config_of(source, {"people": people})
    atmosphere = config.atmosphere
    if atmosphere is None:
        raise SystemExit("This scenario has no residents.")
    dispersion = atmosphere.built_dispersion()
    rates = np.ones(len(config.network.edge_ids))
    dispersion(rates)
    used_mb = peak_mb()  # Before sumolib's own objects.
    # A copy has not yet measured its streets.
    building_s = cpu_s(lambda: (mean_kernel(default_weather()), replace(atmosphere).built_dispersion()))
    applying_s = cpu_s(lambda: [dispersion.adjoint(dispersion(rates)) for _ in range(REPEATS)]) / REPEATS
    reading_s = sumolib_reading_s(config.scenario.net_file, config.network)
    header = [
        "homes",
        "buildings",
        "readNet, s",
        "building, s",
        "ratio",
        "operator and adjoint, ms",
        "ratio",
        "peak MB",
    ]
    row = [
        f"{len(atmosphere.residents.xy):,}",
        f"{len(atmosphere.canyons.buildings) if atmosphere.canyons else 0:,}",
        f"{reading_s:.2f}",
        f"{building_s:.2f}",
        f"{building_s / reading_s:.2f}",
        f"{1000 * applying_s:.1f}",
        f"{applying_s / reading_s:.4f}",
        f"{used_mb:,.0f}",
    ]
    print_table(header, [row])


if __name__ == "__main__":
    main(Path(sys.argv[1]), people=sys.argv[2] if len(sys.argv) > 2 else None)
