"""What a driver has to be told along a path, in OSRM's terms."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from controller.routes.compass import turn_angle
from controller.routes.junctions import Arm, Junctions, Passage

# The largest change of direction, in degrees, that each word stands for.
STRAIGHT = 20
SLIGHT = 40
PLAIN = 120
SHARP = 165
CLEARLY_STRAIGHTER = 25  # Than another road, which then is no branch of a fork.
MEDIAN_M = 30.0  # Two turns this close together may be one U-turn, through a gap between two carriageways.
_MOTORWAYS = ("highway.motorway", "highway.trunk")


class Kind(StrEnum):
    TURN = "turn"
    CONTINUE = "continue"  # A turn that stays on the same street.
    NEW_NAME = "new name"
    END_OF_ROAD = "end of road"
    FORK = "fork"
    ON_RAMP = "on ramp"
    OFF_RAMP = "off ramp"
    MERGE = "merge"
    ROUNDABOUT = "roundabout"
    EXIT_ROUNDABOUT = "exit roundabout"


class Maneuver(NamedTuple):
    passage: int  # Its number along the path.
    kind: Kind
    modifier: str
    street: str  # Onto which it leads.
    bearing_after: float
    exit: int | None = None  # Of a roundabout, counted from 1.


def maneuvers_along(
    junctions: Junctions, passages: Sequence[Passage], along_m: Sequence[float]
) -> list[Maneuver]:
    """`along_m` is how far along the path each passage lies."""
    names = junctions.network.street_names
    maneuvers: list[Maneuver] = []
    street = names[passages[0].before] if passages else ""
    for number, passage in enumerate(passages):
        previous = maneuvers[-1] if maneuvers else None
        if not junctions.roundabout_edges.isdisjoint((passage.before, passage.after)):
            maneuver = _at_roundabout(junctions, passages, number, previous)
        else:
            maneuver = _at_junction(junctions, passage, number, street)
        if maneuver is None:
            continue
        street = maneuver.street
        is_close = previous and along_m[number] - along_m[previous.passage] <= MEDIAN_M
        if is_close and (u_turn := _as_one_u_turn(names, passages, maneuvers[-1], maneuver)):
            maneuvers[-1] = u_turn
        else:
            maneuvers.append(maneuver)
    return maneuvers


def _at_junction(junctions: Junctions, passage: Passage, number: int, street: str) -> Maneuver | None:
    """`street` is the one that the driver was last told of."""
    network = junctions.network
    name = network.street_names[passage.after]
    stays = bool(name) and name == street
    turn_kind = Kind.CONTINUE if stays else Kind.TURN

    def maneuver(kind: Kind, modifier: str = _modifier(passage.angle)) -> Maneuver:
        return Maneuver(number, kind, modifier, name, passage.taken.bearing)

    if passage.turns_back:
        return maneuver(Kind.CONTINUE if name == street else Kind.TURN, "uturn")
    road_before = _road_type(junctions, passage.before)
    road_after = _road_type(junctions, passage.after)
    if _is_ramp(road_before) and road_after in _MOTORWAYS and passage.others and not passage.alternatives:
        return maneuver(Kind.MERGE, "slight right" if network.is_left_hand else "slight left")
    if _is_ramp(road_after) and not _is_ramp(road_before) and passage.alternatives:
        kind = Kind.OFF_RAMP if road_before in _MOTORWAYS else Kind.ON_RAMP
        return maneuver(kind, _branch(passage, _branches(passage)))
    if _is_obvious(junctions, passage, stays):
        return maneuver(Kind.NEW_NAME) if name and not stays else None
    if branches := _branches(passage):
        is_side_road = any(_leads_on(junctions, passage, arm, passage.taken) for arm in branches)
        return maneuver(turn_kind if is_side_road else Kind.FORK, _branch(passage, branches))
    return maneuver(Kind.END_OF_ROAD if _is_t_junction(passage) and not stays else turn_kind)


def _is_obvious(junctions: Junctions, passage: Passage, stays: bool) -> bool:
    """Whether a driver who is told nothing goes this way."""
    if not passage.others or (stays and not passage.alternatives):
        return True
    if abs(passage.angle) > SLIGHT:
        return False
    return all(
        abs(passage.angle_to(arm)) > SLIGHT or _leads_on(junctions, passage, passage.taken, arm)
        for arm in passage.alternatives
    )


def _leads_on(junctions: Junctions, passage: Passage, main: Arm, side: Arm) -> bool:
    """Whether, of two roads that both run ahead, the first is plainly the one that goes on."""
    names = junctions.network.street_names
    straighter_by = abs(passage.angle_to(side)) - abs(passage.angle_to(main))
    keeps_name = names[main.edge] == names[passage.before] != names[side.edge]
    road = _road_type(junctions, passage.before)
    keeps_type = _road_type(junctions, main.edge) == road != _road_type(junctions, side.edge)
    return straighter_by >= CLEARLY_STRAIGHTER or (straighter_by > 0 and (keeps_name or keeps_type))


def _branches(passage: Passage) -> list[Arm]:
    """The other roads that run ahead, if the one that is taken does."""
    if abs(passage.angle) > SLIGHT:
        return []
    return [arm for arm in passage.alternatives if abs(passage.angle_to(arm)) <= SLIGHT]


def _branch(passage: Passage, branches: Sequence[Arm]) -> str:
    """Among roads that all run ahead, the side counts and not the angle."""
    if not branches:
        return _modifier(passage.angle)
    angles = [passage.angle_to(arm) for arm in branches]
    if passage.angle <= min(angles):
        return "slight left"
    return "slight right" if passage.angle >= max(angles) else "straight"


def _is_t_junction(passage: Passage) -> bool:
    angles = sorted(passage.angle_to(arm) for arm in (passage.taken, *passage.others))
    return len(angles) == 2 and angles[0] < -(90 - STRAIGHT) and angles[1] > 90 - STRAIGHT


def _at_roundabout(
    junctions: Junctions, passages: Sequence[Passage], number: int, previous: Maneuver | None
) -> Maneuver | None:
    """The way in, which names the exit and its street, or the way out. Nothing is said in between."""
    ring = junctions.roundabout_edges
    names = junctions.network.street_names
    passage = passages[number]
    modifier = _modifier(passage.angle)
    if passage.after not in ring:
        exit_number = previous.exit if previous and previous.kind == Kind.ROUNDABOUT else None
        street = names[passage.after]
        return Maneuver(number, Kind.EXIT_ROUNDABOUT, modifier, street, passage.taken.bearing, exit_number)
    if passage.before in ring:
        return None
    way_in = Maneuver(number, Kind.ROUNDABOUT, modifier, names[passage.after], passage.taken.bearing)
    exits_passed = 0
    for later in passages[number + 1 :]:
        if later.after not in ring:
            return way_in._replace(street=names[later.after], exit=exits_passed + 1)
        exits_passed += any(arm.edge not in ring for arm in later.alternatives)
    return way_in


def _as_one_u_turn(
    names: Sequence[str], passages: Sequence[Passage], first: Maneuver, second: Maneuver
) -> Maneuver | None:
    """One maneuver in place of two turns that lead back along the same street."""
    way_in = passages[first.passage]
    way_out = passages[second.passage]
    are_turns = {first.kind, second.kind} <= {Kind.TURN, Kind.CONTINUE, Kind.END_OF_ROAD}
    leads_back = abs(turn_angle(way_in.bearing_before, second.bearing_after)) > 180 - SLIGHT
    is_same_street = bool(second.street) and names[way_in.before] == second.street
    if are_turns and leads_back and is_same_street and not (way_in.turns_back or way_out.turns_back):
        return second._replace(passage=first.passage, kind=Kind.CONTINUE, modifier="uturn")
    return None


def _modifier(angle: float) -> str:
    side = "right" if angle > 0 else "left"
    words = {STRAIGHT: "straight", SLIGHT: f"slight {side}", PLAIN: side, SHARP: f"sharp {side}"}
    return next((word for most, word in words.items() if abs(angle) <= most), "uturn")


def _road_type(junctions: Junctions, edge: int) -> str:
    """SUMO joins the types of a road that also carries rails with a bar."""
    road_types = junctions.network.road_types
    return road_types[edge].partition("|")[0] if road_types else ""


def _is_ramp(road_type: str) -> bool:
    return road_type.endswith("_link") and road_type.removesuffix("_link") in _MOTORWAYS
