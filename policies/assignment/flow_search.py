"""Improve a plan's corridor flows one day at a time, first to keep k and then to lower the objective."""

from policies.assignment.flow_choice import FlowChoice
from policies.assignment.plan import Plan
from policies.assignment.scoring import predict
from policies.assignment.week import Week
from policies.paper.overlap import largest_overlap, overlap_matrix, roads_of


def improve_flows(week: Week, plan: Plan, k: int | None) -> Plan:
    parameters = week.parameters.search
    for corridor in range(len(week.corridors)):
        for sweep in range(parameters.flow_sweeps):
            plan = _sweep(week, plan, corridor, k, sweep, toll_s=0.0)
        for doubling in range(parameters.overlap_toll_rounds):
            if k is None or k_of(week, plan, corridor) <= k:
                break
            toll_s = parameters.first_overlap_toll_s * 2**doubling
            plan = _sweep(week, plan, corridor, k, parameters.flow_sweeps + doubling, toll_s)
    return plan


def k_of(week: Week, plan: Plan, corridor: int) -> int:
    """The most roads that two of the corridor's days share, the driven ones included."""
    flows = [*week.driven.flows[corridor], *plan.flows[corridor]]
    return largest_overlap(overlap_matrix([roads_of(week.router.network, flow) for flow in flows]))


def _sweep(week: Week, plan: Plan, corridor: int, k: int | None, sweep: int, toll_s: float) -> Plan:
    # Prices are only a slope, so sweeps take it without and with half of the day's own flow, in turn.
    own_share = (sweep % 2) / 2
    prediction = predict(week, plan)
    for day in range(week.calendar.days_left):
        choice = FlowChoice(week, prediction, corridor, day, k)
        seed = week.seeds(corridor, week.calendar.position, day, sweep)
        candidates = choice.samples(choice.prices(own_share), toll_s, choice.present, seed)
        prediction = choice.with_best_of(candidates)
    return prediction.plan
