"""Which column holds what, going by the headings."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import NamedTuple

from scenarios.air.weather import STATION_HEIGHT_M
from scenarios.file_formats.spreadsheet import Sheet, plain_name
from scenarios.support.errors import InputError, did_you_mean
from scenarios.weather_files.choices import Remarks

_LISTED_CHARACTERS = 200
_HEIGHT = re.compile(r"(?<!\d)(?<!\d_)([1-9]\d{0,2})_?m(?!_s(ec)?(_|$))(_|$)")
_SPEED_UNIT = r"(m_?p?s|k(m_?|m?p)hr?|mp_?h|kn|kts?|knots)"
# Columns that tell of a quantity, and are not its hourly mean.
_NOT_THE_MEAN = (
    r"gust|b(ö|oe)en?(_|$)|spitze|rafale|racha|dominant|\d_?hpa|(^|_)(max(imum)?|min(imum)?(?<!\d_min)|peak"
    r"|sd|std|stdev|sigma|source|flag|quality|qc|code|error|units?|[uv]|component)(_|$)"
)


class Quantity(NamedTuple):
    surely: str  # A pattern of the names that say what it is.
    perhaps: str  # Of those that are taken for it where there is no better.
    never: str
    height_m: float = STATION_HEIGHT_M

    def is_named(self, name: str) -> bool:
        is_other = re.search(f"{_NOT_THE_MEAN}|{self.never}", name)
        return not is_other and bool(re.search(self.surely, name) or re.fullmatch(self.perhaps, name))


QUANTITIES = {
    "speed": Quantity(
        r"wi?nd_?(\d+m_)?(avg_|mean_)?(speed|spd|vel|geschw|snelheid)|vitesse.*vent|velocida.*v(i)?ento"
        r"|^(ws|wspd|wdsp|ff)(_?\d+m?)?(_|$)|^sknt$",
        rf"speed(_.*)?|((mean|avg|average)_)?wind(_(mean|avg|\d+m))?(_{_SPEED_UNIT})?",
        r"dir(ection)?(_|$)",
    ),
    "direction": Quantity(
        r"wi?nd_?(\d+m_)?(avg_|mean_|from_|to_)?(dir|richt|bearing|deg)|wind_?from|direc.*v(i)?ent"
        r"|^(wd|wdir|wddir)(_?\d+m?)?(_|$)|^drct$",
        r"(dir|direction|from)(_.*)?|dd(_(deg|degrees|grad))?|richtung",
        r"wave|swell",
    ),
    "temperature": Quantity(
        r"^(air_?|luft|outdoor_|dry_?bulb_?|mean_|avg_|2_?m_)?(temp|temp[eé]ratu+r[ae]?)([cfk]?$|_)|^(t2m|t_?air|tmp[cf])(_|$)",
        r"t_(deg_?)?[cfk]",
        r"dew|wet|soil|water|sea|surface|road|apparent|feel|indoor",
        height_m=2,
    ),
    "cloud": Quantity(
        r"^(total_?)?(cloud|sky_?cover)|bew(ö|oe)lkung|bedeckung|^(cldc|tcc|clamt)(_|$)",
        r"o[ck]tas",
        r"(^|_)(low|mid|medium|high)(_|$)|base|height|ceiling|type|layer|top(_|$)",
    ),
    "sunlight": Quantity(
        r"^(ghi|shortwave_radiation|global_?(horizontal_?)?(radiation|irradiance|strahlung))(_|$)",
        r"(solar_?)?radiation_w_m[2²]",
        r"clear|tilted|sum|(^|_)([mk]?j|kwh?)_",
    ),
    "direct": Quantity(r"^direct_radiation_w_m[2²]$", "", "normal"),
    "diffuse": Quantity(r"^diffuse_radiation_w_m[2²]$", "", "normal"),
}
_LOOKS_USABLE = r"wind|speed|gust|dir|temp|cloud|radia|solar|time|date|hour|^w(s|d|pgt)"


class Column(NamedTuple):
    name: str  # In the sheet.
    heading: str  # With what its source says of it.

    @property
    def meaning(self) -> str:
        return plain_name(self.heading)

    @property
    def height_m(self) -> float | None:
        height = _HEIGHT.search(self.meaning)
        return float(height[1]) if height else None


class Columns:
    """A table's columns, of which those that are taken are ticked off."""

    def __init__(self, sheet: Sheet, meanings: Mapping[str, str], remarks: Remarks) -> None:
        self.sheet = sheet
        self.remarks = remarks
        self.unused = [Column(name, self._heading(name, meanings)) for name in dict.fromkeys(sheet.names)]

    def _heading(self, name: str, meanings: Mapping[str, str]) -> str:
        """A unit that the table itself states comes before what its source usually means."""
        heading = self.sheet.heading(name)[:_LISTED_CHARACTERS]
        if name not in meanings:
            return heading
        _, bracket, unit = heading.partition("(")
        return f"{meanings[name].partition('(')[0]}({unit}" if bracket else meanings[name]

    def shown(self, column: Column) -> str:
        """The heading as the user sees it in the file, on one line and without its unit."""
        heading = re.split(r"[(\[]", self.sheet.heading(column.name))[0]
        return " ".join(heading.split())[:60] or "the column without a name"

    def take(self, column: Column) -> Column:
        self.unused.remove(column)
        return column

    def take_named(self, pattern: str) -> Column | None:
        found = next((column for column in self.unused if re.fullmatch(pattern, column.meaning)), None)
        return found and self.take(found)

    def take_wind(self, wanted: str | None) -> tuple[Column, Column]:
        """The columns of the speed and of the direction that goes with it."""
        speeds = [self._wanted(wanted)] if wanted else self._best("speed")
        if not speeds:
            raise self._no_wind()
        speed = self.take(speeds[0])
        directions = self._best("direction", speed.height_m)
        if not directions:
            raise self._no_wind()
        if len(speeds) > 1:
            self.remarks.warnings.append(
                f"{self._either(speeds)} may be the wind's speed. The first is taken; air.wind_column names another."
            )
        direction = max(directions, key=lambda each: _likeness(each.name, speed.name))
        if len(directions) > len(speeds) and not wanted:
            self._warn_of_rivals("wind's direction", direction, directions)
        return speed, self.take(direction)

    def take_optional(self, quantity: str) -> Column | None:
        best = self._best(quantity)
        if len(best) > 1:
            self._warn_of_rivals(quantity, best[0], best)
        return self.take(best[0]) if best else None

    def unused_in_words(self, at_most: int = 6) -> str:
        """All unused columns that look like weather, and a few of the others."""
        named = [column for column in self.unused if column.name]
        usable = [column for column in named if re.search(_LOOKS_USABLE, column.meaning)]
        others = [column for column in named if not re.search(_LOOKS_USABLE, column.meaning)]
        listed = (usable + others)[: min(max(at_most, len(usable)), 5 * at_most)]
        more = f" and {len(named) - len(listed):,} more" if len(named) > len(listed) else ""
        noun = "column" if len(named) == 1 else "columns"
        return f"the {noun} {', '.join(map(self.shown, listed))}{more}" if named else ""

    def _best(self, key: str, height_m: float | None = None) -> list[Column]:
        """The columns that are most likely to hold a quantity. Several are equally likely."""
        quantity = QUANTITIES[key]
        usual_m = height_m or quantity.height_m

        def merit(column: Column) -> tuple[bool, bool, float]:
            is_filled = any(text.lower() not in ("", "nan") for text in self.sheet.texts(column.name))
            off_m = abs((column.height_m or quantity.height_m) - usual_m)
            return is_filled, bool(re.search(quantity.surely, column.meaning)), -off_m

        merits = {column: merit(column) for column in self.unused if quantity.is_named(column.meaning)}
        best = max(merits.values(), default=None)
        return [column for column, each in merits.items() if each == best]

    def _wanted(self, wanted: str) -> Column:
        for column in self.unused:
            if plain_name(wanted) in (column.name, plain_name(self.shown(column))):
                return column
        hint = did_you_mean(wanted, map(self.shown, self.unused)) or f" It has: {self._listed()}."
        raise InputError(f'{self.sheet.path}: has no column "{wanted}", which air.wind_column names.{hint}')

    def _warn_of_rivals(self, what: str, taken: Column, rivals: list[Column]) -> None:
        self.remarks.warnings.append(
            f"{self._either(rivals)} may be the {what}. {self.shown(taken)} is taken; remove it to take another."
        )

    def _either(self, columns: list[Column]) -> str:
        headings = (" ".join(self.sheet.heading(column.name).split()) for column in columns)
        return " or ".join(headings)[:_LISTED_CHARACTERS]

    def _listed(self) -> str:
        return ", ".join(self.sheet.names)[:_LISTED_CHARACTERS]

    def _no_wind(self) -> InputError:
        path = self.sheet.path
        if self.sheet.find(r".*_dominant(_.*)?|tmk"):
            return daily_error(self.sheet)
        remedy = "Rename them, name the speed's column as air.wind_column, or give an EPW file."
        if self.sheet.find(r".*(gust|max|wpgt|fx).*"):
            remedy = f"Gusts and maxima are not the mean wind. {remedy}"
        return InputError(
            f"{path}: needs the columns wind_speed (m/s) and wind_direction (degrees from which it blows), "
            f"and has {self._listed()}. {remedy}"
        )


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first[:_LISTED_CHARACTERS], second[:_LISTED_CHARACTERS]).ratio()


def daily_error(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.path}: has a row for each day, and daily means hide the calm hours in which the air is worst. "
        "Give hourly weather. If each row is one hour's, add its time of day, or remove the dates."
    )
