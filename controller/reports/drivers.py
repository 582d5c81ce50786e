"""The parts of a summary about vehicles and their drivers: counts, detours and time lost."""

from collections.abc import Mapping

import numpy as np

from controller.reports.figures import Summary
from controller.store.database import Store
from controller.store.ledger import IncidentKind, read_ledger
from controller.store.taxis import taxi_totals
from controller.store.trips import Driver, outcome_counts, planned_detours, reroute_counts, trips_by_steering
from controller.store.vehicles import RerouteCause, paths_without_detour
from policies.steering.outcomes import STEERED
from scenarios.roads.network import Network

WORST_SHARE = 0.05


def driver_figures(drivers: Mapping[str, Driver], before: Mapping[str, Driver] | None) -> Summary:
    """The `drivers` of summary.json. `before` are those of the run's reference."""
    regulars = [driver for driver in drivers.values() if driver.days > 1]
    detours = [driver.detour for driver in drivers.values() if driver.detour is not None]
    return {
        "count": len(drivers),
        "changed_route": sum(driver.changed_days > 0 for driver in drivers.values()),
        "changed_by_loop": sum(driver.days_changed_by_loop > 0 for driver in drivers.values()),
        "without_own_route": sum(not driver.has_own_route for driver in drivers.values()),
        "on_several_days": len(regulars),
        "same_path_every_day": sum(driver.paths == 1 for driver in regulars),
        "mean_detour": _spread(detours, digits=3),
        "time_lost_s": time_lost_s(trip_times(drivers), trip_times(before)) if before else None,
    }


def group_figures(store: Store, before: Mapping[str, Driver] | None) -> dict[str, Summary]:
    """The steered trips and the others, each beside the same drivers' trips in the reference."""
    all_trips = trips_by_steering(store)
    usual_s = trip_times(before or {})
    groups: dict[str, Summary] = {}
    for name, are_steered in (("unsteered", False), ("steered", True)):
        if group := [each for each in all_trips if each.are_steered == are_steered]:
            known = [each for each in group if each.driver in usual_s]
            usual_total_s = sum(each.arrived * usual_s[each.driver] for each in known)
            trip_s = sum(each.total_s for each in group) / max(sum(each.arrived for each in group), 1)
            reference_s = (
                round(usual_total_s / sum(each.arrived for each in known), 2) if usual_total_s else None
            )
            vehicles = sum(each.trips for each in group)
            groups[name] = {"vehicles": vehicles, "trip_s": round(trip_s, 2), "reference_trip_s": reference_s}
    return groups


def trip_times(drivers: Mapping[str, Driver]) -> dict[str, float]:
    """The mean trip time of each driver who arrived."""
    return {name: round(driver.trip_s, 1) for name, driver in drivers.items() if driver.trip_s is not None}


def time_lost_s(trip_s: Mapping[str, float], before_s: Mapping[str, float]) -> Summary | None:
    """How much longer trips took than before, over the drivers who arrived in both runs."""
    lost_s = [seconds - before_s[name] for name, seconds in trip_s.items() if name in before_s]
    return _spread(lost_s, digits=1)


def _spread(values: list[float], digits: int) -> Summary | None:
    if not values:
        return None
    ordered = np.sort(values)
    median, p95 = np.quantile(ordered, [0.5, 0.95], method="inverted_cdf")
    worst_count = max(1, round(WORST_SHARE * len(ordered)))
    figures = {"median": median, "p95": p95, "worst5": ordered[-worst_count:].mean(), "max": ordered[-1]}
    return {name: round(float(value), digits) for name, value in figures.items()}


def vehicle_counts(store: Store) -> Summary:
    outcomes = outcome_counts(store)
    ledger = read_ledger(store)
    return {
        "departed": outcomes.total(),
        "routed": sum(outcomes[outcome] for outcome in STEERED),
        "arrived": ledger.arrived,
        "teleported": ledger.incidents[IncidentKind.TELEPORT],
        "never_departed": ledger.never_departed,
        "never_arrived": ledger.never_arrived,
        "detoured": ledger.incidents[IncidentKind.DETOUR],
        "diverted": reroute_counts(store)[RerouteCause.JAM],
        "steered_by": {outcome.value: count for outcome, count in outcomes.items() if outcome in STEERED},
        "skipped": {outcome.value: count for outcome, count in outcomes.items() if outcome not in STEERED},
        "ledger": {
            "loaded": ledger.loaded,
            "arrived": ledger.arrived,
            "removed": ledger.removed.total(),
            "discarded": ledger.discarded.total(),
            "waiting": ledger.waiting,
            "under_way": ledger.under_way,
        },
        "removed": {reason.value: count for reason, count in ledger.removed.items()},
        "discarded": {reason.value: count for reason, count in ledger.discarded.items()},
    }


def taxi_counts(store: Store) -> dict[str, int]:
    return {"rides": taxi_totals(store).rides, "legs_changed": reroute_counts(store)[RerouteCause.LEG]}


def detour_figures(store: Store, network: Network) -> Summary | None:
    """The spread of the steered vehicles' detours, or None if none was steered."""
    detour_counts = planned_detours(store)
    # The paths of a flow are planned without a detour, so theirs is worked out here.
    for journey, path, count in paths_without_detour(store):
        from policies.routing.times import detour_of

        detour_counts.append((detour_of(network, journey, path), count))
    if not detour_counts:
        return None
    detours, counts = np.array(detour_counts).T
    median, p95, longest = np.quantile(detours, [0.5, 0.95, 1], weights=counts, method="inverted_cdf")
    figures = {"mean": np.average(detours, weights=counts), "median": median, "p95": p95, "max": longest}
    return {name: round(float(value), 3) for name, value in figures.items()}
