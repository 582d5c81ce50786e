"""How large a vehicle is, on which its wear and its noise depend."""

import re
from enum import IntEnum
from functools import cache

from scenarios.roads.vehicle_classes import MOTOR_CLASSES


class Size(IntEnum):
    NO_MOTOR = 0  # Also trams and other vehicles without tyres.
    MOPED = 1
    MOTORCYCLE = 2
    CAR = 3
    VAN = 4
    LORRY = 5  # Also buses.
    ARTICULATED = 6


_BY_VEHICLE_CLASS = {
    "moped": Size.MOPED,
    "motorcycle": Size.MOTORCYCLE,
    "delivery": Size.VAN,
    "bus": Size.LORRY,
    "coach": Size.LORRY,
    "truck": Size.LORRY,
    "trailer": Size.ARTICULATED,
}
# How the names of emission classes begin, in HBEFA 2 to 4 and in PHEMlight.
_BY_NAME = (
    (r"TT_|HDV_TT|LSZ", Size.ARTICULATED),
    (r"HDV|HGV|RT_|RigidTruck|U?Bus|Coach|LB_|RB_|Solo_LKW", Size.LORRY),
    (r"LCV|LDV|LNF", Size.VAN),
    (r"Moped|eBike|eScooter|KKR", Size.MOPED),
    (r"MC_|MR_", Size.MOTORCYCLE),
)


@cache
def size_of(vehicle_class: str, emission_class: str) -> Size:
    """A vehicle's size. Scenarios often give a lorry the vehicle class of a car, so its emission class counts too."""
    if vehicle_class not in MOTOR_CLASSES:
        return Size.NO_MOTOR
    name = emission_class.rpartition("/")[2]
    named = next((size for pattern, size in _BY_NAME if re.match(pattern, name, re.IGNORECASE)), Size.CAR)
    by_class = _BY_VEHICLE_CLASS.get(vehicle_class, named)
    return max(by_class, named) if by_class >= Size.VAN else by_class
