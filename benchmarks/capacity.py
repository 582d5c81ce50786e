"""How a corridor's reserve paths fill as its waves come faster: python -m benchmarks.capacity SETTINGS OUT"""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from matplotlib.figure import Figure

import flowrota
from benchmarks.common import print_table
from controller.api.functions import config_of
from controller.reports.maps import OKABE_ITO, save_figure
from policies.policy_file.document import read_policy
from scenarios.support.durations import HOUR_S

WAVES_EVERY_S = (15, 10, 7.5, 6, 5)
SEED = 11


class Rate(NamedTuple):
    vehicles_an_hour: float
    loaded_paths: float  # On the mean day. A day that is left alone has none.
    trip_s: float
    ordinary_trip_s: float
    teleports: int
    ordinary_teleports: int
    top5: float


def drive(settings: str, out: Path, every_s: float) -> Rate:
    overrides = {"corridors.0.waves.every": every_s, "schedule.mode": "replay", "seed": SEED}
    week = flowrota.run(settings, out=out, overrides=overrides, overwrite=True)
    config = config_of(settings, overrides)
    days = read_policy(out / "policy.json", config.network, config.corridors).days
    (max_flow,) = days[0].flows.values()
    ordinary = week["rehearsal"]
    return Rate(
        vehicles_an_hour=len(max_flow) * HOUR_S / every_s,
        loaded_paths=fmean(
            sum(share > 0 for shares in day.shares.values() for share in shares) for day in days
        ),
        trip_s=week["trip_s"],
        ordinary_trip_s=ordinary["trip_s"],
        teleports=week["vehicles"]["teleported"],
        ordinary_teleports=ordinary["vehicles"]["teleported"],
        top5=week["change"]["top5"]["value"] or 0.0,
    )


def figure_of(rates: Sequence[Rate]) -> Figure:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    paths, trips = figure.subplots(1, 2, sharex=True)
    demand = [rate.vehicles_an_hour for rate in rates]
    paths.plot(demand, [rate.loaded_paths for rate in rates], "o-", color=OKABE_ITO[0])
    paths.set(xlabel="vehicles an hour", ylabel="planned paths with traffic, mean day", ylim=0)
    trips.plot(
        demand, [rate.ordinary_trip_s for rate in rates], "s--", color="grey", label="ordinary driving"
    )
    trips.plot(demand, [rate.trip_s for rate in rates], "o-", color=OKABE_ITO[0], label="the planned week")
    trips.set(xlabel="vehicles an hour", ylabel="mean trip, s", ylim=0)
    trips.legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    found = [drive(sys.argv[1], folder / f"every-{every_s}", every_s) for every_s in WAVES_EVERY_S]
    save_figure(figure_of(found), folder / "capacity.png")
    print_table(Rate._fields, [[f"{value:.2f}" for value in rate] for rate in found])
