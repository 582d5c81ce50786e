"""The one place that builds a loop from its parts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.loop.bookkeeper import Bookkeeper
from controller.loop.checkpoints import Checkpoints
from controller.loop.clocks import Clock, SimulatedClock, WallClock
from controller.loop.days import Days
from controller.loop.dispatch import Dispatcher
from controller.loop.diversions import Diversions
from controller.loop.ending import Ending
from controller.loop.insertions import InsertionBook
from controller.loop.legs import Legs
from controller.loop.loop import Loop
from controller.loop.operator import Operator
from controller.loop.recorder import Recorder
from controller.loop.tracking import Tracker
from controller.loop.waves import WaveRelease
from controller.planning.rota import Rota
from controller.store.database import Store
from controller.store.days import day_rows, latest_day, set_begin
from controller.store.meta import Control
from controller.store.vehicles import under_way
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation


class Host(NamedTuple):
    """The process in which a loop runs."""

    control: Callable[[], Control]  # What the operator wants.
    stay_alive: Callable[
        [], object
    ]  # Called while the loop steps or waits. It raises if the run cannot go on.
    owns_sumo: bool


@contextmanager
def wired_loop(
    config: RunConfig,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    host: Host,
    replayed_day: int | None = None,
    *,
    has_made_a_step: bool = False,
) -> Iterator[Loop]:
    """A continuous run goes on from the store's latest day and checkpoint, if it has them.

    An episode shows only after its first step. The loop's `after_step` must then be called for that step.
    """
    rota = Rota(store, config)
    if replayed_day is None:
        today = latest_day(store) or rota.begin(0, simulation.now_s)
        first = day_rows(store)[0]
    else:
        # A scenario that loads a state begins at that state's time.
        set_begin(store, replayed_day, simulation.step_began_s if has_made_a_step else simulation.now_s)
        today = first = day_rows(store, replayed_day)[0]
    schedule = config.settings.schedule
    clock: Clock
    if schedule.clock == "wall":
        clock = WallClock(schedule, first.began_at, today.began_at)
    else:
        clock = SimulatedClock(schedule, first.begin_s, simulation.now_s - simulation.step_s)

    try:
        checkpoint = store.meta.checkpoint
        scenario = config.scenario
        owns_sumo = host.owns_sumo
        recorder = Recorder(simulation, store, source, today)
        days = Days(config, simulation, store, clock, recorder, today, while_waiting=host.stay_alive)
        dispatcher = Dispatcher(config, simulation, today, days.plan)
        waves = WaveRelease(config, simulation, first.begin_s, days.plan)
        waves.waiting.update(checkpoint.waiting if checkpoint else {})
        insertions = InsertionBook(scenario, simulation, waves.waiting, is_resumed=checkpoint is not None)
        tracker = Tracker(scenario, simulation, has_other_clients=not owns_sumo)
        books = Bookkeeper(simulation, recorder, tracker, insertions)
        ending = Ending(config, simulation, insertions, first.begin_s, owns_sumo=owns_sumo)
        legs = Legs(config, simulation, dispatcher, books)
        checkpoints = Checkpoints(
            config, simulation, store, days, ending, dispatcher, waves, legs, books.meter, owns_sumo=owns_sumo
        )
        if checkpoint:
            checkpoints.restore(checkpoint)
            books.restore(under_way(store))
        just_departed = simulation.departed() if has_made_a_step else ()
        insertions.expect(len(just_departed))
        for vehicle in books.unbooked():
            if vehicle not in just_departed:
                books.depart(dispatcher.adopt(simulation.describe(vehicle)))
        yield Loop(
            simulation=simulation,
            operator=Operator(
                simulation, clock, host.control, host.stay_alive, None if config.is_replay else store
            ),
            days=days,
            ending=ending,
            waves=waves,
            dispatcher=dispatcher,
            diversions=Diversions(config, simulation, dispatcher, books),
            legs=legs,
            books=books,
            recorder=recorder,
            checkpoints=checkpoints,
            roads_may_close=bool(scenario.rules.closures) or not owns_sumo,
        )
    finally:
        clock.close()
