"""The parts of a summary that count vehicles, their detours, and what taxis did."""

import numpy as np

from controller.reports.figures import DetourFigures, VehicleCounts
from controller.store.database import Store
from controller.store.incidents import IncidentKind, incident_counts
from controller.store.ledger import read_ledger
from controller.store.taxis import taxi_totals
from controller.store.vehicles import (
    RerouteCause,
    outcome_counts,
    paths_without_detour,
    planned_detours,
    reroute_counts,
)
from policies.steering.outcomes import STEERED
from scenarios.roads.network import Network


def vehicle_counts(store: Store) -> VehicleCounts:
    outcomes = outcome_counts(store)
    incidents = incident_counts(store)
    ledger = read_ledger(store)
    return {
        "departed": outcomes.total(),
        "routed": sum(outcomes[outcome] for outcome in STEERED),
        "arrived": ledger.arrived,
        "teleported": incidents[IncidentKind.TELEPORT],
        "never_departed": ledger.never_departed,
        "never_arrived": ledger.under_way - ledger.at_a_stop,
        "detoured": incidents[IncidentKind.DETOUR],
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


def detour_figures(store: Store, network: Network) -> DetourFigures | None:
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
    return {
        "mean": round(float(np.average(detours, weights=counts)), 3),
        "median": round(float(median), 3),
        "p95": round(float(p95), 3),
        "max": round(float(longest), 3),
    }
