"""Which vehicles are steered. The draws depend on ids alone, so they survive a resume."""

import hashlib

from controller.config.run_config import RunConfig


class Fleet:
    def __init__(self, config: RunConfig) -> None:
        self._settings = config.settings.fleet
        self._seed = config.settings.seed
        members = config.scenario.demand.types
        named = self._settings.types
        self._types = named and {member for name in named for member in (name, *members.get(name, ()))}

    def includes(self, vehicle_id: str, type_id: str) -> bool:
        # SUMO renames a type to type@vehicle once a vehicle's own copy of it is changed.
        if self._types is not None and type_id.partition("@")[0] not in self._types:
            return False
        return self._settings.share == 1 or self._draw("fleet", vehicle_id) < self._settings.share

    def complies(self, vehicle_id: str, day: int) -> bool:
        return self._settings.compliance == 1 or self._draw(day, vehicle_id) < self._settings.compliance

    def _draw(self, purpose: object, vehicle_id: str) -> float:
        digest = hashlib.blake2b(f"{self._seed} {purpose} {vehicle_id}".encode(), digest_size=6).digest()
        return int.from_bytes(digest) / 2**48
