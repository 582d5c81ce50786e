"""The operator's side of the loop: pause, stop, ordered switches, and the pace of the wall clock."""

import time
from collections.abc import Callable

from controller.loop.clocks import SwitchClock
from controller.store.database import Store
from controller.store.meta import Control
from controller.store.timing import Order, take_order
from controller.sumo.simulation import Simulation

POLL_S = 0.1


class Operator:
    def __init__(
        self,
        simulation: Simulation,
        clock: SwitchClock,
        control: Callable[[], Control],
        stay_alive: Callable[[], object],
        orders: Store | None,
    ) -> None:
        """Without a store to take `orders` from, they are left for whoever begins the days."""
        self._simulation = simulation
        self._clock = clock
        self._control = control
        self._stay_alive = stay_alive
        self._orders = orders
        self._next_poll_at = 0.0
        self._order: Order | None = None
        self._has_switched = False
        self.wants_stop = False

    def hold(self) -> None:
        """Return once the next step may run. After a stop, steps run at full speed to the interval's end."""
        if self.wants_stop:
            self._stay_alive()
        while not self.wants_stop:
            is_paused = time.monotonic() >= self._next_poll_at and self._poll() == Control.PAUSE
            wait_s = POLL_S if is_paused else self._clock.lead_s(self._simulation.now_s)
            if wait_s <= 0 or self.wants_stop:
                return
            time.sleep(min(wait_s, POLL_S))

    def take_order(self) -> Order | None:
        order = self._order
        self._order = None
        if order is not None:
            self._has_switched = True
        return order

    def needs_checkpoint(self) -> bool:
        """Whether the operator wants a stop, or has ordered a switch since the last call.

        A schedule repeats itself after a crash, but an operator's switch would be lost.
        """
        has_switched = self._has_switched
        self._has_switched = False
        return has_switched or self.wants_stop

    def _poll(self) -> Control:
        """Read what the operator wants, and take any new order unless the run is paused or stopping."""
        self._stay_alive()
        control = self._control()
        self.wants_stop = control == Control.STOP
        if control == Control.RUN:
            self._next_poll_at = time.monotonic() + POLL_S
            if self._orders is not None:
                self._order = take_order(self._orders) or self._order
        return control
