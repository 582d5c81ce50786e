"""A comparison's folder: its design, each finished run's sample, and results.csv."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from controller.config.loading import check_settings
from controller.config.run_config import RunConfig
from controller.config.settings import Settings
from controller.experiments.design import Job
from controller.experiments.migrations import FORMAT, upgraded_design, upgraded_sample
from controller.reports.mean_day import Surroundings
from controller.reports.sample import Sample
from controller.store.folder import stored_atmosphere
from controller.store.provenance import changed_inputs, input_digests, save_atmosphere, versions
from controller.store.written import LIST, list_as_ours
from scenarios.atmosphere import Atmosphere
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.sumo_files.net_cache import read_arrays, write_arrays
from scenarios.support.errors import InputError
from scenarios.support.files import read_json, write_text

_ROW_KEYS = ("planner", "seed", "variant", "key", "inputs")
# In a folder without a comparison, these files are somebody else's results.
_OTHER_RESULTS = ("results.csv", "changes.csv", "report.html", "run.sqlite", "network.npz", "air.npz")


class Row(NamedTuple):
    planner: str
    seed: int
    variant: dict[str, str]
    sample: Sample | None
    error: str
    key: str  # The name of its folder in `runs`.


@dataclass(frozen=True)
class ComparisonFolder:
    path: Path

    @property
    def exists(self) -> bool:
        return (self.path / "comparison.json").is_file()

    @cached_property
    def network(self) -> Network:
        return read_arrays(self.path / "network.npz")

    @cached_property
    def atmosphere(self) -> Atmosphere | None:
        return stored_atmosphere(self.path, self.network)

    def design(self) -> dict[str, Any]:
        design: dict[str, Any] = read_json(self.path / "comparison.json")
        if design.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{self.path}: has a comparison format that this flowrota cannot read. Upgrade it."
            )
        return design if design["format"] == FORMAT else upgraded_design(design)

    def with_earlier_defaults(self, settings: Settings) -> Settings:
        """The settings with the defaults that the comparison began with, where a later release has others."""
        if not self.exists:
            return settings
        earlier = check_settings(self.design()["settings"], str(self.path))
        unset = {"protect", "screen"} - settings.policy.model_fields_set
        air = {} if "canyons" in settings.air.model_fields_set else {"canyons": earlier.air.canyons}
        return settings.changed(policy={name: getattr(earlier.policy, name) for name in unset}, air=air)

    def begin(self, config: RunConfig, jobs: Sequence[Job]) -> list[Job]:
        """Record the design, and return its jobs under the names that they have in this folder.

        Planners, seeds and the grid may differ from last time; the scenario and its settings may not.
        """
        fixed = {"settings": config.settings.changed(workers=None).as_data(), "inputs": input_digests(config)}
        before: dict[str, Any] = self.design() if self.exists else fixed
        settings_before = check_settings(before["settings"], str(self.path)).as_data()
        changed = list(_differences(settings_before, fixed["settings"]))
        changed += changed_inputs(before["inputs"], config)
        if changed:
            raise InputError(
                f"{self.path}: holds a comparison with another {', '.join(changed)}. Choose another --out."
            )
        is_new = not self.exists and not (self.path / LIST).exists()
        if (self.path / "run.sqlite").exists() or (
            is_new and any((self.path / name).exists() for name in _OTHER_RESULTS)
        ):
            raise InputError(f"{self.path}: holds other results. Choose another --out.")

        jobs = [_with_earlier_key(job, before.get("rows", ())) for job in jobs]
        if not self.exists:
            list_as_ours(self.path, [r"network\.npz|air\.npz"])
        save_atmosphere(self.path, config)
        write_arrays(config.network, self.path / "network.npz", packed=True)
        rows = [{name: getattr(job, name) for name in _ROW_KEYS} for job in jobs]
        sites = [site.as_data() for site in config.sites]
        design = {"format": FORMAT, "versions": versions(), **fixed, "sites": sites, "rows": rows}
        write_text(self.path / "comparison.json", json.dumps(design, indent=1))
        return jobs

    def missing(self, jobs: Sequence[Job]) -> list[Job]:
        """One job for each run that has no sample yet."""
        return list({job.key: job for job in jobs if not self.sample_file(job.key).exists()}.values())

    def sample_file(self, key: str) -> Path:
        return self.path / "samples" / f"{key}.json"

    def _error_file(self, key: str) -> Path:
        return self.sample_file(key).with_suffix(".error")

    def save(self, key: str, sample: dict[str, Any]) -> None:
        write_text(self.sample_file(key), json.dumps(sample))
        self._error_file(key).unlink(missing_ok=True)

    def save_failure(self, key: str, message: str) -> None:
        write_text(self._error_file(key), message)

    def rows(self) -> list[Row]:
        """A row for each job of the design, with its run's sample or the reason why it has none."""
        design = self.design()
        settings = design["settings"]
        sites = [Site.from_data(stored) for stored in design["sites"]]
        rows = []
        for row in design["rows"]:
            file, error_file = self.sample_file(row["key"]), self._error_file(row["key"])
            sample, error = None, ""
            if file.exists():
                data = upgraded_sample(read_json(file), settings)
                # All runs are measured at the comparison's own residents and sites, unsteered and old ones too.
                day_s, hours = data["summary"]["day_s"], settings["air"].get("hours")
                sample = Sample.from_data(
                    data, Surroundings(self.network, self.atmosphere, sites, day_s, hours)
                )
            else:
                error = error_file.read_text(encoding="utf-8") if error_file.exists() else "not yet run"
            rows.append(Row(row["planner"], row["seed"], row["variant"], sample, error, row["key"]))
        return rows


def _with_earlier_key(job: Job, rows: Sequence[dict[str, Any]]) -> Job:
    """The job under the key that an earlier design gave it, if any.

    A key is a digest of all settings, so it changes whenever a release adds one.
    """
    for row in rows:
        if all(row[name] in (getattr(job, name), None) for name in _ROW_KEYS if name != "key"):
            return job._replace(key=row["key"])
    return job


def _differences(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    """The dotted keys whose values differ."""
    for key in dict.fromkeys([*before, *now]):
        old = before.get(key)
        new = now.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from (f"{key}.{inner}" for inner in _differences(old, new))
        elif old != new:
            yield key
