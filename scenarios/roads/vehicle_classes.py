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

    def mask(names: str) -> int:
        words = {_OLD_NAMES.get(word, word) for word in names.split()}
        return _ALL if "all" in words else sum(_BIT.get(word, 0) for word in words)

    allowed = mask(allow) if allow else _ALL & ~mask(disallow or "")
    # SUMO lets `ignoring` drive anywhere, but a plan should not send it down rails and footpaths.
    return allowed | _BIT[IGNORING] if allowed & ~_BIT[IGNORING] else 0
