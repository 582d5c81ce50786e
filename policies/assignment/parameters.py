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
    flow_sweeps: PositiveInt = 3
    """Over the days, each of which may then change its loaded paths and their shares."""
    moves_per_day: PositiveInt = 40
    """The changes that are tried on one day in one sweep."""
    least_share: PositiveFloat = 0.06
    """Of a relation's vehicles. A path that would get fewer gets none."""
    shared_traffic_weight: NonNegativeFloat = 0.15
    """Days that share all of their traffic are as bad as this much more of the corridor's travel time."""
    shared_traffic_of_gain: NonNegativeFloat = 0.5
    """And as this much of the rotation's gain. So sharing a fifth less is worth a tenth of the gain."""
    extra_time_per_spread: NonNegativeFloat = 0.035
    """The most by which a corridor's trips may get longer than ordinary driving, for each unit of `spread`."""
    extra_emission_per_spread: NonNegativeFloat = 0.03
    """The same for all that waves emit, as that reaches the many who live far from any of the paths."""
    mean_level_margin: NonNegativeFloat = 0.01
    """The mean resident's level is planned to fall by this much of the corridor's part, so that it does not rise."""
    least_gain: NonNegativeFloat = 0.02
    """A corridor is left alone unless steering is worth this share of its travel time."""
    least_gain_per_spread: NonNegativeFloat = 0.1
    """Waves past residents need this much more for each unit of `spread`, as the model errs by a few per cent."""
    reserve_samples: PositiveInt = 12
    """The chain's candidates for the paths of one day that carry no traffic."""
    steps_per_sample: PositiveInt = 4000
    """The chain's steps between those candidates."""


@dataclass(frozen=True)
class Parameters:
    """Those of every room that a plan draws on."""

    traffic: TrafficParameters = field(default_factory=TrafficParameters)
    aim: AimParameters = field(default_factory=AimParameters)
    search: SearchParameters = field(default_factory=SearchParameters)


DEFAULTS = Parameters()
SURCHARGE_AFTER_TRIALS = 0.4  # For `unseen_surcharge`.

FOR_WAVES = Parameters(
    # Waves are a steady stream that meets little other traffic. SUMO lets 900 to 1,400 such vehicles an hour through
    # a junction without priority, an actuated signal stays green for them, and they seldom queue by chance. But most
    # of their paths have never been measured, and a search picks those that the model happens to underrate.
    traffic=TrafficParameters(
        give_way_flow=1200,
        opposing_flow=700,
        actuation=1,
        interrupted_j=0.3,
        priority_j=0.1,
        safe_vc_ratio=0.6,
        unseen_surcharge=0.1,
        forgetting=0.9,
    ),
    # Where a corridor's is the only traffic, every other path makes somebody worse off.
    aim=AimParameters(relief_weight=1.5),
)
