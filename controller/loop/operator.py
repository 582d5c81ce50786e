"""The operator's side of the loop: pause, stop, ordered switches, and the pace of the wall clock."""

import time
from collections.abc import Callable

from controller.loop.clocks import Clock
from controller.rota import Order, Rota
from controller.sumo.simulation import Simulation

POLL_S = 0.1
RUN, PAUSE, STOP = "run", "pause", "stop"


class Operator:
    def __init__(
        self, simulation: Simulation, clock: Clock, control: Callable[[], str], rota: Rota | None
    ) -> None:
        """Without a rota, orders are left for whoever begins the days."""
        self._simulation = simulation
        self._clock = clock
        self._control = control
        self._rota = rota
        self._next_poll = 0.0
        self._order: Order | None = None
        self._has_switched = False
        self.wants_stop = False

    def hold(self) -> None:
        """Return once the next step may run. After a stop, steps run at full speed to the interval's end."""
        while not self.wants_stop:
            is_paused = time.monotonic() >= self._next_poll and self._poll() == PAUSE
            wait_s = POLL_S if is_paused else self._clock.lead_s(self._simulation.now_s)
            if wait_s <= 0 or self.wants_stop:
                return
            time.sleep(min(wait_s, POLL_S))

    def take_order(self) -> Order | None:
        order, self._order = self._order, None
        self._has_switched |= order is not None
        return order

    def needs_checkpoint(self) -> bool:
        """A schedule repeats itself after a crash, but an operator's switch would be lost."""
        has_switched, self._has_switched = self._has_switched, False
        return has_switched or self.wants_stop

    def _poll(self) -> str:
        control = self._control()
        self.wants_stop = control == STOP
        if control == RUN:
            self._next_poll = time.monotonic() + POLL_S
            self._order = (self._rota and self._rota.take_order()) or self._order
        return control
