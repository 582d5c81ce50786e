"""What to know before trusting a result: what went wrong in the run, and what nobody measured."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.config.settings import Settings
from controller.reports.figures import Summary, counted
from controller.reports.verdict import JAMMED_SHARE
from controller.store.database import Store
from controller.store.days import day_rows
from controller.store.events import latest_warnings
from controller.store.ledger import DiscardReason
from controller.store.trips import kinds_driven
from scenarios.air.weather import DEFAULT_IN_WORDS
from scenarios.builtin.catalogue import TOWN_IS_MADE_UP
from scenarios.corridors import WAVE_TYPE
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.emissions.sizes import Size, size_of

_WAVES = "The waves are invented traffic: cars sent at a fixed rate between the ends of a corridor."
_DEFAULT = "SUMO's default"


def warnings_of(summary: Summary, store: Store) -> Iterator[str]:
    counts = summary["vehicles"]
    if jam := jam_warning(summary):
        yield jam
    losses = [f"removed {count:,} under way ({reason})" for reason, count in counts["removed"].items()]
    if refused := counts["discarded"].get(DiscardReason.REFUSED):
        losses.append(f"never inserted {refused:,} ({DiscardReason.REFUSED})")
    if losses:
        yield f"Not every vehicle drove its trip: SUMO {', and '.join(losses)}."
    if summary["embedded"] and counts["never_arrived"]:
        under_way = counted(counts["never_arrived"], "vehicle")
        yield f"Your loop ended with {under_way} still under way. Their trips are not in the trip time."
    # A plan that keeps the ordinary routes says why in its remarks.
    should_steer = summary["planner"] != "none" and not summary["plan"].get("keeps_ordinary_routes")
    if should_steer and counts["departed"] and not counts["routed"]:
        commonest = max(counts["skipped"], key=counts["skipped"].get)
        yield f'The policy steered nobody, so this is unsteered traffic. The commonest reason: "{commonest}".'
    yield from filter(None, reversed(latest_warnings(store)))
    if empty_days := sum(row.finished and not row.departed for row in day_rows(store)):
        yield f"No vehicle departed on {empty_days} of the days, which lowers every figure a day."
    if forgotten := store.meta.forgotten.days:
        yield f"The figures begin with day {forgotten + 1}. Older days made room for log.max_size."


def jam_warning(summary: Summary) -> str | None:
    counts = summary["vehicles"]
    left = (
        counts["never_departed"] - counts["discarded"].get(DiscardReason.REFUSED, 0) + counts["never_arrived"]
    )
    stuck = left and summary["complete"] and not summary["embedded"]  # Otherwise they were only under way.
    if not stuck and counts["teleported"] <= JAMMED_SHARE * counts["departed"]:
        return None
    signs = f"{counts['teleported']:,} teleported"
    if stuck:
        signs += (
            f", {counts['never_departed']:,} never departed and {counts['never_arrived']:,} never arrived"
        )
    return (
        f"This run jammed: of {counts['departed']:,} vehicles, {signs}. "
        "Skipped road emits nothing, so its NOx is understated."
    )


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


def are_all_default(cars: str | None) -> bool:
    """Whether the summary's `cars` say that every car was SUMO's default."""
    return f"All cars are {_DEFAULT}" in (cars or "")


def cars_in_words(store: Store, settings: Settings) -> str | None:
    """What the cars were taken to be. None if every type names its emission class, or the run is too old to know."""
    scenario = settings.scenario
    changes = []
    if scenario.emission_mix:
        mix = scenario.emission_mix if isinstance(scenario.emission_mix, str) else "your mix"
        changes.append(f"Cars whose type names no emission class were drawn from {mix}.")
    if scenario.electric_share:
        changes.append(f"About {scenario.electric_share:.0%} of all cars were made electric.")
    if changes or not store.meta.logs_everything:
        return " ".join(changes) or None
    waves = ["The waves' cars are the 2022 fleet."] if settings.has_wave_fleet else []
    return " ".join(waves + _default_cars(store, settings)) or None


def _default_cars(store: Store, settings: Settings) -> list[str]:
    named = set(store.meta.types_with_a_class)
    cars = [
        kind for kind in kinds_driven(store) if size_of(kind.vehicle_class, kind.emission_class) == Size.CAR
    ]
    named |= {car.type for car in cars if settings.has_wave_fleet and car.type.startswith(WAVE_TYPE)}
    unnamed = [car for car in cars if car.type not in named]
    default = sum(car.vehicles for car in unnamed if car.emission_class == DEFAULT_CAR)
    if not default:
        return []
    share = default / sum(car.vehicles for car in cars)
    which = "All cars" if share == 1 else f"{share:.0%} of the cars"
    return [
        f"{which} are {_DEFAULT}, a Euro 4 petrol car with about a third of a real fleet's NOx, so levels are "
        "too low. For a real fleet, set scenario.emission_mix to cars-2022."
    ]
