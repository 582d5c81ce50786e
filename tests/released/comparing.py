"""Hold what this release makes of stored files against what their own release made of them."""

NOX = "SELECT * FROM nox ORDER BY day, begin_s, edge"
ASSIGNMENTS = "SELECT day, vehicle, depart_s, arrive_s, outcome, corridor, detour, path FROM assignments"

# Worded anew by each release; every figure must stay.
_PROSE = ("format", "verdict", "warnings", "limit", "why_no_exposure")


def assert_holds(now, released, where="summary"):
    """Later releases may add keys."""
    if isinstance(released, dict):
        for key in released.keys() - _PROSE:
            assert_holds(now[key], released[key], f"{where}.{key}")
    elif isinstance(released, list):
        for position, (ours, theirs) in enumerate(zip(now, released, strict=True)):
            assert_holds(ours, theirs, f"{where}[{position}]")
    else:
        assert now == released, where
