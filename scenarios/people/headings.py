"""What a column holds, by the plain names that statistical offices give theirs."""

import re

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
# Two digits are a year only in these: the US census's POP20, STATPOP's B21BTOT and INSEE's P21_POP.
_SHORT_YEAR = re.compile(r"(?<=^pop)[0-2]0$|(?<=^b)\d\d(?=btot$)|(?<=^p)\d\d(?=_pop$)")
_PEOPLE = (
    "pop|population|(usual_)?residents|resident_population|people|persons|inhabitants|occupants"
    "|einwohner(zahl|innen)?|ewz?|bevölkerung|bevoelkerung|hauptwohnsitze?|hws"  # German
    "|inwoners|inw|habitants|individus|habitantes|poblaci[oó]n|popula[cç][aã]o|popolazione|abitanti|residenti"
    "|befolkning|bef|innbyggere|invånare|indbyggere|personer|vaesto|väestö|asukkaita|asukkaat|he_vakiy|ludność"
)
_ALL = "tot|total|totalt|totale|all|gesamt|insgesamt|count|sum|num|number|number_of|no_of|n|nb|aantal|antall?|anzahl"
_TOTAL = re.compile(
    rf"(({_ALL})_?)?({_PEOPLE})(_?({_ALL}|est|estimate))?"
    r"|tot_p|obs_value_t|bbtot|p_pop|all_ages"  # Eurostat, Switzerland, France and the UK
    r"|pop100|p1_001n|p0010001|b01003_001e?"  # The US census
    r"|[a-z]{3}_general"  # Meta
)
# These could be the total of anything, or one age group.
_WEAK_TOTAL = re.compile(rf"t|p|ind|tot|total|gesamt|insgesamt|({_PEOPLE})_\d+(k?m)?")
_BARE_VALUE = re.compile("z|n|value|val|count|anzahl|obs_value|observation|dn|grid_?code|band_?1")
_PER_AREA = {
    "per_km2": re.compile(r"(sq_?km|km_?[2²]|qkm|(per|pro|je)_km|square_kilomet(re|er)s?)($|_)"),
    "per_ha": re.compile(r"(^|_)(ha|hectares?|hektar)($|_)"),
    "per_mi2": re.compile(r"(sq_?mi(les?)?|mi_?[2²]|square_miles?)($|_)"),
    "per_m2": re.compile(r"(^|_)(m_?[2²]|sq_?m)($|_)"),
}
_DENSITY = re.compile(rf"(({_PEOPLE})s?_?)?(density|dens|densit[eé]|densidad|dichte|dichtheid)|pd|pop_?den")
_SOMETHING_ELSE = re.compile(
    r"(^|_)(f?id|objectid|gid|geoid|no|nr|index|key|zip|plz|cp|npa|cap|ags|year|jahr|date|age|alter"
    r"|hh|men|pct|rate|ratio|mean|avg|median|area|alt|levels|floors|storeys)($|_|\d)"
    r"|code|postal|postnum|postleitzahl|house|haushalt|m[eé]nage|huishoud|dwelling|wohnung|woning|building|flats"
    r"|share|percent|anteil|quote|durchschn|income|jobs|height|elevation|altitude"
)
_DENSITY_FILE = re.compile(r"(^|_)pd(_|$)|densit|dichte")
_COUNT_FILE = re.compile(r"(^|_)(ppp|pop|population|general|counts?|obs_value)(_|$)")


def _year_and_rest(name: str) -> tuple[int, str]:
    """The year in a name, or zero, and the name without it."""
    if year := _YEAR.search(name):
        return int(year[0]), re.sub("_+", "_", _YEAR.sub("", name)).strip("_")
    if year := _SHORT_YEAR.search(name):
        return 2000 + int(year[0]), _SHORT_YEAR.sub("", name)
    return 0, name


def latest_first(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: (name != "population", -_year_and_rest(name)[0]))


def totals_among(names: list[str], *, takes_weak_names: bool) -> list[str]:
    """The columns that are named like a whole population, the likeliest first."""
    totals = [name for name in names if _TOTAL.fullmatch(_year_and_rest(name)[1])]
    if not totals and takes_weak_names:
        totals = [name for name in names if _WEAK_TOTAL.fullmatch(_year_and_rest(name)[1])]
    return latest_first(totals)


def is_earlier_year(name: str, than: str) -> bool:
    year, rest = _year_and_rest(name)
    other_year, other_rest = _year_and_rest(than)
    return rest == other_rest and 0 < year < other_year


def unit_in(name: str) -> str | None:
    return next((unit for unit, pattern in _PER_AREA.items() if pattern.search(name)), None)


def is_density(name: str) -> bool:
    _, rest = _year_and_rest(name)
    if unit_in(rest):
        return bool(re.match(rf"({_PEOPLE})(_|per|sq|km)", rest) or _DENSITY.match(rest))
    return bool(_DENSITY.fullmatch(rest))


def is_bare_value(name: str) -> bool:
    """Whether the name says nothing, like the Z of a grid that was saved as X, Y and Z."""
    return bool(_BARE_VALUE.fullmatch(name))


def is_something_else(name: str) -> bool:
    """Whether it names a code, a share, households or anything else that is not people."""
    return bool(_SOMETHING_ELSE.search(name))


def is_year(name: str) -> bool:
    return name in (
        "year",
        "jahr",
        "erhjahr",
        "annee",
        "année",
        "jaar",
        "vuosi",
        "år",
        "statistikkar",
        "time_period",
    )


def unit_of_file(file_name: str) -> str | None:
    """What a file's name says of its values. WorldPop has pd for a density, ppp for a count and pph per hectare."""
    name = re.sub(r"[\W_]+", "_", file_name.lower())
    if "_pph_" in name:
        return "per_ha"
    if _DENSITY_FILE.search(name):
        return "per_km2"
    return "count" if _COUNT_FILE.search(name) else None
