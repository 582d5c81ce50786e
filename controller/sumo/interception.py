"""Stand between a user's program and its SUMO, to know what each call does before it is made.

A step listener would hear of a step only afterwards, and of a half step, a reload or a close not at all. The
wrappers sit below all of the names under which traci and libsumo offer these calls.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from controller.sumo.backends import Library
from controller.sumo.events import EVENT_LISTS, USED_BY_THE_LOOP, EventList, Events, joined, read_events
from controller.sumo.simulation import Simulation

T = TypeVar("T")
Wrapper = Callable[..., Any]  # Takes the original, and then its arguments.

# The domains whose commands can change how vehicles drive, each with its name among TraCI's constants.
_TRAFFIC_DOMAINS = {"trafficlight": "TL"} | {
    name: name.upper()
    for name in (
        "vehicle",
        "vehicletype",
        "person",
        "edge",
        "lane",
        "calibrator",
        "inductionloop",
        "lanearea",
    )
}
_CHANGES_NO_TRAFFIC = re.compile(
    "get|is|could|want|(un)?subscribe|addSubscription|setColor|setSignals|highlight|swig|domainID|[A-Z_]"
)
_TARGET_KEYWORDS = {"vehicle": "vehID", "edge": "edgeID", "lane": "laneID", "trafficlight": "tlsID"}

ONE_STEP = 0.0  # The target time by which SUMO makes a single step.
_HALF_A_MILLISECOND_S = 0.0005  # SUMO rounds a target to milliseconds.


class Reset(Enum):
    """The ways in which a user's call ends a simulation."""

    CLOSE = auto()
    LOAD = auto()  # SUMO opens its outputs anew.
    LOAD_STATE = auto()  # SUMO keeps its outputs.


class Command(NamedTuple):
    domain: str
    target: str  # The id of the object that it changes.
    names_a_place_on_its_route: bool  # A stop or a move, which SUMO refuses anywhere else.


class CallListener(Protocol):
    """Makes the intercepted calls. `sumo` is the libsumo module, or the traci connection on which the call is made."""

    def step(self, sumo: Any, target_s: float, make_step: Callable[[float], T]) -> T: ...

    def half_step(self, sumo: Any, execute_move: Callable[[], T]) -> T: ...

    def before_reset(self, sumo: Any, reset: Reset) -> None: ...

    def earlier_events(self, sumo: Any) -> Events:
        """The events that belong to the user's last call, and that SUMO no longer lists."""


@contextmanager
def intercepting(library: Library, listener: CallListener) -> Iterator[None]:
    with ExitStack() as stack:
        wrappers = _list_wrappers(library, listener)
        if library.is_libsumo:
            wrappers |= _libsumo_wrappers(library, listener)
        else:
            send = _traci_wrapper(library, listener)
            stack.enter_context(_wrapped(library.connection_class, "_sendCmd", send))
        for name, wrapper in wrappers.items():
            stack.enter_context(_wrapped(library.simulation_calls, library.call_prefix + name, wrapper))
        yield


@contextmanager
def watching_commands(
    library: Library, make: Callable[[Any, Command, Callable[[], Any]], Any]
) -> Iterator[None]:
    """Hand each command that may change the traffic to `make`, with the SUMO that gets it and a way to send it."""
    codes = library.module.constants
    domains = {getattr(codes, f"CMD_SET_{code}_VARIABLE"): name for name, code in _TRAFFIC_DOMAINS.items()}
    for_show = (codes.VAR_COLOR, codes.VAR_HIGHLIGHT, codes.VAR_SIGNALS)

    def send(
        original: Wrapper, connection: Any, command: int, variable: Any, *rest: Any, **options: Any
    ) -> Any:
        if command not in domains or variable in for_show:
            return original(connection, command, variable, *rest, **options)
        is_on_route = domains[command] == "vehicle" and variable in (codes.CMD_STOP, codes.VAR_MOVE_TO)
        described = Command(domains[command], str(rest[0]), is_on_route)
        return make(connection, described, partial(original, connection, command, variable, *rest, **options))

    def call(name: str, original: Wrapper, *arguments: Any, **options: Any) -> Any:
        domain = name.partition("_")[0]
        target = arguments[0] if arguments else options.get(_TARGET_KEYWORDS.get(domain, ""))
        described = Command(domain, str(target), name in ("vehicle_setStop", "vehicle_moveTo"))
        return make(library.module, described, partial(original, *arguments, **options))

    with ExitStack() as stack:
        if library.is_libsumo:
            for name in dir(library.simulation_calls):
                domain, _, function = name.partition("_")
                if domain in _TRAFFIC_DOMAINS and not _CHANGES_NO_TRAFFIC.match(function):
                    stack.enter_context(_wrapped(library.simulation_calls, name, partial(call, name)))
        else:
            stack.enter_context(_wrapped(library.connection_class, "_sendCmd", send))
        yield


@contextmanager
def _wrapped(owner: Any, name: str, wrapper: Wrapper) -> Iterator[None]:
    """Wrap an attribute. Two controllers may end in any order, so a wrapper under another stays, but is inactive."""
    original = getattr(owner, name)
    is_active = True

    def call(*arguments: Any, **options: Any) -> Any:
        return wrapper(original, *arguments, **options) if is_active else original(*arguments, **options)

    setattr(owner, name, call)
    try:
        yield
    finally:
        is_active = False
        if getattr(owner, name) is call:
            setattr(owner, name, original)


def _libsumo_wrappers(library: Library, listener: CallListener) -> dict[str, Wrapper]:
    libsumo = library.module

    def reset(kind: Reset, original: Callable[..., T], *arguments: Any, **options: Any) -> T:
        listener.before_reset(libsumo, kind)
        return original(*arguments, **options)

    return {
        "step": lambda original, target_s: listener.step(libsumo, target_s, original),
        "executeMove": lambda original: listener.half_step(libsumo, original),
        "start": partial(reset, Reset.LOAD),  # It replaces a running simulation.
        "load": partial(reset, Reset.LOAD),
        "loadState": partial(reset, Reset.LOAD_STATE),
        "close": partial(reset, Reset.CLOSE),
    }


def _traci_wrapper(library: Library, listener: CallListener) -> Wrapper:
    codes = library.module.constants
    resets = {
        (codes.CMD_CLOSE, None): Reset.CLOSE,
        (codes.CMD_LOAD, None): Reset.LOAD,
        (codes.CMD_SET_SIM_VARIABLE, codes.CMD_LOAD_SIMSTATE): Reset.LOAD_STATE,
    }

    def send(
        original: Wrapper, connection: Any, command: int, variable: Any, *rest: Any, **options: Any
    ) -> Any:
        if command == codes.CMD_SIMSTEP:
            *fixed, target_s = rest
            return listener.step(
                connection, target_s, partial(original, connection, command, variable, *fixed)
            )
        if command == codes.CMD_EXECUTEMOVE:
            return listener.half_step(connection, partial(original, connection, command, variable, *rest))
        if reset := resets.get((command, variable)):
            listener.before_reset(connection, reset)
        return original(connection, command, variable, *rest, **options)

    return send


def _list_wrappers(library: Library, listener: CallListener) -> dict[str, Wrapper]:
    """After a jump that was made in single steps, these wrappers give the user the events of all steps."""
    codes = library.module.constants

    def earlier(arguments: tuple[Any, ...]) -> Events:
        return listener.earlier_events(library.module if library.is_libsumo else arguments[0]._connection)

    def ids(each: EventList, original: Wrapper, *arguments: Any) -> Any:
        return earlier(arguments).get(each, ()) + original(*arguments)

    def number(each: EventList, original: Wrapper, *arguments: Any) -> Any:
        return len(earlier(arguments).get(each, ())) + original(*arguments)

    def with_earlier(values: dict[int, Any], events: Events) -> dict[int, Any]:
        additions: dict[int, Any] = {}
        for each, earlier_ids in events.items():
            additions[getattr(codes, f"VAR_{each.constant}_IDS")] = earlier_ids
            additions[getattr(codes, f"VAR_{each.constant}_NUMBER")] = len(earlier_ids)
        return {
            code: additions[code] + value if code in additions else value for code, value in values.items()
        }

    def subscribed(original: Wrapper, *arguments: Any, **options: Any) -> Any:
        values = original(*arguments, **options)
        events = earlier(arguments)
        return with_earlier(values, events) if values and events else values

    def all_subscribed(original: Wrapper, *arguments: Any) -> Any:
        by_object = original(*arguments)
        if events := earlier(arguments):
            return {name: with_earlier(values, events) for name, values in by_object.items()}
        return by_object

    wrappers: dict[str, Wrapper] = {
        "getSubscriptionResults": subscribed,
        "getAllSubscriptionResults": all_subscribed,
    }
    for each in EVENT_LISTS:
        wrappers[f"get{each.name}IDList"] = partial(ids, each)
        wrappers[f"get{each.name}Number"] = partial(number, each)
    return wrappers


class Stepper:
    """Turns a user's calls into whole single steps, however far each call asks SUMO to go."""

    def __init__(self, api: Any, simulation: Simulation, after_step: Callable[[], None]) -> None:
        self._api = api
        self._simulation = simulation
        self._after_step = after_step
        self._half_step_events: Events = {}  # SUMO forgets these events as it makes the other half.
        # The events of a jump's steps before its last. Had it not been split, SUMO would list them to the user.
        self.earlier_events: Events = {}

    def step(self, target_s: float, make_step: Callable[[float], T]) -> T:
        """Go to the target as SUMO would, but one step at a time. Returns what the last step did."""
        self.earlier_events = {}
        passed: Events = {}
        while target_s >= self._simulation.now_s + self._simulation.step_s + _HALF_A_MILLISECOND_S:
            make_step(ONE_STEP)
            passed = joined(passed, read_events(self._api, EVENT_LISTS))
            self._follow_step()
        result = make_step(target_s)
        self._follow_step()
        self.earlier_events = passed
        return result

    def half_step(self, execute_move: Callable[[], T]) -> T:
        """Make a half step, which adds to SUMO's lists. A second one in a row completes the step."""
        before = read_events(self._api, USED_BY_THE_LOOP)
        result = execute_move()
        after = read_events(self._api, USED_BY_THE_LOOP)
        added = {each: ids[len(before[each]) :] for each, ids in after.items()}
        self._half_step_events = joined(self._half_step_events, added)
        if self._simulation.follow_time():
            self._complete(self._half_step_events)
        return result

    def _follow_step(self) -> None:
        if not self._simulation.follow_time():  # The target was not ahead.
            return
        if self._half_step_events:
            self._complete(joined(self._half_step_events, read_events(self._api, USED_BY_THE_LOOP)))
        else:
            self._after_step()

    def _complete(self, events: Events) -> None:
        self._half_step_events = {}
        with self._simulation.overriding_events(events):
            self._after_step()
