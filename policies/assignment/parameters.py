"""The numbers that `balanced` is tuned by. `python -m benchmarks.ablation` shows what each part buys."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # A first estimate of a lane's capacity, in vehicles an hour, which learning then corrects.
    # SUMO's default driver keeps about 2.25 s behind the last in a moving queue.
    saturation_flow: float = 1600.0
    give_way_flow: float = 700.0  # With nothing to give way to: every driver still slows to look.
    opposing_flow: float = 1800.0  # This much traffic with priority leaves e times fewer gaps.
    signal_cycle_s: float = 90.0  # netconvert's default.

    # Akçelik's delay parameter J: 1 is a queue with random arrivals and random service.
    interrupted_j: float = 1.0
    priority_j: float = 0.25
    # The one term for uncertainty: load beyond what a turn has been seen to carry counts this much extra.
    unseen_load_weight: float = 1.0
    safe_saturation: float = 0.3  # Any turn is taken to have carried this v/c ratio.
    # The one rule for step size: above this mean v/c ratio, the share of trips that move falls with its cube.
    free_step_saturation: float = 0.2
    # What each teleport on a ring of very short edges is taken to cost, with the jam that it may start.
    deadlock_s: float = 60_000.0

    # Learning.
    forgetting: float = 0.7  # What is left of a day's weight after each later day.
    prior_vehicles: float = 5.0  # A turn's own measurement counts half once this many have taken it.
    learns_turn_split: bool = True  # From trips' times, which of an approach's turns waits.
    teleport_s: float = 300.0  # SUMO's default --time-to-teleport.
    max_delay_s: float = 180.0  # Beyond it, a turn only suffers from a jam somewhere else.
    # A first estimate of the reference car's NOx for each second that it loses, pulling away included.
    waiting_mg_s: float = 0.55

    # The aim for people, for each unit of `spread`. Chosen on Bad Hersfeld and Ingolstadt together.
    burden_weight: float = 2.7
    doubled_burden_at: float = 3.2  # Times the unsteered mean. A resident at this level counts double.
    rise_weight: float = 0.65
    # The rise over a resident's unsteered level that is priced most steeply.
    noticed_rise: float = 0.1

    # The search.
    batches: int = 40
    first_passes: int = 3
    later_passes: int = 2
    min_gain: float = 0.005  # Of a trip's cost. For less it keeps its path.
    # How much less readily a driver who has used up their mean detour is sent round.
    turn_taking: float = 4.0


DEFAULTS = Parameters()
