"""The street canyons of a network among its buildings."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array

from scenarios.air.canyons import canyon_excess
from scenarios.air.kernel import Kernel
from scenarios.air.street_box import CanyonModel
from scenarios.air.street_shape import STRETCH_M, Footprints, StreetShape, Stretches, street_shape
from scenarios.people.buildings import STOREY_M
from scenarios.people.residents import Building, building_of_each
from scenarios.roads.geometry import LANE_WIDTH_M, drawn_length_m, points_along
from scenarios.roads.network import Network
from scenarios.roads.vehicle_classes import IGNORING, class_bit
from scenarios.support.arrays import Bools, Floats
from scenarios.support.shapes import as_shapes

HEADING_STEP_M = 1.0
# netconvert opens driveways and yards to these alone. A house's side along its own drive is no frontage.
_DRIVEWAY_CLASSES = class_bit("delivery") | class_bit(IGNORING)


@dataclass(frozen=True, eq=False)
class StreetCanyons:
    network: Network
    buildings: Sequence[Building]  # Only buildings with walls at street level.
    model: CanyonModel

    @property
    def stated_count(self) -> int:
        """How many buildings state their height or their floors."""
        return int(np.count_nonzero(self._stated_height_m))

    @property
    def assumed_count(self) -> int:
        return len(self.buildings) - self.stated_count

    @cached_property
    def streets(self) -> StreetShape:
        return street_shape(_stretches_of(self.network), self._footprints)

    def excess(self, kernel: Kernel, receptor_xy: Floats) -> csr_array:
        """Receptors by edges: the µg/m³ that the canyons add to that kernel's, for each µg/s."""
        building = building_of_each(receptor_xy, self.buildings)
        edge_count = len(self.network.edge_ids)
        return canyon_excess(self.model, self.streets, kernel, receptor_xy, building, edge_count)

    def digest(self) -> bytes:
        """A hash of what `excess` depends on, besides its arguments and the edges' shapes and lanes."""
        network = self.network
        digest = hashlib.sha256(repr((self.model, network.off_ground_edges, network.is_left_hand)).encode())
        digest.update(self._footprints.height_m.tobytes())
        digest.update(b"".join(shapely.to_wkb(self._footprints.shapes)))
        return digest.digest()

    @cached_property
    def _stated_height_m(self) -> Floats:
        """Each building's height, or that of its floors. Zero where it states neither."""
        return np.array([each.height_m or STOREY_M * (each.floors or 0) for each in self.buildings], float)

    @cached_property
    def _footprints(self) -> Footprints:
        height_m = np.where(self._stated_height_m > 0, self._stated_height_m, self.model.building_height_m)
        return Footprints(as_shapes([building.shape for building in self.buildings]), height_m)


def _stretches_of(network: Network) -> Stretches:
    points = points_along(network, STRETCH_M)
    step_xy = points_along(network, STRETCH_M, onward_m=HEADING_STEP_M).xy - points.xy
    step_m = np.hypot(*step_xy.T)
    kept = _is_street(network)[points.edge] & (step_m > 1e-3)
    edge = points.edge[kept]
    share = points.share[kept]
    heading = step_xy[kept] / step_m[kept, None]
    left_xy = heading[:, ::-1] * [-1, 1]
    xy = points.xy[kept] + _traffic_left_m(network)[edge, None] * left_xy
    return Stretches(edge, xy, heading, drawn_length_m(network)[edge] * share, share)


def _is_street(network: Network) -> Bools:
    """The edges that carry a street's traffic on the ground, junction interiors included."""
    is_street = np.zeros(len(network.edge_ids), bool)
    is_street[network.lane_edge[(network.lane_permissions & ~_DRIVEWAY_CLASSES) > 0]] = True
    is_street[network.indices(network.off_ground_edges)] = False
    is_driven = (network.turn_permissions & ~_DRIVEWAY_CLASSES) > 0
    interiors = network.turn_via[is_driven & is_street[network.turn_from] & is_street[network.turn_to]]
    is_street[interiors[interiors >= 0]] = True
    return is_street


def _traffic_left_m(network: Network) -> Floats:
    """How far to the left of each edge's shape its traffic runs. That shape may be a pavement's, close to the wall."""
    edge_count = len(network.edge_ids)
    lane_number = np.arange(len(network.lane_edge)) - network.lane_edge.searchsorted(network.lane_edge)
    is_driven = network.lane_permissions > 0
    driven_count = np.bincount(network.lane_edge, is_driven, edge_count)
    number_sum = np.bincount(network.lane_edge, lane_number * is_driven, edge_count)
    mean_number = number_sum / np.maximum(driven_count, 1)
    return np.asarray(mean_number * (-LANE_WIDTH_M if network.is_left_hand else LANE_WIDTH_M))
