"""What OpenStreetMap's tags forbid, and to whom. A network has no clock, so it gets the rules of the morning peak."""

import re
from typing import NamedTuple

from controller.starter.town.survey import MORNING_PEAK_S
from scenarios.file_formats.osm import Tags
from scenarios.support.durations import HOUR_S


class Vehicle(NamedTuple):
    modes: tuple[str, ...]  # The keys that address it, the most specific first.
    weight_t: float
    axle_load_t: float
    height_m: float
    width_m: float
    length_m: float


_ANY = ("motor_vehicle", "vehicle", "access")
VEHICLES = {  # By SUMO's class.
    "passenger": Vehicle(("motorcar", *_ANY), 1.8, 1, 1.6, 1.8, 5),
    "delivery": Vehicle(("goods", "motorcar", *_ANY), 3.5, 2, 2.6, 2.1, 6.5),
    "bus": Vehicle(("bus", "psv", *_ANY), 18, 11.5, 3.2, 2.55, 12),
    "coach": Vehicle(("coach", "tourist_bus", *_ANY), 18, 11.5, 3.8, 2.55, 14),
    "truck": Vehicle(("hgv", "motorcar", *_ANY), 18, 11.5, 3.8, 2.55, 10),
    "trailer": Vehicle(("hgv_articulated", "hgv", "motorcar", *_ANY), 40, 11.5, 4, 2.55, 16.5),
}
_LIMITS = {
    "maxweight": "weight_t",
    "maxweightrating": "weight_t",
    "maxgcweight": "weight_t",
    "maxaxleload": "axle_load_t",
    "maxheight": "height_m",
    "maxwidth": "width_m",
    "maxlength": "length_m",
}
_UNITS = {"kg": 0.001, "lbs": 0.000454, "st": 0.907, "cm": 0.01, "ft": 0.3048, "'": 0.3048, '"': 0.0254}
_UNITS |= {"in": 0.0254, "mph": 1.609344, "knots": 1.852}
_OPEN = {"yes", "permissive", "designated", "official", "discouraged", "unknown", "none"}
_ACCESS_ONLY = {"destination", "private", "customers", "residents", "permit", "local"}
_IMPASSABLE = {
    "smoothness": ("very_bad", "horrible", "very_horrible", "impassable"),
    "tracktype": ("grade4", "grade5"),
    "4wd_only": ("yes",),
    "impassable": ("yes",),
    "status": ("impassable",),
    "locked": ("yes",),
    "oneway": ("reversible",),
}
# Any other barrier stops a vehicle, unless its own access tags let that through.
_PASSABLE_BARRIERS = {
    "no",
    "entrance",
    "gate",
    "lift_gate",
    "swing_gate",
    "sliding_gate",
    "sally_port",
    "arch",
}
_PASSABLE_BARRIERS |= {
    "cattle_grid",
    "toll_booth",
    "border_control",
    "height_restrictor",
    "kerb",
    "bump_gate",
}
_SPEED_KEYS = (
    "maxspeed",
    "maxspeed:lanes",
    "maxspeed:type",
    "zone:maxspeed",
    "source:maxspeed",
    "zone:traffic",
)
_NAMED_SPEEDS_KM_H = {"walk": 7, "living_street": 7, "bicycle_road": 30, "nsl_restricted": 48.28, "urban": 50}
_NAMED_SPEEDS_KM_H |= {"rural": 90, "de:rural": 100, "at:rural": 100, "nsl_single": 96.56, "nsl_dual": 112.65}
_NAMED_SPEEDS_KM_H |= {"motorway": 130, "none": 142}
CONDITIONAL_RULE = re.compile(r"(access|vehicle|motor|goods|hgv|oneway|max).*:conditional")
_CLAUSE = re.compile(r"([^@;]+)@\s*(\([^)]*\)|[^;]*)")
_HOURS = re.compile(r"(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
_DAYS = re.compile(r"\b(?:Mo|Tu|We|Th|Fr|Sa|Su|PH)\b")


def in_the_peak(tags: Tags) -> Tags:
    """The tags, with each conditional one in force that binds in the morning peak of some working day."""
    found = dict(tags)
    for conditional, text in tags.items():
        key = conditional.removesuffix(":conditional")
        for clause in _CLAUSE.finditer(text if key != conditional else ""):
            value, condition = clause[1].strip(), clause[2]
            size = re.search(r"(weight|axleload|height|width|length)\w*\s*>=?([^A)]+)", condition)
            if value in _OPEN and key != "oneway":
                continue  # An exemption may not last as long as a trip does.
            if size and _is_in_the_peak(condition, untimed=True):
                if key in VEHICLES["trailer"].modes:
                    found[f"max{size[1]}:hgv" if key == "hgv" else f"max{size[1]}"] = size[2]
            elif _is_in_the_peak(condition, untimed=False):
                found[key] = value
    return found


def _is_in_the_peak(condition: str, untimed: bool) -> bool:
    if not _DAYS.search(condition) and not _HOURS.search(condition):
        return untimed
    for rule in re.split(r";|(?<=\d),\s*(?=[A-Z])", condition):
        days = set(_DAYS.findall(rule))
        if re.search(r"\boff\b", rule) or (days and days <= {"Sa", "Su", "PH"} and "Su-Sa" not in rule):
            continue
        hours = [(int(a) + int(b) / 60, int(c) + int(d) / 60) for a, b, c, d in _HOURS.findall(rule)]
        for begin_h, end_h in hours or [(0, 24)]:
            overlaps = begin_h * HOUR_S < MORNING_PEAK_S[1], end_h * HOUR_S > MORNING_PEAK_S[0]
            if all(overlaps) if begin_h < end_h else any(overlaps):
                return True
    return False


def _amount(text: str) -> float:
    """Tonnes, metres or km/h, from such as 3,5 t or 12'6". Infinite if it states no number."""
    parts = re.findall(r"""(\d+(?:[.,]\d+)?)\s*([a-z]+|['"]|)""", re.sub(r",(?=\d{3}\b)", "", text))
    amounts = [float(number.replace(",", ".")) * _UNITS.get(unit, 1) for number, unit in parts]
    in_feet = parts and parts[0][1] in ("'", "ft")
    return (sum(amounts[:2]) if in_feet else min(amounts, default=0)) or float("inf")


def _access(tags: Tags, vehicle: Vehicle, direction: str) -> set[str]:
    keys = (key for mode in vehicle.modes for key in (f"{mode}:{direction}", mode) if key in tags)
    return set(re.findall(r"\w+", tags.get(next(keys, ""), "").lower()))


def is_access_only(tags: Tags) -> bool:
    values = _access(tags, VEHICLES["passenger"], "")
    return bool(values & _ACCESS_ONLY and not values & _OPEN)


def barred_classes(tags: Tags, direction: str = "") -> set[str]:
    """The classes that may not pass a node, or drive along a way `forward` or `backward`."""
    if any(tags.get(key) in values for key, values in _IMPASSABLE.items()):
        return set(VEHICLES)
    # The map of an access-only street is cut instead, so that trips may still begin and end there.
    permitted = _OPEN | _ACCESS_ONLY if direction and is_access_only(tags) else _OPEN
    is_blocked = not direction and tags.get("barrier", "no") not in _PASSABLE_BARRIERS
    barred = set()
    for name, vehicle in VEHICLES.items():
        values = _access(tags, vehicle, direction)
        is_too_large = any(
            getattr(vehicle, size) > _amount(tags[key])
            for limit, size in _LIMITS.items()
            for key in (limit, *(f"{limit}:{suffix}" for suffix in ("physical", direction, *vehicle.modes)))
            if key in tags
        )
        if is_too_large or (values.isdisjoint(permitted) if values else is_blocked):
            barred.add(name)
    return barred


def speed_km_h(tags: Tags, direction: str) -> float | None:
    """The limit that a way states. Of several, as for its lanes, the lowest."""
    for key in _SPEED_KEYS:
        text = tags.get(f"{key}:{direction}", tags.get(key, "")).lower()
        named = _NAMED_SPEEDS_KM_H.get(text) or _NAMED_SPEEDS_KM_H.get(text.rpartition(":")[2])
        if zone := re.fullmatch(r"([a-z-]+):(?:zone:?)?(\d+)", text):
            return int(zone[2]) * (_UNITS["mph"] if zone[1] in ("gb", "uk", "us") else 1)
        if named or (key in _SPEED_KEYS[:2] and _amount(text) < float("inf")):
            return named or _amount(text)
    return None


def turn_rules(tags: Tags) -> dict[str, set[str]]:
    """The classes that a restriction binds, by its kind: `no` or `only`."""
    exempt = set(re.findall(r"\w+", tags.get("except", "")))
    rules: dict[str, set[str]] = {}
    for name, vehicle in VEHICLES.items():
        modes = [mode for mode in vehicle.modes if mode != "motorcar" or name in ("passenger", "delivery")]
        keys = [f"restriction:{mode}" for mode in vehicle.modes]
        if tags["type"] in ("restriction", *keys):
            keys.append("restriction")
        kind = next((tags[key] for key in keys if key in tags), "")
        if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red") and exempt.isdisjoint(modes):
            rules.setdefault(kind.partition("_")[0], set()).add(name)
    return rules
