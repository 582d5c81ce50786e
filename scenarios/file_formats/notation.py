"""Times of day and points of the compass, as people write them in a table."""

import re

_CLOCK = re.compile(
    r"(?P<h>\d\d?)([:.h]?(?P<m>[0-5]\d)([:.]?(?P<s>[0-5]\d)([.,]\d+)?)?)?\s?((?P<half>[ap])\.? ?m\.?|h|uhr)?",
    re.IGNORECASE,
)
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_DEGREES = {point: 22.5 * index for index, point in enumerate(_COMPASS.split())}


def clock_hours(text: str) -> float | None:
    """The hours since midnight of a time such as 7, 7:00, 0700, 7 PM or 24:00."""
    match = _CLOCK.fullmatch(text)
    if not match or (match["half"] and int(match["h"]) > 12):
        return None
    hour = int(match["h"]) % 12 + 12 * (match["half"] in "pP") if match["half"] else int(match["h"])
    hours = hour + int(match["m"] or 0) / 60 + int(match["s"] or 0) / 3600
    return hours if hours <= 24 else None


def compass_degrees(text: str) -> float | None:
    """The bearing of a point such as NE, north-east, eastbound or EB."""
    return _DEGREES.get(re.sub(r"(?<=N)ORTH|(?<=E)AST|(?<=S)OUTH|(?<=W)EST|B(OUND)?$|[ -]", "", text.upper()))
