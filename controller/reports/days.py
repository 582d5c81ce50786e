"""A set of days, and the figures of their mean day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from controller.reports.mean_day import MeanDay, Surroundings
from controller.reports.metrics import figures_of
from controller.store.database import Store
from controller.store.days import DayRow, mean_day_s, mode_of
from controller.store.folder import RunFolder
from controller.store.sums import Sums, added, day_lengths, read_sums

MAX_PARTS = 14  # A longer run's days are taken in groups.


class Turns(IntEnum):
    """Why a run's days differ, besides chance."""

    NONE = 0  # They do not, or each is drawn by itself, which is chance too.
    PLANNED = 1  # They were planned to make up for each other, and another seed would give another plan.
    FIXED = 2  # They are those of a policy file.


@dataclass(frozen=True, eq=False)
class Days:
    """Days in parts that differ by chance: single days, groups of them, or the seeds of a comparison."""

    surroundings: Surroundings
    parts: Sequence[Sums]
    count: int  # How many days or seeds the parts hold.
    noun: str = "day"
    # Parts with labels are unlike each other, and each is like the part with its label in another set.
    labels: Sequence[int] = ()
    has_drained: bool = True  # Whether each vehicle was waited for, so that one which is left was stuck.
    turns: Turns = Turns.NONE
    recorded: Mapping[str, float] = field(default_factory=dict)  # Figures that are more exact than the sums.
    unknown: frozenset[str] = field(default_factory=frozenset)  # The metrics that these days would get wrong.

    @cached_property
    def sums(self) -> Sums:
        return added(self.parts)

    @cached_property
    def mean(self) -> MeanDay:
        return MeanDay(self.sums, self.surroundings)

    @cached_property
    def figures(self) -> dict[str, float]:
        return figures_of(self.mean) | dict(self.recorded)

    def without(self, part: int) -> MeanDay:
        return MeanDay(added([*self.parts[:part], *self.parts[part + 1 :]]), self.surroundings)

    @cached_property
    def left_out(self) -> list[Mapping[str, float]]:
        """The figures without each part in turn. Empty for a single part."""
        count = len(self.parts)
        return [figures_of(self.without(part)) for part in range(count)] if count > 1 else []

    @property
    def stuck(self) -> float:
        """The vehicles a day that teleported, found no room to depart, or never arrived."""
        counts = self.sums.counts
        left_standing = counts["never_departed"] - counts["refused"] + counts["never_arrived"]
        return (counts["teleported"] + self.has_drained * left_standing) / self.mean.days

    @property
    def vehicles(self) -> float:
        """The vehicles that were meant to depart, on all days together."""
        return self.sums.counts["departed"] + self.sums.counts["never_departed"]


def days_of(
    folder: RunFolder,
    surroundings: Surroundings | None = None,
    rows: Sequence[DayRow] | None = None,
    max_parts: int = MAX_PARTS,
) -> Days:
    """These days of a run, or else all that it has logged."""
    surroundings = surroundings or Surroundings.of(folder)
    with folder.store() as store, store.snapshot():
        lengths = day_lengths(store)
        chosen = list(lengths) if rows is None else [row.day for row in rows]
        restarts = mode_of(store).restarts_each_day
        scale = 1.0 if restarts else mean_day_s(store) / surroundings.day_s
        groups = [group.tolist() for group in np.array_split(chosen or [0], min(len(chosen), max_parts) or 1)]
        edge_count = len(surroundings.network.edge_ids)
        parts = []
        for group in groups:
            length = scale * sum(lengths.get(day, 0) for day in group)
            parts.append(read_sums(store, edge_count, group[0], group[-1], length))
        return Days(
            surroundings,
            parts,
            count=len(chosen),
            labels=() if restarts else [group[-1] for group in groups],
            has_drained=not store.meta.is_embedded and (restarts or store.meta.is_driven),
            turns=_turns(folder, store),
        )


def _turns(folder: RunFolder, store: Store) -> Turns:
    policy = folder.settings.policy
    if folder.settings.fleet.compliance < 1 or store.meta.has_own_planner:
        return Turns.NONE
    if policy.file:
        return Turns.FIXED
    is_planned_whole = policy.planner == "balanced" or (policy.planner == "mcmc" and policy.screens)
    return Turns.PLANNED if is_planned_whole else Turns.NONE
