"""The numbers that the traffic model is tuned by."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat
from pydantic.dataclasses import dataclass

Share = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class TrafficParameters:
    # A first estimate of a lane's capacity, in vehicles an hour, which learning then corrects.
    saturation_flow: PositiveFloat = 1600.0
    """SUMO's default driver keeps about 2.25 s behind the last in a moving queue."""
    give_way_flow: PositiveFloat = 700.0
    """With nothing to give way to: every driver still slows to look."""
    opposing_flow: PositiveFloat = 1800.0
    """This much traffic with priority leaves e times fewer gaps."""
    least_flow_share: Share = 0.03
    """Of a lane's flow. Even a turn that is never given a gap forces its way in the end."""
    actuation: NonNegativeFloat = 0.0
    """How much of its longest green an actuated signal is expected to add, where no other approach has traffic."""
    signal_cycle_s: PositiveFloat = 90.0
    """netconvert's default."""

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
    """Any turn is taken to have carried this."""

    # Deadlocks on rings of very short edges.
    deadlock_s: NonNegativeFloat = 60_000.0
    """What each teleport there is taken to cost, with the jam that it may start."""
    prior_deadlock_rate: NonNegativeFloat = 3e-5
    """Before any day is measured: a ring's teleports in an hour, with one vehicle an hour on each edge."""
    prior_deadlock_risk: PositiveFloat = 2000.0
    """How much measured risk counts as much as that guess."""

    # Learning from measured days.
    forgetting: Share = 0.7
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
