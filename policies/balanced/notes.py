"""What `balanced` says of its plan."""

from collections.abc import Sequence
from typing import Any

from policies.aims.places import places_of
from policies.assignment.optimiser import Optimum
from policies.assignment.week import Week
from policies.balanced.unrelievable import unrelievable
from policies.paper.bound import Bound
from policies.paper.rotation import describe_flows, describe_max_flow
from policies.problem import Problem
from scenarios.emissions.pollutants import POLLUTANTS

OWN_ROUTES = "No plan was found that beats the drivers' own routes, so they keep those, except round jams."
LEFT_ALONE = (
    "Steering did worse than unsteered traffic, so traffic is left alone for the rest of the rotation."
)


def notes_of(problem: Problem, week: Week, optimum: Optimum, bounds: Sequence[Bound]) -> dict[str, Any]:
    network = problem.network
    plan = optimum.plan
    corridors = {}
    for position, corridor in enumerate(week.corridors):
        flows = [*week.driven.flows[position], *plan.flows[position]]
        corridors[corridor.corridor.name] = {
            **describe_max_flow(corridor.graph, corridor.fastest),
            **describe_flows(network, [[network.ids(path) for path in flow] for flow in flows]),
            "k_bound": bounds[position].k,
        }
    hot_spots = unrelievable(week, plan, places_of(network, tuple(problem.sites)))
    remarks = [
        f"One hot spot, on {spot['street']} at x {spot['x']:.0f}, y {spot['y']:.0f}, keeps about {spot['share']:.0%} "
        f"of its planned {POLLUTANTS[problem.options.pollutant].label} whatever the routing, as {spot['reason']}."
        for spot in hot_spots
    ]
    if optimum.keeps_own_routes:
        remarks.insert(0, OWN_ROUTES)
    return {
        "corridors": corridors,
        "unrelievable": hot_spots,
        "trace": optimum.trace,
        "remarks": list(dict.fromkeys(remarks)),
    }
