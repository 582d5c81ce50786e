"""Which day of which policy comes next. New policies are asked for, and arrive, through the store."""

import time
from collections.abc import Sequence
from datetime import date

from controller.config.run_config import RunConfig
from controller.config.timetable import calendar_date
from controller.planning.needs import needs_of
from controller.store.database import Store
from controller.store.days import Cause, DayRow, add_day, days_to_drive, latest_day, unfinished_days
from controller.store.events import EventKind, add_event, warn
from controller.store.policies import (
    Origin,
    day_names,
    newest_undriven_policy,
    policy_row,
    want_policy,
    wanted_policies,
    was_asked_for,
)
from controller.store.reloads import settings_on
from controller.store.timing import Order
from policies.policy import WEEKDAYS

# Replayed days are driven side by side, and a review waits for all before it. So it comes every second day.
REVIEW_EVERY = 2
_WHY = {
    Cause.START: "with the run",
    Cause.SCHEDULE: "on schedule",
    Cause.OPERATOR: "at the operator's command",
}
_A_MONDAY = date(2024, 1, 1)


class PolicySchedule:
    def __init__(self, store: Store, config: RunConfig) -> None:
        self._store = store
        self._replan = config.settings.policy.replan
        self._is_reviewed = needs_of(config, None).screens and not store.meta.has_own_planner
        self._drives_side_by_side = config.mode.restarts_each_day and not config.is_on_the_wall_clock
        self._has_corridors = bool(config.corridors)
        # A simulated clock can stand still for the planner, which keeps a seed's result the same.
        self._plans_ahead = config.is_on_the_wall_clock

    def has_day(self, day: int) -> bool:
        total = days_to_drive(self._store)
        return total is None or day < total

    def is_ready(self, day: int) -> bool:
        """Ask for a policy if the day needs a new one, and say whether the day may begin."""
        if origin := self._request_due():
            if not self._plans_ahead and unfinished_days(self._store):
                return False  # The planner is to see every earlier day.
            if not was_asked_for(self._store, day):
                want_policy(self._store, day, origin)
        is_pending = any(wanted.first_day <= day for wanted in wanted_policies(self._store))
        may_go_on_without = day > 0 and self._plans_ahead
        return not is_pending or may_go_on_without

    def begin(self, day: int, now_s: float, order: Order | None = None) -> DayRow:
        """Add the day to the store, with the flows that the operator ordered, or else the scheduled ones."""
        policy, position = self._scheduled_for(day)
        if order and order.policy is not None:
            policy = order.policy
            position = order.position or 0
        names = day_names(self._store, policy)
        position %= len(names)
        name = names[position]
        began_at = time.time()
        if date := calendar_date(settings_on(self._store, day).schedule, began_at):
            by_weekday = None if self._is_for_one_day(policy) else _position_on(date, names)
            if by_weekday is None:
                name = _name_on(date, name)
            elif order is None or (order.policy is not None and order.position is None):
                position = by_weekday
                name = names[position]
        cause = Cause.OPERATOR if order else Cause.SCHEDULE if day else Cause.START
        row = DayRow(day, name, policy, position, cause, begin_s=now_s, began_at=began_at, now_s=now_s)
        message = f"Day {day + 1} began {_WHY[cause]}: {name}, of policy {policy}."
        with self._store.writing():
            add_day(self._store, row)
            add_event(self._store, EventKind.SWITCH, message)
        if self._plans_ahead and self.has_day(day + 1):
            self.is_ready(day + 1)  # This asks for its policy.
        return row

    def _is_for_one_day(self, policy: int) -> bool:
        """Whether the policy is a daily plan, which holds only its first day in full, whatever its days are named."""
        return self._replan == "daily" and policy_row(self._store, policy).origin != Origin.FILE

    def _scheduled_for(self, day: int) -> tuple[int, int]:
        """The policy, and the position in it, that the schedule gives this day."""
        is_daily = self._replan == "daily"
        keeps_k = self._has_corridors and settings_on(self._store, day).policy.k != "auto"
        newer = newest_undriven_policy(self._store, day)
        if newer and not is_daily:
            return newer.policy, day - newer.first_day
        # A daily plan that comes late was made for other days before it than were driven, and so may break k.
        if newer and not (keeps_k and newer.first_day < day):
            return newer.policy, 0

        today = latest_day(self._store)
        assert today is not None
        if not self._is_for_one_day(today.policy):
            return today.policy, today.position + 1
        if keeps_k and self._plans_ahead:
            late = (
                f"The plan for day {day + 1} was late, so the last plan's flows go on. Lower schedule.speed."
            )
            warn(self._store, day, late)
            return today.policy, today.position + 1
        return today.policy, 0

    def _request_due(self) -> Origin | None:
        """Whether the day after the latest needs a new policy, or a review of the present one."""
        today = latest_day(self._store)
        if today is None:
            return Origin.SCHEDULE
        policy = policy_row(self._store, today.policy)
        if policy.origin == Origin.FILE:
            return None
        is_last = today.position + 1 == policy.size
        if self._replan == "daily" or (
            is_last and (self._replan != "never" or policy.origin == Origin.REVIEW)
        ):
            return Origin.SCHEDULE
        days_over = today.position + 1
        is_due = days_over % REVIEW_EVERY == 0 if self._drives_side_by_side else days_over > REVIEW_EVERY
        is_reviewed = self._is_reviewed and policy.origin != Origin.REVIEW and not is_last
        return Origin.REVIEW if is_reviewed and is_due else None


def _position_on(today: date, names: Sequence[str]) -> int | None:
    """The day that is named for this weekday, with several taken week by week. None unless all seven are named."""
    weekdays = [_weekday_in(name) for name in names]
    if not set(weekdays) >= set(range(len(WEEKDAYS))):
        return None
    positions = [position for position, weekday in enumerate(weekdays) if weekday == today.weekday()]
    week = (today - _A_MONDAY).days // len(WEEKDAYS)
    return positions[week % len(positions)]


def _name_on(today: date, name: str) -> str:
    """The day's name on this date. In a policy shorter than a week, a weekday's name gives way to the calendar's."""
    weekday = _weekday_in(name)
    return name if weekday in (None, today.weekday()) else WEEKDAYS[today.weekday()]


def _weekday_in(name: str) -> int | None:
    first_word = name.partition(" ")[0].capitalize()
    return WEEKDAYS.index(first_word) if first_word in WEEKDAYS else None
