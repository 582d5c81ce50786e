"""The one place that builds a loop from its parts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from controller.loop.checkpoints import Checkpoints, last_checkpoint
from controller.loop.clocks import Clock, SimulatedClock, WallClock
from controller.loop.days import Days
from controller.loop.dispatch import Dispatcher
from controller.loop.loop import Loop
from controller.loop.operator import Operator
from controller.loop.recorder import Recorder
from controller.loop.waves import WaveRelease
from controller.rota import Rota
from controller.setup import Setup
from controller.store.database import Store
from controller.store.policies import day_rows, latest_day
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation


@contextmanager
def wired_loop(
    setup: Setup,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    control: Callable[[], str],
    replayed_day: int | None = None,
) -> Iterator[Loop]:
    """A continuous run goes on from the store's latest day and checkpoint, if it has them."""
    rota = Rota(store, setup)
    if replayed_day is None:
        today = latest_day(store) or rota.begin(0, simulation.now_s)
        first = day_rows(store)[0]
    else:
        with store.writing():  # A scenario that loads a state begins at that state's time.
            store.execute("UPDATE days SET begin_s = ? WHERE day = ?", simulation.now_s, replayed_day)
        today = first = day_rows(store, replayed_day)[0]
    schedule = setup.settings.schedule
    clock: Clock
    if schedule.clock == "wall":
        clock = WallClock(schedule, first.began_at, today.began_at)
    else:
        clock = SimulatedClock(schedule, first.begin_s, simulation.now_s - simulation.step_s)

    try:
        recorder = Recorder(simulation, store, source, today)
        days = Days(setup, simulation, store, clock, recorder, today)
        dispatcher = Dispatcher(setup, simulation, today, days.plan)
        waves = WaveRelease(setup, simulation, first.begin_s, days.plan)
        checkpoints = Checkpoints(setup, simulation, store, days, dispatcher, waves)
        if checkpoint := last_checkpoint(store):
            checkpoints.restore(checkpoint)
            recorder.restore()
        operator = Operator(simulation, clock, control, None if setup.is_replay else rota)
        yield Loop(simulation, operator, days, waves, dispatcher, recorder, checkpoints)
    finally:
        clock.close()
