"""What `balanced` says of its plan."""

from typing import Any

from policies.aims.places import places_of
from policies.assignment.optimiser import Optimum
from policies.assignment.week import Week
from policies.balanced.unrelievable import unrelievable
from policies.problem import Problem
from scenarios.emissions.pollutants import POLLUTANTS

OWN_ROUTES = "No plan was found that beats the drivers' own routes, so they keep those, except round jams."


def notes_of(problem: Problem, week: Week, optimum: Optimum, flow_notes: dict[str, Any]) -> dict[str, Any]:
    network = problem.network
    plan = optimum.plan
    hot_spots = unrelievable(week, plan, places_of(network, tuple(problem.sites)))
    remarks = [
        f"One hot spot, on {spot['street']} at x {spot['x']:.0f}, y {spot['y']:.0f}, keeps about {spot['share']:.0%} "
        f"of its planned {POLLUTANTS[problem.options.pollutant].label} whatever the routing, as {spot['reason']}."
        for spot in hot_spots
    ]
    if optimum.keeps_own_routes:
        remarks.insert(0, OWN_ROUTES)
    return {
        "corridors": flow_notes["corridors"],
        "unrelievable": hot_spots,
        "trace": optimum.trace,
        "remarks": list(dict.fromkeys([*flow_notes["remarks"], *remarks])),
    }
