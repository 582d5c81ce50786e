"""What the model expects of any plan, what the objective makes of that, and the prices that go with it."""

from collections.abc import Sequence
from typing import NamedTuple

from policies.assignment.plan import Plan, loads_ahead
from policies.assignment.week import Week
from policies.policy import Period
from policies.traffic.loads import Load
from policies.traffic.measured import Totals


class Prediction(NamedTuple):
    plan: Plan
    loads: Sequence[Load]  # Of each day left.
    totals: Sequence[Totals]


def predict(week: Week, plan: Plan) -> Prediction:
    loads = loads_ahead(week, plan)
    if not plan.flows:  # Only flows make the days differ.
        return Prediction(plan, loads, [week.model.predict(loads[0])] * len(loads))
    return Prediction(plan, loads, [week.model.predict(load) for load in loads])


def score(week: Week, plan: Plan) -> float:
    """The objective over the whole rotation, if the rest of it is driven to this plan. Lower is better."""
    return week.objective.value(_mean_day(week, predict(week, plan)))


def first_day_prices(week: Week, plan: Plan) -> list[Period]:
    """What one more vehicle would cost on the plan's first day, in each of its periods."""
    prediction = predict(week, plan)
    price_s_per_mg = week.objective.price_s_per_mg(_mean_day(week, prediction))
    return [
        Period(begin_s, week.objective.edge_prices(prediction.loads[0], period, price_s_per_mg))
        for period, begin_s in enumerate(week.forecast.periods.bounds_s[:-1].tolist())
    ]


def _mean_day(week: Week, prediction: Prediction) -> Totals:
    return week.mean_day_if_all_like(Totals.mean(prediction.totals))
