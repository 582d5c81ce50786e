"""Which web pages a browser may let read the route service."""

import re
from collections.abc import Collection
from email.message import Message

_THIS_MACHINE = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?")
_HEADER_NAMES = re.compile(r"[\w, -]+", re.ASCII)
_PREFLIGHT_KEPT_S = 600


def cors_headers(request: Message, allowed: Collection[str], *, is_preflight: bool) -> dict[str, str]:
    """The headers for the answer to a request. Pages on this machine are always allowed."""
    origin = request.get("Origin", "")
    headers = {"Vary": "Origin"}
    if "*" in allowed:
        headers["Access-Control-Allow-Origin"] = "*"
    elif origin in allowed or _THIS_MACHINE.fullmatch(origin):
        headers["Access-Control-Allow-Origin"] = origin
    else:
        return headers
    if is_preflight:
        headers["Access-Control-Allow-Methods"] = "GET"
        headers["Access-Control-Allow-Private-Network"] = "true"
        headers["Access-Control-Max-Age"] = str(_PREFLIGHT_KEPT_S)
        wanted = request.get("Access-Control-Request-Headers", "")
        if _HEADER_NAMES.fullmatch(wanted):
            headers["Access-Control-Allow-Headers"] = wanted
    return headers
