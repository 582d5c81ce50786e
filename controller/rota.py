"""Which day of which policy comes next. New policies are asked for, and arrive, through the store."""

import time
from typing import NamedTuple

from controller.setup import Setup
from controller.store.database import Store
from controller.store.policies import DayRow, day_names, latest_day, want_policy


class Order(NamedTuple):
    """An operator's switch. What it leaves open is chosen as for a scheduled one."""

    policy: int | None
    position: int | None


class Rota:
    def __init__(self, store: Store, setup: Setup) -> None:
        self._store = store
        self._replan = setup.settings.policy.replan
        self._is_replay = setup.is_replay
        # A simulated clock can stand still for the planner, which keeps a seed's result the same.
        self._waits = setup.settings.schedule.clock == "simulated"

    def has_day(self, day: int) -> bool:
        total = self._store.get("days")
        return total is None or day < total

    def is_ready(self, day: int) -> bool:
        """Ask for a policy if the day needs a new one, and say whether the day may begin."""
        if self._needs_policy(day):
            if self._is_replay and self._store.value("SELECT count(*) FROM days WHERE NOT finished"):
                return False  # The planner is to see every earlier day.
            self._ask(day)
        waiting = self._store.value(
            "SELECT count(*) FROM policies WHERE state = 'wanted' AND first_day <= ?", day
        )
        return not waiting or (day > 0 and not self._waits)

    def take_order(self) -> Order | None:
        """The latest order; several at once make one switch."""
        orders = self._store.rows(
            "SELECT command, policy, position FROM commands WHERE NOT done ORDER BY command"
        )
        if not orders:
            return None
        with self._store.writing():
            self._store.execute("UPDATE commands SET done = 1 WHERE command <= ?", orders[-1][0])
        return Order(*orders[-1][1:])

    def begin(self, day: int, now_s: float, order: Order | None = None) -> DayRow:
        store = self._store
        policy, position = self._following(day)
        if order and order.policy is not None:
            policy, position = order.policy, order.position or 0
        names = day_names(store, policy)
        position %= len(names)
        cause = "operator" if order else "schedule" if day else "start"
        row = DayRow(day, names[position], policy, position, cause, now_s, time.time(), now_s)
        with store.writing():
            store.execute(f"INSERT INTO days VALUES ({', '.join('?' * len(row))})", *row)
        plans_ahead = not self._is_replay and not (self._replan == "daily" and self._waits)
        if plans_ahead and self.has_day(day + 1) and self._needs_policy(day + 1):
            self._ask(day + 1)
        return row

    def _following(self, day: int) -> tuple[int, int]:
        today = latest_day(self._store)
        newer = self._store.rows(
            "SELECT policy, first_day FROM policies WHERE state = 'ready' AND first_day <= ? AND policy > ? "
            "ORDER BY policy DESC LIMIT 1",
            *(day, self._store.value("SELECT coalesce(max(policy), 0) FROM days")),
        )
        is_daily = self._replan == "daily"  # Such a policy holds only its first day in full.
        if newer:
            return newer[0][0], 0 if is_daily else day - newer[0][1]
        assert today is not None
        return today.policy, 0 if is_daily and not self._is_from_file(today) else today.position + 1

    def _needs_policy(self, day: int) -> bool:
        today = latest_day(self._store)
        if today is None:
            return True
        if self._replan == "never" or self._is_from_file(today):
            return False
        size = self._store.value("SELECT size FROM policies WHERE policy = ?", today.policy)
        return bool(self._replan == "daily" or today.position + 1 == size)

    def _is_from_file(self, today: DayRow) -> bool:
        return bool(self._store.value("SELECT origin FROM policies WHERE policy = ?", today.policy) == "file")

    def _ask(self, day: int) -> None:
        asked = "SELECT count(*) FROM policies WHERE first_day = ? AND state != 'offered'"
        if not self._store.value(asked, day):
            want_policy(self._store, day, "schedule")
