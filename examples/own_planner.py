"""A planner of your own beside `balanced`: it tolls each street by what a car's NOx there costs residents."""

import flowrota


def residents_toll(problem: flowrota.Problem) -> flowrota.Policy:
    graph = problem.graph()
    tolls = {edge: street["price_s"] for edge, street in graph.nodes(data=True)}
    print(f"Planning for {len(problem.requests)} trips on {len(graph)} edges")
    return flowrota.Policy([flowrota.Day(f"Day {day + 1}", tolls=tolls) for day in range(problem.days)])


study = flowrota.compare(
    "builtin:town",
    planners=["none", "balanced", residents_toll],
    seeds=1,
    overrides={"policy.days": 1},
    out="runs/own-planner",
)
print(study.results()[["planner", "exposure_mean", "exposure_top5", "exposure_worse", "trip_s"]])
print(study.verdict)
