"""The runs that a comparison consists of."""

import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from controller.config.run_config import resolve
from controller.config.settings import FleetSettings, PolicySettings, Settings, for_own_planner
from controller.planning.needs import days_to_rehearse
from controller.reports.figures import label_of_variant
from policies import catalogue
from policies.problem import Planner
from scenarios.support.errors import InputError, did_you_mean, refuse

# The planners for which duaIterate.py assigns the routes, with its further options for each.
ASSIGNMENTS = {"sumo-dua": [], "sumo-eco": ["--eco-measure", "NOx"]}
# SUMO's own routers are the planner `none` with these options.
SUMO_ROUTERS = {
    "sumo-rerouting": "--device.rerouting.probability {share} --device.rerouting.period 60",
    "sumo-random": "--device.rerouting.probability {share} --weights.random-factor 2",
    **dict.fromkeys(ASSIGNMENTS, ""),
}
PLANNERS = (*catalogue.PLANNERS, *SUMO_ROUTERS)
# Replayed days take seed, seed + 1, ..., so neighbouring seeds would share days.
SEED_STRIDE = 10_000
MAX_RUNS = 100_000


class Job(NamedTuple):
    """One row of results.csv. Rows whose settings come to the same share one run."""

    planner: str
    seed: int
    variant: dict[str, str]
    settings: Settings
    key: str  # The name of its run and of its sample.
    own_planner: Planner | None = None
    inputs: str = ""  # A digest of its planner's source, and of the files that the grid brings in.
    files: str = ""  # A digest of those files alone.

    @property
    def name(self) -> str:
        return f"{self.planner}, seed {self.seed} {label_of_variant(self.variant)}".rstrip()

    @property
    def assignment_key(self) -> str:
        """The name of its routes from duaIterate, which serve every seed, as they would for its users."""
        shared_settings = self.settings.changed(seed=0, policy={"days": 1})
        return f"{self.planner}-{_digest(shared_settings.as_data(), 10)}{self.inputs}"

    def resting_on(self, file_digests: Sequence[str]) -> "Job":
        """This job under a name that changes when one of these files is edited, or its own planner."""
        sources = [_source_of(self.own_planner)] if self.own_planner else []
        inputs = _digest([*file_digests, *sources], 6)
        return self._replace(key=self.key + inputs, inputs=inputs, files=_digest(file_digests, 6))


def _digest(data: object, length: int) -> str:
    """Empty for no data, so that a name which rests on nothing stays as it is."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:length] if data else ""


def _source_of(planner: Callable[..., object]) -> str:
    """What tells whether a planner was edited: its whole module, as it may call anything there."""
    if isinstance(planner, partial):
        return f"{_source_of(planner.func)}{planner.args!r}{planner.keywords!r}"
    if file := getattr(inspect.getmodule(planner), "__file__", None):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    try:
        return inspect.getsource(planner)  # In a notebook.
    except (OSError, TypeError):
        return ""


def parse_grid(axes: Sequence[str]) -> dict[str, list[str]]:
    """The distinct values to try for each dotted key, from axes written as KEY=VALUE,VALUE."""
    grid: dict[str, list[str]] = {}
    for axis in axes:
        key, _, values = axis.partition("=")
        key = key.strip()
        values = values.strip()
        if not key or not values or key in (*grid, "seed", "policy.planner"):
            raise InputError(
                f'--grid "{axis}": write it as KEY=VALUE,VALUE, once for each key. '
                "Planners and seeds have flags of their own."
            )
        if key.startswith(("people", "air")) and key != "air.canyons":  # Which the planner heeds.
            raise InputError(
                f"--grid {key}: all runs are measured in the same air. Run one comparison for each."
            )
        grid[key] = list(dict.fromkeys(value.strip() for value in _split_outside_brackets(values)))
    return grid


def _split_outside_brackets(values: str) -> list[str]:
    parts = [""]
    depth = 0
    for character in values:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def design_jobs(
    settings_with: Callable[[Mapping[str, Any]], Settings],
    planners: Sequence[str],
    seeds: int,
    grid: dict[str, list[str]],
    own_planners: Mapping[str, Planner],
) -> list[Job]:
    faults = []
    for name in planners:
        if name not in PLANNERS and name not in own_planners:
            hint = did_you_mean(name, PLANNERS) or f" Choose from: {', '.join(PLANNERS)}."
            faults.append(f'--planners: there is no "{name}".{hint}')
    refuse(faults)
    grid_points = prod(len(values) for values in grid.values())
    if len(planners) * seeds * grid_points > MAX_RUNS:
        raise InputError(
            f"That is more than the limit of {MAX_RUNS:,} runs. Use fewer seeds or a smaller grid."
        )
    jobs = []
    for values in product(*grid.values()):
        variant = dict(zip(grid, values, strict=True))
        settings = settings_with(variant)
        if settings.schedule.days == "endless" or settings.sumo.attach or settings.policy.file:
            raise InputError(
                "A comparison starts and ends its own runs. Remove endless, sumo.attach and policy.file."
            )
        for number, planner in product(range(seeds), dict.fromkeys(planners)):
            seed = settings.seed + number * SEED_STRIDE
            own_planner = own_planners.get(planner)
            run_settings = _for_planner(settings.changed(seed=seed), None if own_planner else planner)
            key = f"{quote(planner, safe='')}-{seed}-{_digest(run_settings.as_data(), 10)}"
            jobs.append(Job(planner, seed, variant, run_settings, key, own_planner))
    return jobs


def _for_planner(settings: Settings, planner: str | None) -> Settings:
    """The settings of one run with this planner. None stands for a planner of the user's own."""
    if planner is None:
        return for_own_planner(settings.under(None).changed(workers=1))
    if planner not in ("none", *SUMO_ROUTERS):
        return settings.under(planner).changed(workers=1)

    settings = settings.under("none").changed(workers=1)
    share = settings.fleet.share
    router_options = SUMO_ROUTERS.get(planner, "").format(share=f"{share:g}").split()
    return settings.changed(
        policy=PolicySettings(planner="none", days=settings.policy.days),
        fleet=FleetSettings(share=share) if planner in ASSIGNMENTS else FleetSettings(),
        sites=None,
        sumo={"options": [*router_options, *settings.sumo.options]},
    )


def rehearsal_of(job: Job, jobs: Sequence[Job]) -> Job | None:
    """The unsteered run whose days this job would rehearse: one of `jobs`, or else a new one. None if it has none."""
    config = resolve(job.settings)
    days = days_to_rehearse(config, job.own_planner, is_judged=False)
    if not days or (job.planner in SUMO_ROUTERS) or config.is_on_the_wall_clock:
        return None
    unsteered = _for_planner(job.settings, "none").changed(schedule={"days": None})
    for other in jobs:
        if other.planner == "none" and other.settings.changed(schedule={"days": None}) == unsteered:
            driven = other.settings.schedule.days or other.settings.policy.days
            if driven == days or (config.mode.days_are_alike and int(driven) > days):
                return other
    unsteered = unsteered.changed(schedule={"days": days})
    key = f"rehearsal-{job.seed}-{_digest(unsteered.as_data(), 10)}{job.files}"
    return Job("none", job.seed, job.variant, unsteered, key)
