"""The numbers that the search is tuned by. `python -m benchmarks.ablation` shows what each part buys."""

from dataclasses import dataclass, field

import pydantic
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from policies.aims.parameters import AimParameters
from policies.traffic.parameters import TrafficParameters


@pydantic.dataclasses.dataclass(frozen=True)
class SearchParameters:
    # Trips.
    batches: PositiveInt = 40
    """How many parts a day's trips are re-routed in, each against the load of all others."""
    min_batches: PositiveInt = 4
    """Of one period."""
    max_passes: PositiveInt = 6
    """Over the trips, for one day."""
    converged_gap: NonNegativeFloat = 0.01
    """A pass that finds the trips within this share of their least cost is the last."""
    min_gain: NonNegativeFloat = 0.005
    """Of a trip's cost. For less it keeps its path."""
    turn_taking: NonNegativeFloat = 4.0
    """How much less readily a driver who has used up their mean detour is sent round."""
    jam_reserve: NonNegativeFloat = 0.05
    """The further detour that a driver may take round a jam, where the rest of the allowance is being saved."""

    # Corridors' flows.
    flow_sweeps: PositiveInt = 4
    """Over the days, each of which may then change its flow."""
    flow_samples: PositiveInt = 12
    """The candidates for one day."""
    steps_per_sample: PositiveInt = 4000
    """Of the chain."""
    temperature_s: PositiveFloat = 2.0
    """A flow that costs this much more is e times less likely to be sampled."""
    conflict_s: NonNegativeFloat = 10.0
    """What a vehicle loses for each other path of its flow that it has to give way to."""
    first_overlap_toll_s: PositiveFloat = 0.25
    """While k is broken, the toll on a road shared with another day doubles from this."""
    overlap_toll_rounds: PositiveInt = 12
    """The most times that it doubles."""
    within_k_repulsion: NonNegativeFloat = 0.25
    """A day that is already within k repels less, so that the overlap is not just handed on to it."""


@dataclass(frozen=True)
class Parameters:
    """Those of every room that a plan draws on."""

    traffic: TrafficParameters = field(default_factory=TrafficParameters)
    aim: AimParameters = field(default_factory=AimParameters)
    search: SearchParameters = field(default_factory=SearchParameters)


DEFAULTS = Parameters()
