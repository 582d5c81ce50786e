"""The operator's side of the loop: pause, stop, ordered switches, and the pace of the wall clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from controller.loop.clocks import SwitchClock
from controller.store.database import Store
from controller.store.meta import Control
from controller.store.timing import Order, take_order
from controller.sumo.simulation import Simulation

POLL_S = 0.1


class Host(NamedTuple):
    """The process in which a loop runs."""

    control: Callable[[], Control]  # What the operator wants.
    # Called while the loop steps or waits. It raises if the run cannot go on.
    stay_alive: Callable[[], object]
    owns_sumo: bool


@dataclass
class Operator:
    simulation: Simulation
    clock: SwitchClock
    host: Host
    orders: Store | None  # Without a store to take them from, orders are left for whoever begins the days.
    wants_stop: bool = False
    _next_poll_at: float = 0.0
    _order: Order | None = None
    _has_switched: bool = False

    def hold(self) -> None:
        """Return once the next step may run. After a stop, steps run at full speed to the interval's end."""
        if self.wants_stop:
            self.host.stay_alive()
        while not self.wants_stop:
            is_paused = time.monotonic() >= self._next_poll_at and self._poll() == Control.PAUSE
            wait_s = POLL_S if is_paused else self.clock.lead_s(self.simulation.now_s)
            if wait_s <= 0 or self.wants_stop:
                return
            time.sleep(min(wait_s, POLL_S))

    def take_order(self) -> Order | None:
        order, self._order = self._order, None
        self._has_switched |= order is not None
        return order

    def needs_checkpoint(self) -> bool:
        """Whether the operator wants a stop, or has ordered a switch since the last call.

        A schedule repeats itself after a crash, but an operator's switch would be lost.
        """
        has_switched, self._has_switched = self._has_switched, False
        return has_switched or self.wants_stop

    def _poll(self) -> Control:
        """Read what the operator wants, and take any new order unless the run is paused or stopping."""
        self.host.stay_alive()
        control = self.host.control()
        self.wants_stop = control == Control.STOP
        if control == Control.RUN:
            self._next_poll_at = time.monotonic() + POLL_S
            if self.orders is not None:
                self._order = take_order(self.orders) or self._order
        return control
