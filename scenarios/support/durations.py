"""Times and durations, as SUMO and people write them."""

import math
import re

from sumolib.miscutils import parseTime

from scenarios.support import limits

HOUR_S = 3600
DAY_S = 24 * HOUR_S

_UNIT_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOUR_S),
    **dict.fromkeys(["d", "day", "days"], DAY_S),
    **dict.fromkeys(["w", "week", "weeks"], 7 * DAY_S),
}
_TERM = re.compile(r"([0-9]+(?:\.[0-9]+)?)\s*([a-z]+)\s*")
_MAX_TERMS_LENGTH = 100  # Text of this length or more is not searched for terms, which would be slow.


def sumo_seconds(text: str) -> float:
    """Read seconds, HH:MM:SS or D:HH:MM:SS. Raises ValueError on anything else."""
    seconds = parseTime(text) if text.count(":") in (0, 2, 3) else None
    if seconds is None or not math.isfinite(seconds):
        raise ValueError(f'"{text}" is not a time')
    return float(seconds)


def duration_seconds(written: object) -> float:
    """Read a duration from the settings. Raises ValueError with the remedy."""
    text = str(written).strip().lower()
    if re.fullmatch(r"[0-9]+:[0-9]+", text):
        raise ValueError(f'"{text}" may be hours or minutes: write {text}:00 or 00:{text}')
    quoted = f'"{text:.50}"'
    terms = _TERM.findall(text) if len(text) < _MAX_TERMS_LENGTH else []
    try:
        if terms and not _TERM.sub("", text):  # Only numbers with units, such as "1h 30 min".
            seconds = sum(float(number) * _UNIT_S[unit] for number, unit in terms)
        else:
            seconds = sumo_seconds(text)
    except (KeyError, ValueError):
        raise ValueError(f"{quoted} is not a duration: write it as 900, 15 min, 1h or 01:00:00") from None
    if not 0 <= seconds <= limits.SECONDS:
        raise ValueError(f"{quoted} is not between zero and ten years")
    return seconds


def clock_text(seconds: float) -> str:
    """Show a simulated time as HH:MM:SS, with the days in front once there are any."""
    days, rest_s = divmod(int(seconds), DAY_S)
    time = f"{rest_s // HOUR_S:02}:{rest_s // 60 % 60:02}:{rest_s % 60:02}"
    return f"{days}d {time}" if days else time
