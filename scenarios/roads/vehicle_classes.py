"""SUMO's vehicle classes, and permissions as bit masks over them."""

from functools import cache

CAR = "passenger"
IGNORING = "ignoring"

MOTOR_CLASSES = (
    CAR,
    "private",
    "emergency",
    "authority",
    "army",
    "vip",
    "hov",
    "taxi",
    "bus",
    "coach",
    "delivery",
    "truck",
    "trailer",
    "motorcycle",
    "moped",
    "evehicle",
    "custom1",
    "custom2",
    IGNORING,
)
_BIT = {name: 1 << position for position, name in enumerate(MOTOR_CLASSES)}
_ALL = sum(_BIT.values())
_OLD_NAMES = {
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "public_transport": "bus",
    "transport": "truck",
}


def class_bit(vehicle_class: str) -> int:
    return _BIT[vehicle_class]


@cache
def permission_mask(allow: str | None, disallow: str | None) -> int:
    """The motor classes that a lane's or connection's attributes let through."""
    allowed = _mask_of(allow) if allow else _ALL & ~_mask_of(disallow or "")
    # SUMO lets `ignoring` drive anywhere, but a plan should not send it down rails and footpaths.
    is_road = (allowed & ~_BIT[IGNORING]) != 0
    return allowed | _BIT[IGNORING] if is_road else 0


def _mask_of(names: str) -> int:
    classes = {_OLD_NAMES.get(name, name) for name in names.split()}
    return _ALL if "all" in classes else sum(_BIT.get(name, 0) for name in classes)
