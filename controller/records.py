"""What the loop writes down."""

from enum import StrEnum
from typing import NamedTuple

from scenarios.demand import Journey
from scenarios.road_graph import EdgePath


class Outcome(StrEnum):
    """How a vehicle got its path, or why it was left alone. The values are stored."""

    FLOW = "flow"
    PLANNED = "planned"
    PRICED = "priced"
    ROUND_A_JAM = "round a jam"

    OBSERVED = "only observed"
    OUTSIDE_FLEET = "outside the fleet"
    DID_NOT_COMPLY = "did not comply"
    OUTSIDE_CORRIDORS = "outside the corridors"
    NO_PATH = "no path serves it"
    LONG_ROUTE = "own route is over the detour limit"
    CLOSED_ROAD = "closed road"

    SCHEDULED = "scheduled service"
    TAXI = "taxi on demand"
    NOT_MOTOR = "not a motor vehicle"
    LOOP = "route is a loop"
    UNDER_WAY = "already under way"


STEERED = (Outcome.FLOW, Outcome.PLANNED, Outcome.PRICED, Outcome.ROUND_A_JAM)
NEVER_STEERABLE = (Outcome.SCHEDULED, Outcome.TAXI, Outcome.NOT_MOTOR, Outcome.LOOP, Outcome.UNDER_WAY)


class Assignment(NamedTuple):
    outcome: Outcome
    path: EdgePath | None = None
    corridor: str | None = None
    detour: float | None = None


class Departure(NamedTuple):
    vehicle: str
    type: str
    depart_s: float
    delay_s: float
    journey: Journey
    own_path: EdgePath
    assignment: Assignment


class Incident(NamedTuple):
    time_s: float
    kind: str
    vehicle: str
    edge: str


TELEPORT, DETOUR, NOT_RELEASED = "teleport", "detour", "not released"


class EdgeInterval(NamedTuple):
    """Whole numbers, so that sums are exact in any order."""

    begin_s: float
    end_s: float
    rows: list[tuple[int, int, int, int]]  # Edge, NOx in ng, CO2 in micrograms, vehicle time in ms.
