"""Count the vehicles that SUMO loads and then drops, which it does without a word."""

from collections import Counter
from collections.abc import Collection

from controller.store.ledger import DiscardReason
from controller.sumo.simulation import Simulation
from scenarios.scenario import Scenario
from scenarios.support.durations import sumo_seconds


class InsertionBook:
    """Whatever SUMO has loaded, and has neither inserted nor still holds, it has discarded.

    The vehicles of our own waves are left out, as they have a book of their own.
    """

    def __init__(
        self, scenario: Scenario, simulation: Simulation, waves: Collection[str], *, is_resumed: bool
    ) -> None:
        """`waves` is a live view of the waves' vehicles that wait to depart."""
        self._simulation = simulation
        self._waves = waves
        self._is_scaled = float(simulation.option("scale")) < 1 or scenario.demand.scales_types
        gives_up = sumo_seconds(simulation.option("max-depart-delay")) >= 0
        self._usual_reason = DiscardReason.NO_ROOM if gives_up else DiscardReason.REFUSED
        self._calibrator_prefixes = tuple(f"{name}." for name in scenario.rules.calibrators)
        self._has_cut_off = False
        self._discards: Counter[DiscardReason] = Counter()
        self._loaded_count = self._loaded_by_others()
        held = set(simulation.loaded()).difference(simulation.under_way(), waves)
        # How many of the vehicles that SUMO no longer holds have departed, or were discarded for a known reason.
        self._explained = self._loaded_count - len(held)
        if not is_resumed:  # What SUMO dropped as it read the first routes.
            gone = set(simulation.newly_loaded()) - set(simulation.loaded())
            reason = DiscardReason.SCALED if self._is_scaled else DiscardReason.REFUSED
            self._discards[reason] = min(len(gone), self._explained)

    def after_step(self, departed: Collection[str]) -> None:
        """Count the vehicles that SUMO loaded and dropped within this step, where the reason can be told."""
        if not (self._is_scaled or self._has_cut_off or self._calibrator_prefixes):
            return
        simulation = self._simulation
        loaded = simulation.newly_loaded()
        if not loaded:
            return
        gone = [vehicle for vehicle in loaded if vehicle not in departed and not simulation.exists(vehicle)]
        trials = sum(vehicle.startswith(self._calibrator_prefixes) for vehicle in gone)
        self._discard(DiscardReason.TRIAL, trials)
        # SUMO also lists, but does not count, the cars that it only builds to route a person.
        count_before = self._loaded_count
        self._loaded_count = self._loaded_by_others()
        kept_count = len(loaded) - len(gone)
        counted_gone = self._loaded_count - count_before - kept_count
        dropped = min(len(gone), counted_gone) - trials
        if dropped <= 0:
            return
        if self._has_cut_off:
            self._discard(DiscardReason.NOT_DUE, dropped)
        elif self._is_scaled:
            self._discard(DiscardReason.SCALED, dropped)

    def depart(self) -> None:
        self._explained += 1

    def cut_off(self, removed: int) -> None:
        """Enter the vehicles that we have taken out of SUMO, as they were not due before departures stopped."""
        self._has_cut_off = True
        self._loaded_count = self._loaded_by_others()
        self._discard(DiscardReason.NOT_DUE, removed)

    def take_discards(self, not_departed: set[str], *, is_last: bool) -> Counter[DiscardReason]:
        """The discards since the last call, given whom SUMO still holds. At the end, also those never due."""
        held = not_departed.difference(self._waves)
        self._discard(self._usual_reason, max(self._loaded_by_others() - len(held) - self._explained, 0))
        if is_last:
            self._discards[DiscardReason.NOT_DUE] += len(held.difference(self._simulation.waiting()))
        discards = self._discards
        self._discards = Counter()
        return discards

    def _discard(self, reason: DiscardReason, count: int) -> None:
        self._explained += count
        self._discards[reason] += count

    def _loaded_by_others(self) -> int:
        return self._simulation.statistic("vehicles.loaded") - self._simulation.added_count
