"""What a vehicle under way asks of the router."""

from typing import NamedTuple

from scenarios.roads.journey import Journey
from scenarios.roads.road_graph import EdgePath


class Onward(NamedTuple):
    journey: Journey
    driven: EdgePath  # From its origin to the last edge that it can no longer avoid.
    max_detour: float
    barred: frozenset[str]  # Beyond those that were when it departed.
    not_next: frozenset[str]  # The edges that it cannot turn into from where it is.
