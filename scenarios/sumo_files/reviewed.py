"""What each part of SUMO's route and additional schemas means for steering.

A vehicle is steered only if all that is written about it stands here as safe. A test holds these lists
against the schemas that ship with SUMO, so a new attribute is never passed over.
"""

from enum import StrEnum


class Hindrance(StrEnum):
    """The reason why a vehicle may not be given a new path. Runs store these values as outcomes."""

    ENDS_EARLY = "ends before its route does"
    JUMPS = "jumps"
    COUPLES = "joins or splits"
    SCHEDULED = "scheduled service"
    UNKNOWN = "has an unknown attribute"


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These say who departs when and how, or name places that a new path keeps.
SAFE_FOR_VEHICLES = _names("""
    id type color line personNumber containerNumber speedFactor insertionChecks parkingBadges reroute
    depart begin end period vehsPerHour perHour probability number arrival routeLength
    departEdge departLane departPos departPosLat departSpeed arrivalLane arrivalPos arrivalPosLat arrivalSpeed
    route from to via fromTaz toTaz fromJunction toJunction viaJunctions
    fromXY toXY viaXY fromLonLat toLonLat viaLonLat
""")
SAFE_FOR_ROUTES = _names("""
    id refId edges color cost savings probability repeat cycleTime exitTimes routeLength
    reason replacedOnEdge replacedOnIndex replacedAtTime
""")
SAFE_FOR_STOPS = _names("""
    lane edge lon lat busStop trainStop containerStop chargingStation parkingArea startPos endPos posLat friendlyPos
    arrival duration until extension index parking speed actType onDemand priority
    triggered containerTriggered expected expectedContainers permitted
    started ended depart actualArrival collision priorEdges priorEdgesLength
""")
HINDRANCES = {
    "arrivalEdge": Hindrance.ENDS_EARLY,  # An index into the route, which another path would not fit.
    "jump": Hindrance.JUMPS,
    "jumpUntil": Hindrance.JUMPS,
    "join": Hindrance.COUPLES,
    "split": Hindrance.COUPLES,
    "tripId": Hindrance.SCHEDULED,
    "line": Hindrance.SCHEDULED,  # At a stop. A vehicle's own is asked of SUMO.
}
# These attributes refer to the original last edge, so the vehicle may not end on another edge of its zone.
BOUND_TO_THE_LAST_EDGE = _names("arrivalLane arrivalPos arrivalPosLat")

# Elements of additional files that `road_rules.py` or `demand.py` read.
READ_ELEMENTS = _names("""
    rerouter vaporizer calibrator variableSpeedSign routeProbe tlLogic preference include taz type chargingStation
    vehicle trip flow interval route routeDistribution vType vTypeDistribution person personFlow
""")
# These write what they measure to the file that their attribute `file` names.
DETECTORS = _names("""
    e1Detector inductionLoop instantInductionLoop e2Detector laneAreaDetector e3Detector entryExitDetector
    edgeData laneData vTypeProbe
""")
# These only measure, draw or offer a place to stop; or they concern trains, or vehicles that are left alone.
HARMLESS_ELEMENTS = DETECTORS | _names("""
    metadata location poly poi container containerFlow WAUT wautJunction timedEvent
    busStop trainStop containerStop parkingArea
    overheadWire overheadWireSegment overheadWireClamp tractionSubstation railSignalConstraints deadlock
""")
# A vehicle with one of these picks its own way or stops, or depends on the way that it was given.
SELF_DIRECTING_DEVICES = ("stationfinder", "elechybrid", "bluelight", "toc", "fcd-replay")
