"""The junctions at which a load is more than the model thinks they can pass."""

from typing import NamedTuple

import numpy as np

from policies.traffic.loads import Load
from policies.traffic.model import TrafficModel

JAMMING_VC_RATIO = 1.0


class Bottleneck(NamedTuple):
    junction: str
    street: str  # That leads to it.
    vc_ratio: float


def bottlenecks(model: TrafficModel, load: Load) -> list[Bottleneck]:
    """Each junction once, with its worst turn in its worst period. The worst junction comes first."""
    network = model.network
    on_driven_turns = model.vc_ratios(load) * (load.vehicles > 0)
    vc_ratio = on_driven_turns.max(axis=0) / model.delays.correction
    jamming_turns = np.flatnonzero(vc_ratio >= JAMMING_VC_RATIO)

    by_junction: dict[str, Bottleneck] = {}
    for turn in sorted(jamming_turns, key=lambda turn: -vc_ratio[turn]):
        approach = model.graph.tails[turn]
        junction = network.junction_ids[network.edge_to[approach]]
        by_junction.setdefault(junction, Bottleneck(junction, network.label(approach), float(vc_ratio[turn])))
    return list(by_junction.values())
