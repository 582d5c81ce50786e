"""The numbers that tune a plan. `python -m benchmarks.ablation` shows what each part of `balanced` buys."""

from dataclasses import field
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from pydantic.dataclasses import dataclass

Proportion = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class TrafficParameters:
    # A first estimate of a lane's capacity, in vehicles an hour, which learning then corrects.
    saturation_flow: PositiveFloat = 1600.0
    """SUMO's default driver keeps about 2.25 s behind the last in a moving queue."""
    give_way_flow: PositiveFloat = 700.0
    """A give-way lane passes this with nothing to give way to, as every driver still slows to look."""
    opposing_flow: PositiveFloat = 1800.0
    """This much traffic with priority leaves e times fewer gaps."""
    least_flow_share: Proportion = 0.03
    """A turn that is never given a gap still forces this share of a lane's flow through."""
    actuation: NonNegativeFloat = 0.0
    """How much of its longest green an actuated signal is expected to add, where no other approach has traffic."""
    signal_cycle_s: PositiveFloat = 90.0
    """The cycle that netconvert gives a signal by default."""

    # The volume-delay function.
    interrupted_j: PositiveFloat = 1.0
    """Akçelik's delay parameter J at a signal or a give-way. 1 is a queue with random arrivals and service."""
    priority_j: PositiveFloat = 0.25
    """J for a turn that has priority."""
    unseen_load_weight: NonNegativeFloat = 1.0
    """Load beyond what a turn has been seen to carry counts this much extra."""
    unseen_surcharge: NonNegativeFloat = 0.0
    """Vehicles beyond what a turn has been seen to carry take and emit this much more than is predicted."""
    safe_vc_ratio: NonNegativeFloat = 0.3
    """Every turn is taken to have carried this v/c ratio."""

    # Deadlocks on rings of very short edges.
    deadlock_s: NonNegativeFloat = 60_000.0
    """What each teleport there is taken to cost, with the jam that it may start."""
    prior_deadlock_rate: NonNegativeFloat = 3e-5
    """Before any day is measured: a ring's teleports in an hour, with one vehicle an hour on each edge."""
    prior_deadlock_risk: PositiveFloat = 2000.0
    """How much measured risk counts as much as that guess."""

    # Learning from measured days.
    forgetting: Proportion = 0.7
    """What is left of a day's weight after each later day."""
    prior_vehicles: PositiveFloat = 5.0
    """A turn's own measurement counts half once this many vehicles have taken it."""
    trusted_vehicles: PositiveFloat = 20.0
    """In a regression over the town, no measurement counts for more than this, and nor does a guess."""
    capacity_error: PositiveFloat = 0.5
    """How far the first estimate is expected to be off, as the standard deviation of its logarithm."""
    light_delay_error: PositiveFloat = 0.6
    """The same for a turn's delay in light traffic."""
    measurement_error: PositiveFloat = 0.25
    """The same for one day's measured delay."""
    teleport_s: NonNegativeFloat = 300.0
    """The delay that a teleport stands for: SUMO's default --time-to-teleport."""
    max_delay_s: PositiveFloat = 180.0
    """Beyond it, a turn only suffers from a jam somewhere else."""

    # Telling an approach's turns apart by how long whole trips took.
    learns_turn_split: bool = True
    turn_split_error: PositiveFloat = 0.4
    """The standard deviation of a turn's error, over its delay."""
    trip_end_error_s: PositiveFloat = 5.0
    """The standard deviation of what a trip loses or saves on its first or last edge."""
    outlier_ratio: PositiveFloat = 4.0
    """A trip whose residual is this many times the median met a jam or made a stop, and is left out."""


@dataclass(frozen=True)
class AimParameters:
    """The two weights, `doubled_burden_at` and `noticed_rise` were chosen on Bad Hersfeld and Ingolstadt together."""

    burden_weight: NonNegativeFloat = 2.7
    """The weight of the logarithm of the residents' burden."""
    burden_power: PositiveInt = 4
    """At high levels, a resident's burden grows with this power of their exposure."""
    doubled_burden_at: PositiveFloat = 3.2
    """A resident at this multiple of the unsteered mean level counts double."""

    rise_weight: NonNegativeFloat = 0.65
    """The weight of the residents' rises over their unsteered level."""
    relief_weight: NonNegativeFloat = 0.0
    """The weight of the share of residents whose level falls noticeably, less the share for whom it rises so."""
    noticed_rise: PositiveFloat = 0.1
    """The rise, as a share of that level, that is priced most steeply."""
    clean_share: PositiveFloat = 0.05
    """Where there was next to nothing, a rise is measured against this share of the mean level."""

    site_people: PositiveFloat = 100.0
    """How many people a sensitive site holds."""
    max_site_share: PositiveFloat = 0.01
    """In a small town, a site holds only this share of the residents."""


@dataclass(frozen=True)
class SearchParameters:
    # Trips.
    batches: PositiveInt = 40
    """How many parts a day's trips are re-routed in, each against the load of all others."""
    min_batches: PositiveInt = 4
    """The fewest batches into which one period's trips are split."""
    max_passes: PositiveInt = 6
    """The most passes over one day's trips."""
    converged_gap: NonNegativeFloat = 0.01
    """A pass that finds the trips within this share of their least cost is the last."""
    min_gain: NonNegativeFloat = 0.005
    """A trip keeps its path unless another saves this share of its cost."""
    turn_taking: NonNegativeFloat = 4.0
    """How much less readily a driver who has used up their mean detour is sent round."""
    jam_reserve: NonNegativeFloat = 0.05
    """The further detour that a driver may take round a jam, where the rest of the allowance is being saved."""

    # Corridors' flows.
    flow_sweeps: PositiveInt = 3
    """How often each day gets to change its loaded paths and their shares."""
    moves_per_day: PositiveInt = 40
    """The changes that are tried on one day in one sweep."""
    least_share: PositiveFloat = 0.06
    """A path that would get a smaller share of its relation's vehicles gets none."""
    shared_traffic_weight: NonNegativeFloat = 0.15
    """Days that share all of their traffic are as bad as this much more of the corridor's travel time."""
    shared_traffic_of_gain: NonNegativeFloat = 0.5
    """They also forfeit this much of the rotation's gain, so sharing a fifth less is worth a tenth of it."""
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
    traffic: TrafficParameters = field(default_factory=TrafficParameters)
    aim: AimParameters = field(default_factory=AimParameters)
    search: SearchParameters = field(default_factory=SearchParameters)


DEFAULTS = Parameters()
SURCHARGE_AFTER_TRIALS = 0.4  # The `unseen_surcharge` of the plan that follows a trial.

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
