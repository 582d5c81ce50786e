"""Say in one line what was read from a file of residents and what was left out, and warn of what matters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scenarios.people.doubts import doubts_about
from scenarios.people.layer import Layer
from scenarios.people.population import Population
from scenarios.people.projections import OFF_THE_MAP
from scenarios.people.residents import Homes
from scenarios.support.arrays import Bools
from scenarios.support.reading import Reading

NOTABLE_SHARE_LEFT_OUT = 0.01


class _Gap(NamedTuple):
    """Something that was left out."""

    words: str
    warning: str = ""


class Account(NamedTuple):
    source: str
    layer: Layer
    population: Population | None
    is_unknown: Bools  # The rows near the map whose people are neither stated nor estimated.
    is_estimate: bool
    on_map: Homes
    everybody: float  # On the map or not.

    def reading(self) -> Reading:
        gaps = [*map(_Gap, self.layer.left_out), *self._gaps_in_counts(), *self._gaps_in_places()]
        left_out = "; ".join(gap.words for gap in gaps) or "nothing"
        warnings = [f"{self.source}: {doubt}" for doubt in self._doubts()]
        warnings += [gap.warning for gap in gaps if gap.warning]
        return Reading(f"Read {self.source}: {self._what_was_read()}. Left out: {left_out}.", warnings)

    def _what_was_read(self) -> str:
        layer = self.layer
        bases = [f"from {self.population.basis}"] if self.population else []
        if self.is_estimate:
            bases.append("estimated from the buildings' uses and floors")
        count = self._counted(len(layer.shapes)) + (" near the map" if layer.is_cut_out else "")
        return f"{count}, as {layer.form}, with residents {', or else '.join(bases)}"

    def _doubts(self) -> Iterator[str]:
        yield from self.layer.warnings
        if self.population:
            yield from self.population.warnings
            counts = self.population.people[self.layer.is_near]
            if len(self.on_map.xy):
                yield from doubts_about(self.on_map, counts[counts > 0])

    def _gaps_in_counts(self) -> Iterator[_Gap]:
        is_secret = self.is_unknown & (self.population.is_secret if self.population else False)
        if secrets := int(is_secret.sum()):
            yield _Gap(f"{self._counted(secrets)} whose count is secret or negative")
        if blanks := int((self.is_unknown & ~is_secret).sum()):
            near = self._counted(int(self.layer.is_near.sum()))
            yield _Gap(
                f"{self._counted(blanks)} without a population",
                f"{self.source}: {blanks:,} of {near} {'has' if blanks == 1 else 'have'} no population, "
                "of those near the map. Nobody is counted there.",
            )

    def _gaps_in_places(self) -> Iterator[_Gap]:
        is_nowhere = self.layer.is_nowhere
        unplaced = 0.0
        if is_nowhere is not None and is_nowhere.any():
            words = f"{self._counted(int(is_nowhere.sum()))} without a position or a whole outline"
            unplaced = float(np.nansum(self.population.people[is_nowhere])) if self.population else 0.0
            warning = f"{self.source}: {unplaced:,.0f} people are left out, in {words}."
            yield _Gap(words, warning if unplaced else "")
        off_map = self.everybody - self.on_map.people.sum() - unplaced
        if self.layer.is_cut_out:
            yield _Gap(f"all that lies {OFF_THE_MAP}")
        elif round(off_map):
            is_notable = off_map > NOTABLE_SHARE_LEFT_OUT * self.everybody
            warning = (
                f"{off_map:,.0f} of the {self.everybody:,.0f} people in {self.source} live {OFF_THE_MAP}, "
                "and are left out. The file probably covers more than the map."
            )
            yield _Gap(f"{off_map:,.0f} people {OFF_THE_MAP}", warning if is_notable else "")

    def _counted(self, count: int) -> str:
        return f"{count:,} {self.layer.noun}{'' if count == 1 else 's'}"
