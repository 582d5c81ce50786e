"""The NOx at the user's sensitive sites."""

from collections.abc import Sequence

import numpy as np

from controller.reports.figures import SiteFigures
from scenarios.roads.cells import SAMPLE_M
from scenarios.roads.geometry import points_along
from scenarios.roads.network import Network
from scenarios.sites import Site
from scenarios.support.arrays import Floats


def site_figures(network: Network, sites: Sequence[Site], nox_mg: Floats) -> SiteFigures:
    """Each named site's NOx, and that of all together, in which an overlap counts once."""
    points = points_along(network, SAMPLE_M)
    point_mg = nox_mg[points.edge] * points.share
    points_by_site: dict[str, set[int]] = {}
    for site in sites:
        inside = np.flatnonzero(site.covers(points.xy)).tolist()
        points_by_site.setdefault(site.name, set()).update(inside)

    def total_mg(inside: set[int]) -> float:
        return round(float(point_mg[sorted(inside)].sum()), 1)

    return {
        "nox_mg": total_mg(set().union(*points_by_site.values())),
        "by_name": {name: total_mg(inside) for name, inside in points_by_site.items()},
    }
