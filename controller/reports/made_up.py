"""All that a result rests on and that nobody measured, to stand beside its verdict."""

from collections.abc import Mapping
from typing import Any

from controller.config.settings import Settings
from controller.store.database import Store
from scenarios.air.weather import DEFAULT_IN_WORDS
from scenarios.builtin.catalogue import TOWN_IS_MADE_UP

_WAVES = "The waves are invented traffic: cars sent at a fixed rate between the ends of a corridor."


def made_up_traffic(store: Store, settings: Settings) -> list[str]:
    lines = [store.meta.made_up_traffic]
    if settings.scenario.builtin == "town":
        lines.append(TOWN_IS_MADE_UP)
    if any(corridor.waves for corridor in settings.corridors):
        lines.append(_WAVES)
    return [line for line in lines if line]


def made_up_air(exposure: Mapping[str, Any] | None) -> list[str]:
    if exposure is None:
        return []
    lines = []
    if exposure["is_estimate"]:
        lines.append(f"The {exposure['residents']:,} residents are estimated from {exposure['source']}.")
    if exposure["weather"] == DEFAULT_IN_WORDS:
        lines.append(f"The air is spread by {DEFAULT_IN_WORDS}.")
    canyons = exposure["canyons"]
    if canyons is None:
        lines.append("The streets are taken to have no buildings along them, so the gain may be too high.")
    elif assumed := canyons["heights_assumed"]:
        share = assumed / (assumed + canyons["heights_stated"])
        lines.append(
            f"{share:.0%} of the buildings' heights are assumed to be {canyons['assumed_height_m']:g} m."
        )
    return lines
