"""What a driver has to be told at the junctions along a path, in OSRM's terms."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from controller.routes.geometry import bearings
from scenarios.roads.network import Network
from scenarios.roads.road_graph import road_graph
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.arrays import row_of_each

SIGHT_M = 15.0  # An edge's direction at a junction is taken over this much of it.
MIN_SHAPE_M = 2.0  # netconvert leaves stubs between junctions that nearly touch. They may point anywhere.
SAME_ARM_DEGREES = 45  # Two edges between the same junctions that part by more are two roads.
NO_EDGE = -1

# The largest change of direction, in degrees, that each word stands for.
STRAIGHT = 20
SLIGHT = 40
PLAIN = 120
SHARP = 165
CLEARLY_STRAIGHTER = 25  # A road that is this much straighter than another makes no fork with it.
MEDIAN_M = 30.0  # Two turns this close together may be one U-turn, through a gap between two carriageways.
_MOTORWAYS = ("highway.motorway", "highway.trunk")


class Maneuver(NamedTuple):
    movement: int  # The number of its movement along the path.
    kind: str  # OSRM's `type`. "continue" is a turn that stays on the same street.
    modifier: str
    street: str  # The street onto which it leads.
    bearing_after: float
    exit: int | None = None  # The roundabout's exit, counted from 1.


class JunctionArm(NamedTuple):
    """One road at a junction, whichever ways it is driven."""

    bearing: float  # Away from the junction.
    edge: int  # The edge that leaves by it, or `NO_EDGE` for a one-way street that only leads in.
    may_enter: bool


class Movement(NamedTuple):
    """A turning movement: the way through a junction from one edge to another, with the other arms."""

    before: int
    after: int
    behind: JunctionArm
    taken: JunctionArm  # The arm behind, in a U-turn.
    others: list[JunctionArm]
    bearing_before: float

    def angle_to(self, arm: JunctionArm) -> float:
        return _turn_angle(self.bearing_before, arm.bearing)

    @property
    def angle(self) -> float:
        return self.angle_to(self.taken)

    @property
    def turns_back(self) -> bool:
        return self.behind.edge == self.after

    @property
    def alternatives(self) -> list[JunctionArm]:
        return [arm for arm in self.others if arm.may_enter]


class Junctions:
    """The roads that meet at each junction, as a driver sees them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._graph = road_graph(network, CAR)
        self._leaving: dict[int, list[int]] = {}
        self._entering: dict[int, list[int]] = {}
        for edge in np.flatnonzero(self._graph.lanes).tolist():
            self._leaving.setdefault(int(network.edge_from[edge]), []).append(edge)
            self._entering.setdefault(int(network.edge_to[edge]), []).append(edge)
        self._first_bearing, self._last_bearing = _end_bearings(network)
        index = network.edge_index
        self.roundabout_edges = {index[edge] for edge in network.roundabout_edges if edge in index}
        # SUMO joins the types of a road that also carries rails with a bar.
        self.road_types = [each.partition("|")[0] for each in network.road_types]

    def movement(self, before: int, after: int) -> Movement:
        graph = self._graph
        junction = int(self.network.edge_to[before])
        successors = graph.heads[graph.offsets[before] : graph.offsets[before + 1]].tolist()
        leaving = self._leaving[junction]
        arms = {edge: JunctionArm(self._first_bearing[edge], edge, edge in successors) for edge in leaving}
        ways_back = {edge: self._way_back(edge, leaving) for edge in self._entering[junction]}
        way_back = ways_back.pop(before)
        behind = JunctionArm(self._reversed(before), way_back, way_back in successors)
        others = [arm for arm in arms.values() if arm.edge not in (after, way_back)]
        one_way_in = [edge for edge, back in ways_back.items() if back == NO_EDGE]
        others += [JunctionArm(self._reversed(edge), NO_EDGE, False) for edge in one_way_in]
        return Movement(before, after, behind, arms[after], others, self._last_bearing[before])

    def _reversed(self, edge: int) -> float:
        return (self._last_bearing[edge] + 180) % 360

    def _way_back(self, edge: int, leaving: list[int]) -> int:
        """The other direction of the road on which this edge enters a junction."""
        for other in leaving:
            parting = abs(_turn_angle(self._reversed(edge), self._first_bearing[other]))
            if self.network.edge_to[other] == self.network.edge_from[edge] and parting <= SAME_ARM_DEGREES:
                return other
        return NO_EDGE


junctions_of = lru_cache(maxsize=2)(Junctions)


def _end_bearings(network: Network) -> tuple[list[float], list[float]]:
    """The direction in which each edge begins, and that in which it ends."""
    count = network.normal_count
    offsets = network.shape_offsets[: count + 1]
    # Each point is given twice, as a shape may have only one.
    xy = network.shape_xy[: offsets[-1]].repeat(2, axis=0)
    shapes = np.asarray(shapely.linestrings(xy, indices=row_of_each(offsets).repeat(2)))
    length_m = shapely.length(shapes)
    is_stub = length_m < MIN_SHAPE_M
    from_xy = network.junction_xy[network.edge_from]
    to_xy = network.junction_xy[network.edge_to[:count]]
    directions = []
    for begin_m in (np.zeros(count), np.maximum(length_m - SIGHT_M, 0)):
        begin_xy = shapely.get_coordinates(shapely.line_interpolate_point(shapes, begin_m))
        end_xy = shapely.get_coordinates(shapely.line_interpolate_point(shapes, begin_m + SIGHT_M))
        begin_xy[is_stub] = from_xy[is_stub]
        end_xy[is_stub] = to_xy[is_stub]
        directions.append(bearings(network, begin_xy, end_xy).tolist())
    return directions[0], directions[1]


def _turn_angle(before: float, after: float) -> float:
    """The change from one bearing to another, from -180 to 180. To the right it is positive."""
    return (after - before + 180) % 360 - 180


def maneuvers_along(
    junctions: Junctions, movements: Sequence[Movement], along_m: Sequence[float]
) -> list[Maneuver]:
    """The maneuvers for these movements. `along_m` is how far along the path each movement lies."""
    names = junctions.network.street_names
    maneuvers: list[Maneuver] = []
    street = names[movements[0].before] if movements else ""
    for number, movement in enumerate(movements):
        previous = maneuvers[-1] if maneuvers else None
        if not junctions.roundabout_edges.isdisjoint((movement.before, movement.after)):
            maneuver = _at_roundabout(junctions, movements, number, previous)
        else:
            maneuver = _at_junction(junctions, movement, number, street)
        if maneuver is None:
            continue
        street = maneuver.street
        is_close = previous and along_m[number] - along_m[previous.movement] <= MEDIAN_M
        if is_close and (u_turn := _as_one_u_turn(names, movements, maneuvers[-1], maneuver)):
            maneuvers[-1] = u_turn
        else:
            maneuvers.append(maneuver)
    return maneuvers


def _at_junction(junctions: Junctions, movement: Movement, number: int, street: str) -> Maneuver | None:
    """The maneuver, if one is needed. `street` is the one that the driver was last told of."""
    network = junctions.network
    name = network.street_names[movement.after]
    stays = bool(name) and name == street
    turn_kind = "continue" if stays else "turn"

    def maneuver(kind: str, modifier: str = _modifier(movement.angle)) -> Maneuver:
        return Maneuver(number, kind, modifier, name, movement.taken.bearing)

    if movement.turns_back:
        return maneuver("continue" if name == street else "turn", "uturn")
    road_before = junctions.road_types[movement.before]
    road_after = junctions.road_types[movement.after]
    if _is_ramp(road_before) and road_after in _MOTORWAYS and movement.others and not movement.alternatives:
        return maneuver("merge", "slight right" if network.is_left_hand else "slight left")
    if _is_ramp(road_after) and not _is_ramp(road_before) and movement.alternatives:
        kind = "off ramp" if road_before in _MOTORWAYS else "on ramp"
        return maneuver(kind, _fork_modifier(movement, _branches(movement)))
    if _is_obvious(junctions, movement, stays):
        return maneuver("new name") if name and not stays else None
    if branches := _branches(movement):
        is_side_road = any(_leads_on(junctions, movement, arm, movement.taken) for arm in branches)
        return maneuver(turn_kind if is_side_road else "fork", _fork_modifier(movement, branches))
    return maneuver("end of road" if _is_t_junction(movement) and not stays else turn_kind)


def _is_obvious(junctions: Junctions, movement: Movement, stays: bool) -> bool:
    """Whether a driver who is told nothing goes this way."""
    if not movement.others or (stays and not movement.alternatives):
        return True
    is_ahead = abs(movement.angle) <= SLIGHT
    return is_ahead and all(
        _leads_on(junctions, movement, movement.taken, arm) for arm in _branches(movement)
    )


def _leads_on(junctions: Junctions, movement: Movement, main: JunctionArm, side: JunctionArm) -> bool:
    """Whether, of two roads that both run ahead, the first is plainly the one that goes on."""
    names = junctions.network.street_names
    straighter_by = abs(movement.angle_to(side)) - abs(movement.angle_to(main))
    keeps_name = names[main.edge] == names[movement.before] != names[side.edge]
    road = junctions.road_types[movement.before]
    keeps_type = junctions.road_types[main.edge] == road != junctions.road_types[side.edge]
    return straighter_by >= CLEARLY_STRAIGHTER or (straighter_by > 0 and (keeps_name or keeps_type))


def _branches(movement: Movement) -> list[JunctionArm]:
    """The other roads that run ahead, if the one that is taken does."""
    if abs(movement.angle) > SLIGHT:
        return []
    return [arm for arm in movement.alternatives if abs(movement.angle_to(arm)) <= SLIGHT]


def _fork_modifier(movement: Movement, branches: Sequence[JunctionArm]) -> str:
    """The modifier at a fork. Among roads that all run ahead, the side counts and not the angle."""
    if not branches:
        return _modifier(movement.angle)
    angles = [movement.angle_to(arm) for arm in branches]
    if movement.angle <= min(angles):
        return "slight left"
    return "slight right" if movement.angle >= max(angles) else "straight"


def _is_t_junction(movement: Movement) -> bool:
    angles = sorted(movement.angle_to(arm) for arm in (movement.taken, *movement.others))
    return len(angles) == 2 and angles[0] < -(90 - STRAIGHT) and angles[1] > 90 - STRAIGHT


def _at_roundabout(
    junctions: Junctions, movements: Sequence[Movement], number: int, previous: Maneuver | None
) -> Maneuver | None:
    """The way in, which names the exit and its street, or the way out. Nothing is said in between."""
    ring = junctions.roundabout_edges
    names = junctions.network.street_names
    movement = movements[number]
    modifier = _modifier(movement.angle)
    if movement.after not in ring:
        exit_number = previous.exit if previous and previous.kind == "roundabout" else None
        street = names[movement.after]
        return Maneuver(number, "exit roundabout", modifier, street, movement.taken.bearing, exit_number)
    if movement.before in ring:
        return None
    way_in = Maneuver(number, "roundabout", modifier, names[movement.after], movement.taken.bearing)
    exits_passed = 0
    for later in movements[number + 1 :]:
        if later.after not in ring:
            return way_in._replace(street=names[later.after], exit=exits_passed + 1)
        exits_passed += any(arm.edge not in ring for arm in later.alternatives)
    return way_in


def _as_one_u_turn(
    names: Sequence[str], movements: Sequence[Movement], first: Maneuver, second: Maneuver
) -> Maneuver | None:
    """One maneuver in place of two turns that lead back along the same street."""
    way_in = movements[first.movement]
    way_out = movements[second.movement]
    are_turns = {first.kind, second.kind} <= {"turn", "continue", "end of road"}
    leads_back = abs(_turn_angle(way_in.bearing_before, second.bearing_after)) > 180 - SLIGHT
    is_same_street = bool(second.street) and names[way_in.before] == second.street
    if are_turns and leads_back and is_same_street and not (way_in.turns_back or way_out.turns_back):
        return second._replace(movement=first.movement, kind="continue", modifier="uturn")
    return None


def _modifier(angle: float) -> str:
    side = "right" if angle > 0 else "left"
    words = {STRAIGHT: "straight", SLIGHT: f"slight {side}", PLAIN: side, SHARP: f"sharp {side}"}
    return next((word for most, word in words.items() if abs(angle) <= most), "uturn")


def _is_ramp(road_type: str) -> bool:
    return road_type.endswith("_link") and road_type.removesuffix("_link") in _MOTORWAYS
