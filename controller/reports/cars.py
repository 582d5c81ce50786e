"""What a run's cars were, where the scenario did not say."""

from controller.config.settings import Settings
from controller.store.database import Store
from controller.store.vehicles import kinds_driven
from scenarios.corridors import WAVE_TYPE
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.emissions.sizes import Size, size_of

_DEFAULT = "SUMO's default"


def are_all_default(cars: str | None) -> bool:
    """From what `cars_in_words` said."""
    return f"All cars are {_DEFAULT}" in (cars or "")


def cars_in_words(store: Store, settings: Settings) -> str | None:
    """None if every car's type names its emission class, or if the run is too old to know."""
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
