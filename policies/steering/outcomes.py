"""What steering decides for a vehicle, and what a vehicle under way asks of it."""

from enum import StrEnum
from typing import NamedTuple

from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath


class Outcome(StrEnum):
    """The values are stored in runs, so they never change."""

    FLOW = "flow"
    PLANNED = "planned"
    PRICED = "priced"
    ROUND_A_JAM = "round a jam"
    LEGS = "leg by leg"  # A taxi, on its way to each stop.

    OBSERVED = "only observed"
    OUTSIDE_FLEET = "outside the fleet"
    DID_NOT_COMPLY = "did not comply"
    OUTSIDE_CORRIDORS = "outside the corridors"
    NO_PATH = "no path serves it"
    LONG_ROUTE = "own route is over the detour limit"
    CLOSED_ROAD = "closed road"
    OUT_OF_REACH = "its lanes do not lead there"

    SCHEDULED = "scheduled service"
    TAXI = "taxi on demand"
    NOT_MOTOR = "not a motor vehicle"
    LOOP = "route is a loop"
    UNDER_WAY = "already under way"
    ENDS_EARLY = "ends before its route does"
    JUMPS = "jumps"
    COUPLES = "joins or splits"
    UNKNOWN = "has an unknown attribute"
    SELF_DIRECTED = "a device directs it"
    DIRECTED = "a rerouter directs it"
    CALIBRATED = "meets a calibrator or vaporizer"
    PREFERENCES = "has routing preferences"
    STARTS_AT_A_STOP = "starts at a mesoscopic stop"
    STOP_OFF_ROUTE = "stops off its route"


STEERED = (Outcome.FLOW, Outcome.PLANNED, Outcome.PRICED, Outcome.ROUND_A_JAM, Outcome.LEGS)
# Another plan or another draw might steer these. No plan may steer the rest.
_LEFT_ALONE_TODAY = (
    Outcome.OBSERVED,
    Outcome.OUTSIDE_FLEET,
    Outcome.DID_NOT_COMPLY,
    Outcome.OUTSIDE_CORRIDORS,
    Outcome.NO_PATH,
    Outcome.LONG_ROUTE,
    Outcome.CLOSED_ROAD,
    Outcome.OUT_OF_REACH,
)
# A taxi's legs are steered, but not by a plan: they are not known in advance.
NEVER_STEERABLE = (frozenset(Outcome) - {*STEERED, *_LEFT_ALONE_TODAY}) | {Outcome.LEGS}


class Assignment(NamedTuple):
    """What was decided for one vehicle."""

    outcome: Outcome
    path: EdgePath | None = None
    corridor: str | None = None
    detour: float | None = None


class Onward(NamedTuple):
    """A request for a new path, from a vehicle that is under way."""

    journey: Journey
    driven: EdgePath  # From its origin to the last edge that it can no longer avoid.
    max_detour: float
    barred: frozenset[str]  # The edges that were barred after it departed.
    not_next: frozenset[str]  # The edges that it cannot turn into from where it is.
