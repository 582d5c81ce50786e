"""The one place that builds a loop from its parts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from controller.config.run_config import RunConfig
from controller.loop.checkpoints import Checkpoints
from controller.loop.clocks import Clock, SimulatedClock, WallClock
from controller.loop.days import Days
from controller.loop.dispatch import Dispatcher
from controller.loop.loop import Loop
from controller.loop.operator import Operator
from controller.loop.recorder import Recorder
from controller.loop.waves import WaveRelease
from controller.planning.rota import Rota
from controller.store.database import Store
from controller.store.days import day_rows, latest_day, set_begin
from controller.store.meta import Control
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation


@contextmanager
def wired_loop(
    config: RunConfig,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    control: Callable[[], Control],
    replayed_day: int | None = None,
) -> Iterator[Loop]:
    """A continuous run goes on from the store's latest day and checkpoint, if it has them."""
    rota = Rota(store, config)
    if replayed_day is None:
        today = latest_day(store) or rota.begin(0, simulation.now_s)
        first = day_rows(store)[0]
    else:
        # A scenario that loads a state begins at that state's time.
        set_begin(store, replayed_day, simulation.now_s)
        today = first = day_rows(store, replayed_day)[0]
    schedule = config.settings.schedule
    clock: Clock
    if schedule.clock == "wall":
        clock = WallClock(schedule, first.began_at, today.began_at)
    else:
        clock = SimulatedClock(schedule, first.begin_s, simulation.now_s - simulation.step_s)

    try:
        recorder = Recorder(simulation, store, source, today)
        days = Days(config, simulation, store, clock, recorder, today)
        dispatcher = Dispatcher(config, simulation, today, days.plan)
        waves = WaveRelease(config, simulation, first.begin_s, days.plan)
        checkpoints = Checkpoints(config, simulation, store, days, dispatcher, waves)
        if checkpoint := store.meta.checkpoint:
            checkpoints.restore(checkpoint)
            recorder.restore()
        operator = Operator(simulation, clock, control, None if config.is_replay else store)
        yield Loop(simulation, operator, days, waves, dispatcher, recorder, checkpoints)
    finally:
        clock.close()
