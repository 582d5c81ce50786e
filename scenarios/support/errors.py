"""The errors that reach a user, each with its exit code."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_FAULTS_SHOWN = 25
_MAX_COMPARED_LENGTH = 200  # Only this much of a misspelt word is compared.
_MIN_SIMILARITY = 0.7  # A suggestion must be this similar, on difflib's scale from 0 to 1.


class FlowrotaError(Exception):
    """Something failed while running. The message names the cause and the remedy."""

    exit_code = 1


class InputError(FlowrotaError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class NoPolicyError(FlowrotaError):
    """The policy asked for does not exist, or was not found within the step budget."""

    exit_code = 3


class StoppedError(FlowrotaError):
    """The operator stopped a rehearsal, so there is nothing to plan from."""


def refuse(faults: list[str]) -> None:
    """Raise all of an input's faults at once, if it has any."""
    if not faults:
        return
    lines = faults[:MAX_FAULTS_SHOWN]
    if len(faults) > MAX_FAULTS_SHOWN:
        lines.append(f"... and {len(faults) - MAX_FAULTS_SHOWN} more")
    raise InputError("\n".join(lines))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known word is close."""
    close = get_close_matches(word[:_MAX_COMPARED_LENGTH], list(known), n=1, cutoff=_MIN_SIMILARITY)
    return f' Did you mean "{close[0]}"?' if close else ""
