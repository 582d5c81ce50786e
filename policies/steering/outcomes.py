"""How a vehicle got its path, or why it was left alone."""

from enum import StrEnum
from typing import NamedTuple

from scenarios.road_graph import EdgePath


class Outcome(StrEnum):
    """The values are stored in runs, so they never change."""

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
