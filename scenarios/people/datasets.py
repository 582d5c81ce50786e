"""The files of residents whose layout is known, and how census grids encode a cell's position in its name."""

import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from scenarios.file_formats.geojson import LON_LAT

Unit = Literal["count", "per_km2", "per_ha"]
Anchor = Literal["middle", "lower-left"]
Cell = tuple[
    float, float, float
]  # The east and north of a cell's lower left corner, and its side, in metres.

_LONG_CODE = re.compile(r"(?:[a-z]+_)?CRS\d{4,5}RES(\d{1,6})(k?)mN(-?\d{1,8})E(-?\d{1,8})", re.IGNORECASE)
_SHORT_CODE = re.compile(r"([1-9]\d{0,5})(k?)m[N_](\d{1,8})[E_](\d{1,8})", re.IGNORECASE)


def _inspire(name: str, _: float) -> Cell | None:
    """CRS3035RES1000mN3222000E4664000, or 1kmN3222E4664, whose coordinates drop the zeros that the side ends in."""
    if not (code := _LONG_CODE.fullmatch(name) or _SHORT_CODE.fullmatch(name)):
        return None
    side_m = int(code[1]) * (1000 if code[2] else 1)
    unit_m = 1 if code.re is _LONG_CODE else side_m // int(str(side_m).rstrip("0"))
    return int(code[4]) * unit_m, int(code[3]) * unit_m, side_m


def _dutch(name: str, side_m: float) -> Cell | None:
    """E1205N4875, in hectometres."""
    code = re.fullmatch(r"E(\d{4})N(\d{4})", name, re.IGNORECASE)
    return (int(code[1]) * 100, int(code[2]) * 100, side_m) if code else None


def _norwegian(name: str, side_m: float) -> Cell | None:
    """Seven digits of east, to which 2,000 km are added, and seven of north."""
    return (int(name[:7]) - 2_000_000, int(name[7:]), side_m) if re.fullmatch(r"\d{14}", name) else None


class Dataset(NamedTuple):
    """A layout. Headings are patterns for plain names, which are in lower case with underscores."""

    place: Sequence[str]  # The headings of east and north, or that of the cells' names. An image has none.
    population: Sequence[str]  # The headings that may hold it. The first with anybody near the map is read.
    crs: str | None = None  # An EPSG code in the heading or in the cells' names overrides this.
    cell: float | None = None  # The side of a cell, in the unit of `crs`.
    anchor: Anchor | None = None
    unit: Unit | None = "count"  # None if the user must say.
    decode: Callable[[str, float], Cell | None] = _inspire  # From a cell's name, and `cell`.
    parts: str = ""  # The heading that tells apart rows that rightly share a place, and are added up.
    file: str = ""  # A pattern that the file's name must hold.


POPULATION = ("population", "pop|people|residents|inhabitants|persons|einwohner")
_LON_LAT = (r"(lon|lng|long|longitude)(_deg\w*)?", r"(lat|latitude)(_deg\w*)?")
_X_Y = ("x(_m)?", "y(_m)?")
_ARC_SECONDS_30 = 1 / 120
_DUTCH_POPULATION = ("aantal_inwoners", "inwoner", *(f"inw{year}" for year in range(2014, 1999, -1)))
_SIDES_M = {"100m": 100, "1km": 1000, "10km": 10_000}

# The first row that fits a file decides. The only band of an image is called "band".
DATASETS = (
    # Plain tables.
    Dataset(_LON_LAT, POPULATION, LON_LAT),
    Dataset((r"x_\d{4,5}", r"y_\d{4,5}"), POPULATION),
    Dataset(_X_Y, POPULATION),
    # Eurostat: GISCO's grids, whose latest census lacks some countries; GEOSTAT; and Census 2021.
    Dataset(("grd_id",), ("tot_p_2021", "tot_p_2018", "tot_p_2011", "tot_p_2006"), "EPSG:3035"),
    Dataset(("grd_id",), ("tot_p", "pop_tot"), "EPSG:3035", parts="cntr_code"),
    Dataset(("grd_id",), ("t", "obs_value_t"), "EPSG:3035"),
    # Germany's Zensus.
    *(
        Dataset((f"x_mp_{side}", f"y_mp_{side}"), ("einwohner",), "EPSG:3035", side_m, "middle")
        for side, side_m in _SIDES_M.items()
    ),
    # France's Filosofi.
    Dataset(("idcar_200m|idinspire",), ("ind",)),
    Dataset(("idcar_1km|id_carr1km|idcar_nat",), ("ind",)),
    # The Netherlands' CBS.
    *(
        Dataset((heading,), _DUTCH_POPULATION, "EPSG:28992", side_m, decode=_dutch)
        for heading, side_m in (("crs28992res100m|c28992r100", 100), ("crs28992res500m|c28992r500", 500))
    ),
    # Switzerland's STATPOP, since 2017 and before.
    Dataset(("e_koord", "n_koord"), (r"b(\d\d)?btot",), "EPSG:2056", 100, "lower-left"),
    Dataset(("x_koord", "y_koord"), (r"b(\d\d)?btot",), "EPSG:21781", 100, "lower-left"),
    # Norway, Sweden, Finland and Denmark.
    *(
        Dataset((f"ssbid_?0?{side_m}m",), ("pop_?tot",), "EPSG:32633", side_m, decode=_norwegian)
        for side_m in (100, 250, 1000, 5000)
    ),
    Dataset(("rutid_inspire",), ("beftotalt", "totbef")),
    Dataset(("grd_id",), ("vaesto", "he_vakiy"), "EPSG:3067", parts="kunta"),
    Dataset((r"ddkn(m100|km1|km10)",), ("personer",), "EPSG:25832"),
    # British output areas and postcodes.
    Dataset(
        ("eastings?|oseast1m", "northings?|osnrth1m"),
        ("all_usual_residents", "all_ages", *POPULATION),
        "EPSG:27700",
        parts="postcode|pcd[s278]?",
    ),
    # The US census's blocks. Its centres of population are a plain table.
    Dataset((r"intptlon\d*", r"intptlat\d*"), ("pop20", "pop10", "pop100", "p1_001n", "p0010001"), LON_LAT),
    # Meta's settlement layer, as a table and as an image.
    Dataset(_LON_LAT, (r"[a-z]{3}_general_\d{4}", "population_2020", "population_2015"), LON_LAT),
    Dataset((), ("band",), file=r"_general_\d{4}|^population_[a-z]{3}_\d{4}"),
    # WorldPop's densities and counts, as tables and as images, and GHS-POP.
    Dataset(_X_Y, ("z", "band"), LON_LAT, _ARC_SECONDS_30, "middle", "per_km2", file="(^|_)pd_"),
    Dataset(_X_Y, ("z", "band"), LON_LAT, _ARC_SECONDS_30, "middle", file="(^|_)ppp_"),
    Dataset((), ("band",), unit="per_ha", file="_pph_"),
    Dataset((), ("band",), file=r"^ghs_pop_|^[a-z]{3}_pop_\d{4}_"),
    # Any other image.
    Dataset((), ("band",), unit=None),
    # Austria's grid, and any other table of INSPIRE's cells.
    Dataset(("grd_id|cellcode|id",), ("hws", *POPULATION), "EPSG:3035"),
)


def datasets_for(file_name: str) -> list[Dataset]:
    return [dataset for dataset in DATASETS if re.search(dataset.file, file_name.lower())]


def fitting(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names that fit any of the patterns, in the order of the patterns."""
    return [name for pattern in patterns for name in names if re.fullmatch(pattern, name)]


def with_population(datasets: Sequence[Dataset], names: Sequence[str]) -> Dataset | None:
    """The first of the datasets whose population is among these columns."""
    return next((dataset for dataset in datasets if fitting(dataset.population, names)), None)
