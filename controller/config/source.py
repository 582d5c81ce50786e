"""Where a run's settings came from, so that they can be read again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.config.loading import load_settings
from controller.config.run_config import RunConfig, resolve

_SERVICE_DEFAULTS = {"schedule.clock": "wall"}
_SERVICE_OVERRIDES = {"schedule.days": "endless", "baseline": None}


@dataclass(frozen=True)
class SettingsSource:
    """A command line, as plain data."""

    file: str | None  # None for the built-in default.
    overrides: Mapping[str, Any]
    sumo_arguments: Sequence[str]
    cwd: str
    is_service: bool = False

    def read(self, mode: str | None = None) -> RunConfig:
        """With a `mode`, that is the default: a run that has begun cannot change its own."""
        defaults = {"schedule.mode": mode, **(_SERVICE_DEFAULTS if self.is_service else {})}
        overrides = {**(_SERVICE_OVERRIDES if self.is_service else {}), **self.overrides}
        file = None if self.file is None else Path(self.file)
        settings = load_settings(file, overrides, self.sumo_arguments, defaults=defaults, cwd=Path(self.cwd))
        return resolve(settings, self.file or "settings", is_service=self.is_service)
