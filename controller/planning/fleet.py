"""Which vehicles are steered. The draws depend on ids alone, so they survive a resume."""

import hashlib

from controller.config.run_config import RunConfig

# These serve a route or a call, so they are steered only if `fleet.types` names their type.
SERVICE_CLASSES = ("bus", "coach", "emergency", "authority")


class Fleet:
    def __init__(self, config: RunConfig) -> None:
        self._settings = config.settings.fleet
        self._seed = config.settings.seed
        self._types: set[str] | None = None  # None if no type is named.
        if self._settings.types is not None:
            distributions = config.scenario.demand.types
            self._types = set(self._settings.types)
            for name in self._settings.types:
                self._types.update(distributions.get(name, ()))

    def includes(self, vehicle_id: str, type_id: str, vehicle_class: str) -> bool:
        if self._types is None and vehicle_class in SERVICE_CLASSES:
            return False
        # SUMO renames a type to type@vehicle once a vehicle's own copy of it is changed.
        if self._types is not None and type_id.partition("@")[0] not in self._types:
            return False
        return self._settings.share == 1 or draw(self._seed, "fleet", vehicle_id) < self._settings.share

    def complies(self, vehicle_id: str, day: int) -> bool:
        return self._settings.compliance == 1 or draw(self._seed, day, vehicle_id) < self._settings.compliance


def draw(seed: int, purpose: object, vehicle_id: str) -> float:
    """A uniform number from 0 to below 1, which is the same for the same seed, purpose and vehicle."""
    digest = hashlib.blake2b(f"{seed} {purpose} {vehicle_id}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / (1 << 8 * len(digest))
