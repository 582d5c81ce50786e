"""What a building's tags say of its use and height, and the estimate of its residents that follows."""

import re
from collections.abc import Mapping

from scenarios.people.layer import Columns

FLOOR_M2_PER_RESIDENT = 80.0  # Gross, and allowing for the buildings of unknown use that are not homes.
STOREY_M = 3.0
FOOT_M = 0.3048
MAX_STOREYS = 100.0
MAX_HEIGHT_M = 1000.0
# A building of unknown use is taken for a shed if it is smaller than this, and for a hall if it is larger.
MIN_UNKNOWN_USE_M2 = 40.0
MAX_UNKNOWN_USE_M2 = 1000.0
UNKNOWN_USE = "yes"  # As in OpenStreetMap's building=yes.

Tags = Mapping[str, str]  # By OpenStreetMap's keys as plain names, such as building_levels.

_HOUSES = ("house", "detached", "semidetached_house", "semi", "terrace", "townhouse", "duplex", "farm")
_STOREYS_BY_USE = {
    **dict.fromkeys((UNKNOWN_USE, *_HOUSES), 2.0),
    **dict.fromkeys(("bungalow", "static_caravan", "houseboat", "stilt_house", "ger"), 1.0),
    **dict.fromkeys(("residential", "mixed_use"), 3.0),
    **dict.fromkeys(("apartments", "flats", "dormitory"), 4.0),
}
# Any value of these but "no" is a use other than living.
_OTHER_USE_KEYS = (
    *("amenity", "shop", "office", "craft", "healthcare", "leisure", "tourism", "club", "emergency"),
    *("industrial", "power", "man_made", "military", "aeroway", "railway", "public_transport"),
)
_HARMLESS_VALUES = ("no", "attraction")
_CARE_HOMES = ("nursing_home", "retirement_home", "assisted_living", "group_home", "student_accommodation")
# These uses take a whole building, and not only its ground floor.
_WHOLE_BUILDING_USES = ("hotel", "hostel", "motel", "school", "college", "university", "hospital", "museum")
_EMPTY_KEYS = ("abandoned", "disused", "ruins")
_HEIGHT_KEYS = ("height", "building_height", "height_m")
_FLOORS_KEYS = ("building_levels", "levels", "floors", "storeys", "num_floors")
_WITHOUT_WALLS = ("roof", "carport", "canopy", "bridge", "underground")
_LIFTED_KEYS = ("min_height", "building_min_level")
TAG_KEYS = (
    *("wall", "location", "parking", "building_levels_underground"),
    *_LIFTED_KEYS,
    *("building", "building_use", "building_flats", "social_facility"),
    *_OTHER_USE_KEYS,
    *_EMPTY_KEYS,
    *_HEIGHT_KEYS,
    *_FLOORS_KEYS,
)
_MEASURE = re.compile(r"(\d{1,4}(?:[.,]\d+)?) ?(m|met(?:er|re)s?)?(ft|feet|')?(?: ?\d+\")?")


def is_building(tags: Tags) -> bool:
    return tags.get("building", "no") != "no"


def tags_of(columns: Columns, rows: list[int]) -> list[Tags]:
    """The building tags of these rows, in lower case."""
    tags: list[dict[str, str]] = [{} for _ in rows]
    for key in TAG_KEYS:
        if key in columns.names:
            column = columns.values(key)
            for each, row in zip(tags, rows, strict=True):
                if column[row] not in (None, ""):
                    each[key] = str(column[row]).strip().lower()
    return list(tags)


def stated_height_m(tags: Tags) -> float | None:
    return _first_measure(tags, _HEIGHT_KEYS, MAX_HEIGHT_M)


def stated_floors(tags: Tags) -> float | None:
    return _first_measure(tags, _FLOORS_KEYS, MAX_HEIGHT_M / STOREY_M)


def has_walls(tags: Tags) -> bool:
    """Whether it stands in the wind's way at the street's level, as a roof on posts or a cellar does not."""
    is_only_cellars = tags.get("building_levels") == "0" and "building_levels_underground" in tags
    is_underground = is_only_cellars or "underground" in (tags.get("location"), tags.get("parking"))
    is_lifted = _first_measure(tags, _LIFTED_KEYS, MAX_HEIGHT_M) is not None
    is_open = tags.get("building") in _WITHOUT_WALLS or tags.get("wall") == "no"
    return not (is_underground or is_lifted or is_open)


def _first_measure(tags: Tags, keys: tuple[str, ...], maximum: float) -> float | None:
    """The first of these tags that holds a number, in metres if it is a length. Other text counts as unknown."""
    for key in keys:
        if key in tags and (found := _MEASURE.fullmatch(tags[key])):
            value = float(found[1].replace(",", ".")) * (FOOT_M if found[3] else 1)
            if 0 < value <= maximum:
                return value
    return None


def estimated_residents(tags: Tags, ground_m2: float) -> float:
    """Residents = ground area × storeys that are lived in / 80 m²."""
    if not is_building(tags) or "yes" in map(tags.get, _EMPTY_KEYS):
        return 0.0
    uses = _uses(tags)
    homes = [use for use in uses if use in _STOREYS_BY_USE]
    others = [use for use in uses if use not in _STOREYS_BY_USE]
    if not homes or any(use in _WHOLE_BUILDING_USES for use in others):
        return 0.0
    if homes == [UNKNOWN_USE] and (others or not MIN_UNKNOWN_USE_M2 <= ground_m2 <= MAX_UNKNOWN_USE_M2):
        return 0.0
    storeys = stated_floors(tags) or (stated_height_m(tags) or 0) / STOREY_M or _STOREYS_BY_USE[homes[0]]
    storeys = max(min(storeys, MAX_STOREYS), 1)
    if others or homes[0] == "mixed_use":
        storeys -= 1  # The ground floor.
    return ground_m2 * storeys / FLOOR_M2_PER_RESIDENT


def _uses(tags: Tags) -> list[str]:
    """All that the building is used for, its own type first."""
    if tags.get("amenity") in _CARE_HOMES or tags.get("social_facility") in _CARE_HOMES:
        return ["residential"]
    built_as = [use.strip() for use in tags["building"].split(";")]
    if used_as := [use.strip() for use in tags.get("building_use", "").split(";") if use.strip()]:
        # What it is used as overrides what it was built as, which still tells its storeys.
        is_home = any(use in _STOREYS_BY_USE for use in used_as)
        built_as = [use for use in built_as if is_home and use in _STOREYS_BY_USE and use != UNKNOWN_USE]
    elif built_as == [UNKNOWN_USE] and "building_flats" in tags:
        built_as = ["residential"]
    besides = [use for key, use in tags.items() if key in _OTHER_USE_KEYS and use not in _HARMLESS_VALUES]
    # Other uses are not listed by their values, since shop=yes and shop=farm would pass for homes.
    return [*built_as, *used_as, *(use if use in _WHOLE_BUILDING_USES else "other" for use in besides)]
