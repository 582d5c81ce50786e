"""What a run asks of its drivers."""

from collections.abc import Mapping

import numpy as np

from controller.reports.figures import DriverFigures, SpreadOverDrivers
from controller.store.drivers import Driver

WORST_SHARE = 0.05


def driver_figures(drivers: Mapping[str, Driver], before: Mapping[str, Driver] | None) -> DriverFigures:
    """The `drivers` of summary.json. `before` are those of the run's reference."""
    regulars = [driver for driver in drivers.values() if driver.days > 1]
    detours = [driver.detour for driver in drivers.values() if driver.detour is not None]
    return {
        "count": len(drivers),
        "changed_route": sum(driver.changed_days > 0 for driver in drivers.values()),
        "without_own_route": sum(not driver.has_own_route for driver in drivers.values()),
        "on_several_days": len(regulars),
        "same_path_every_day": sum(driver.paths == 1 for driver in regulars),
        "mean_detour": _spread(detours, digits=3),
        "time_lost_s": time_lost_s(trip_times(drivers), trip_times(before)) if before else None,
    }


def trip_times(drivers: Mapping[str, Driver]) -> dict[str, float]:
    """The mean trip time of each driver who arrived."""
    return {name: round(driver.trip_s, 1) for name, driver in drivers.items() if driver.trip_s is not None}


def time_lost_s(trip_s: Mapping[str, float], before_s: Mapping[str, float]) -> SpreadOverDrivers | None:
    """How much longer trips took than before, over the drivers who arrived in both runs."""
    lost_s = [seconds - before_s[name] for name, seconds in trip_s.items() if name in before_s]
    return _spread(lost_s, digits=1)


def _spread(values: list[float], digits: int) -> SpreadOverDrivers | None:
    if not values:
        return None
    ordered = np.sort(values)
    median, p95 = np.quantile(ordered, [0.5, 0.95], method="inverted_cdf")
    worst_count = max(1, round(WORST_SHARE * len(ordered)))
    worst_mean = ordered[-worst_count:].mean()
    return {
        "median": round(float(median), digits),
        "p95": round(float(p95), digits),
        "worst5": round(float(worst_mean), digits),
        "max": round(float(ordered[-1]), digits),
    }
