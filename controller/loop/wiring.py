"""The one place that builds a loop from its parts."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from controller.config.run_config import RunConfig
from controller.loop.bookkeeper import Bookkeeper, DiscardCounter
from controller.loop.cars import Cars
from controller.loop.checkpoints import Checkpoints
from controller.loop.clocks import ReplayedDayClock, SimulatedClock, SwitchClock, WallClock
from controller.loop.days import DaySwitch
from controller.loop.dispatch import Dispatcher
from controller.loop.diversions import Diversions, Legs
from controller.loop.ending import Ending, ReplayedDayEnding
from controller.loop.jams import Jams
from controller.loop.loop import Loop
from controller.loop.operator import Operator
from controller.loop.passages import Passages
from controller.loop.recorder import Recorder
from controller.loop.taxi_meter import TaxiMeter
from controller.loop.tracking import Tracker
from controller.loop.waves import WaveRelease
from controller.planning.schedule import PolicySchedule
from controller.store.database import Store
from controller.store.days import DayRow, day_row, latest_day, set_begin
from controller.store.meta import Control
from controller.store.provenance import config_on
from controller.store.timing import is_switch_due, next_switch_at, schedule_on
from controller.store.vehicles import under_way
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation
from scenarios.emissions.factors import EmissionFactors


class Host(NamedTuple):
    """The process in which a loop runs."""

    control: Callable[[], Control]  # What the operator wants.
    # Called while the loop steps or waits. It raises if the run cannot go on.
    stay_alive: Callable[[], object]
    owns_sumo: bool


class _Span(NamedTuple):
    """The days that one simulation drives."""

    first: DayRow
    today: DayRow
    end_s: float | None  # Of the last of them, if that is known from the start.
    ending: type[Ending]
    orders: Store | None  # Where the loop takes an operator's switches from, if they are its to take.


def wired_loop(
    config: RunConfig,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    host: Host,
    replayed_day: int | None = None,
) -> Loop:
    """A continuous run goes on from the store's latest day and checkpoint, if it has them."""
    if replayed_day is None:
        span = _all_days(config, simulation, store)
    else:
        config = config_on(store, config, replayed_day)
        span = _one_day(config, store, replayed_day, simulation.now_s)
    loop = _loop(config, simulation, store, source, host, span, _clock(store, simulation, span))
    _adopt_vehicles(loop)
    return loop


def _all_days(config: RunConfig, simulation: Simulation, store: Store) -> _Span:
    today = latest_day(store) or PolicySchedule(store, config).begin(0, simulation.now_s)
    return _Span(day_row(store, 0), today, end_s=None, ending=Ending, orders=store)


def _one_day(config: RunConfig, store: Store, day: int, begin_s: float) -> _Span:
    set_begin(store, day, begin_s)  # A scenario that loads a state begins at that state's time.
    today = day_row(store, day)
    waves_end_s = today.begin_s + (config.day_s if config.has_waves else 0)
    return _Span(today, today, end_s=waves_end_s, ending=ReplayedDayEnding, orders=None)


def _clock(store: Store, simulation: Simulation, span: _Span) -> SwitchClock:
    today = span.today
    schedule, first = schedule_on(store, today.day)
    if schedule.clock == "simulated":
        return SimulatedClock(schedule, first.begin_s, simulation.now_s - simulation.step_s)
    if span.end_s is None:
        return WallClock(schedule, first.began_at, today.began_at)
    return ReplayedDayClock(
        schedule.speed, today, partial(is_switch_due, store, next_switch_at(store, today))
    )


def _loop(
    config: RunConfig,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    host: Host,
    span: _Span,
    clock: SwitchClock,
) -> Loop:
    scenario = config.scenario
    checkpoints = Checkpoints(config, simulation, store, owns_sumo=host.owns_sumo)
    resumable = checkpoints.include

    factors = EmissionFactors(scenario.options)
    simulation.possible_devices = scenario.possible_devices if host.owns_sumo else None
    passages = resumable(Passages(scenario.network, simulation, factors, has_distances=host.owns_sumo))
    recorder = Recorder(simulation, store, source, passages, span.today)
    days = resumable(
        DaySwitch(config, simulation, store, clock, recorder, span.today, span.end_s, host.stay_alive)
    )
    jams = resumable(Jams(simulation))
    dispatcher = resumable(Dispatcher(config, simulation, store, jams, factors, span.today, days.plan))
    waves = resumable(WaveRelease(config, simulation, span.first.begin_s, days.plan))

    insertions = DiscardCounter(scenario, simulation, waves.waiting, is_resumed=checkpoints.is_resumed)
    tracker = Tracker(scenario, simulation, has_other_clients=not host.owns_sumo)
    logged_types = [] if source.taxi_nox_mg is None else scenario.taxi_types_in_edge_data
    meter = resumable(TaxiMeter(scenario.network, simulation, recorder, logged_types))
    books = Bookkeeper(simulation, recorder, tracker, insertions, meter, passages)
    if checkpoints.is_resumed:
        books.restore(under_way(store))

    ending = span.ending(config, simulation, insertions, span.first.begin_s, owns_sumo=host.owns_sumo)
    return Loop(
        simulation=simulation,
        operator=Operator(simulation, clock, host.control, host.stay_alive, span.orders),
        days=days,
        ending=resumable(ending),
        waves=waves,
        cars=Cars(config, simulation),
        dispatcher=dispatcher,
        diversions=Diversions(config, simulation, dispatcher, books),
        legs=resumable(Legs(config, simulation, dispatcher, books)),
        books=books,
        recorder=recorder,
        checkpoints=checkpoints,
        roads_may_close=bool(scenario.rules.closures) or not host.owns_sumo,
    )


def _adopt_vehicles(loop: Loop) -> None:
    """Those that were on the road before the loop was."""
    for vehicle in loop.books.unbooked():
        loop.books.depart(loop.dispatcher.adopt(loop.cars.equipped(loop.simulation.describe(vehicle))))
