"""Keep each driver's mean detour by the log, as a plan may be made too early to know it, or be driven twice."""

import math
from collections.abc import Callable

from controller.config.run_config import RunConfig
from controller.store.database import Store
from controller.store.vehicles import detours_by_driver
from policies.policy import Day
from policies.steering.allowances import Allowances


def allowances_on(day: int, plan: Day, config: RunConfig, store: Store) -> Callable[[str], float]:
    """For any driver, the longest detour on this day that keeps their mean over its rotation."""
    policy = config.settings.policy
    # Replayed days that were planned together are driven side by side, and their plan has left room for each.
    are_side_by_side = config.mode.restarts_each_day and policy.replan != "daily"
    if plan.max_detour is None or are_side_by_side or policy.file:
        return lambda driver: math.inf
    so_far = detours_by_driver(store, range(day - day % policy.days, day), least_under_way=plan.max_detour)
    return Allowances(
        policy.max_detour,
        plan.max_detour,
        days_driven={driver: trips for driver, trips, _ in so_far},
        detour_sums={driver: detour_sum for driver, _, detour_sum in so_far},
    ).limit
