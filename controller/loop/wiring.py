"""The one place that builds a loop from its parts."""

from collections import Counter
from functools import partial

from controller.config.run_config import RunConfig
from controller.loop.barriers import Barriers
from controller.loop.bookkeeper import Bookkeeper, DiscardCounter
from controller.loop.cars import EmissionClasses
from controller.loop.checkpoints import Checkpoints
from controller.loop.clocks import ReplayedDayClock, SimulatedClock, SwitchClock, WallClock
from controller.loop.days import DaySwitch, Ending
from controller.loop.dispatch import Dispatcher
from controller.loop.diversions import Diversions
from controller.loop.jams import Jams
from controller.loop.loop import Loop
from controller.loop.operator import Host, Operator
from controller.loop.passages import Passages
from controller.loop.reach import LaneReach
from controller.loop.recorder import Recorder
from controller.loop.taxi_meter import TaxiMeter
from controller.loop.tracking import Tracker
from controller.loop.users_changes import UsersChanges
from controller.loop.waves import WaveRelease
from controller.planning.schedule import PolicySchedule
from controller.store.database import Store
from controller.store.days import DayRow, day_row, latest_day, set_begin
from controller.store.provenance import config_on
from controller.store.timing import is_switch_due, next_switch_at, schedule_on
from controller.store.vehicles import under_way
from controller.sumo.edge_data import NoxSource
from controller.sumo.simulation import Simulation
from scenarios.emissions.factors import EmissionFactors


def wired_loop(
    config: RunConfig,
    simulation: Simulation,
    store: Store,
    source: NoxSource,
    host: Host,
    replayed_day: int | None = None,
    commands: Counter[tuple[str, str]] | None = None,
) -> Loop:
    """The loop of one replayed day, or of a continuous run, which goes on from its checkpoint if it has one."""
    if replayed_day is None:
        today = latest_day(store) or PolicySchedule(store, config).begin(0, simulation.now_s)
        begin_s, end_s = day_row(store, 0).begin_s, None
    else:
        config = config_on(store, config, replayed_day)
        set_begin(store, replayed_day, simulation.now_s)  # A scenario that loads a state begins at its time.
        today = day_row(store, replayed_day)
        begin_s, end_s = today.begin_s, today.begin_s + (config.day_s if config.has_waves else 0)
    is_one_day = replayed_day is not None
    is_resumed = store.meta.checkpoint is not None
    scenario, network = config.scenario, config.network
    clock = _clock(store, simulation, today, is_one_day)
    checkpoints = Checkpoints(config, simulation, store, owns_sumo=host.owns_sumo)
    resumable = checkpoints.include

    factors = EmissionFactors(scenario.options)
    simulation.possible_devices = scenario.possible_devices if host.owns_sumo else None
    passages = resumable(Passages(network, simulation, factors, has_distances=host.owns_sumo))
    recorder = Recorder(simulation, store, source, passages, today)
    days = resumable(DaySwitch(config, simulation, store, clock, recorder, today, end_s, host.stay_alive))

    barriers, reach = Barriers(network, scenario.rules), LaneReach(network, simulation)
    dispatcher = Dispatcher(config, simulation, store, barriers, reach, resumable(Jams(simulation)), factors)
    dispatcher.serve(today, days.plan)
    resumable(dispatcher)
    waves = WaveRelease(config, simulation, barriers, reach, begin_s)
    waves.serve(days.plan)
    resumable(waves)

    discards = DiscardCounter(scenario, simulation, waves.waiting, is_resumed=is_resumed)
    tracker = Tracker(scenario, simulation, has_other_clients=not host.owns_sumo)
    logged_types = [] if source.taxi_nox_mg is None else scenario.taxi_types_in_edge_data
    meter = resumable(TaxiMeter(network, simulation, recorder, logged_types))
    books = Bookkeeper(simulation, recorder, tracker, discards, meter, passages)
    for trip in under_way(store) if is_resumed else ():
        books.follow(trip)
    emission_classes = EmissionClasses(config, simulation)
    # Vehicles that were on the road before the loop was are not steered from their start.
    for vehicle_id in books.unbooked():
        vehicle = emission_classes.equipped(simulation.describe(vehicle_id))
        books.depart(dispatcher.dispatch(vehicle._replace(is_on_first_edge=False)))

    return Loop(
        simulation=simulation,
        operator=Operator(simulation, clock, host, orders=None if is_one_day else store),
        days=days,
        ending=resumable(Ending(config, simulation, days, discards, begin_s, host.owns_sumo, is_one_day)),
        waves=waves,
        emission_classes=emission_classes,
        dispatcher=dispatcher,
        diversions=resumable(Diversions(simulation, dispatcher, books)),
        users_changes=UsersChanges(
            simulation, dispatcher, books, Counter() if commands is None else commands
        ),
        books=books,
        recorder=recorder,
        checkpoints=checkpoints,
        roads_may_close=bool(scenario.rules.closures) or not host.owns_sumo,
    )


def _clock(store: Store, simulation: Simulation, today: DayRow, is_one_day: bool) -> SwitchClock:
    schedule, first = schedule_on(store, today.day)
    if schedule.clock == "simulated":
        return SimulatedClock(schedule, first.begin_s, simulation.now_s - simulation.step_s)
    if not is_one_day:
        return WallClock(schedule, first.began_at, today.began_at)
    is_next_due = partial(is_switch_due, store, next_switch_at(store, today))
    return ReplayedDayClock(schedule.speed, today, is_next_due)
