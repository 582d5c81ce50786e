"""air.npz, in which a run or a comparison keeps its residents, their buildings and its model of the air."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from scenarios.air.kernel import Kernel
from scenarios.air.street_box import CanyonModel
from scenarios.atmosphere import Atmosphere
from scenarios.people.residents import Building, Homes, Residents, with_residents
from scenarios.roads.network import Network
from scenarios.support.files import replacing
from scenarios.support.reading import Reading
from scenarios.support.shapes import as_shapes, shape_of_rings, valid_parts

FORMAT = 2


def write_atmosphere(atmosphere: Atmosphere, path: Path) -> None:
    residents = atmosphere.residents
    text = {
        "format": FORMAT,
        "residents": {
            "source": residents.source,
            "is_estimate": residents.is_estimate,
            "reading": residents.reading,
        },
        "site_names": atmosphere.site_names,
        "weather": atmosphere.weather,
        "weather_reading": atmosphere.weather_reading,
        "background_no2_ug_m3": atmosphere.background_no2_ug_m3,
        "canyon_model": atmosphere.canyon_model,
    }
    with replacing(path) as partial, partial.open("wb") as stream:
        np.savez(
            stream,
            text=np.frombuffer(json.dumps(text).encode(), np.uint8),
            home_xy=residents.xy,
            people=residents.people,
            **_building_arrays(residents.buildings),
            site_xy=atmosphere.site_xy,
            kernel=atmosphere.kernel.log_dilution,
        )


def read_atmosphere(path: Path, network: Network) -> Atmosphere:
    with np.load(path, allow_pickle=False) as stored:
        text = json.loads(stored["text"].tobytes())
        stored_format = text.pop("format")
        if stored_format > FORMAT:
            raise ValueError("its format is newer than this flowrota")
        if stored_format == 1:
            warning = text["residents"].pop("warning")
            text["residents"]["reading"] = Reading(warnings=[warning] if warning else [])
            text["weather_reading"] = Reading()
        text["residents"]["reading"] = Reading(*text["residents"]["reading"])
        text["weather_reading"] = Reading(*text["weather_reading"])
        if model := text.get("canyon_model"):  # Format 1 knew no canyons.
            text["canyon_model"] = CanyonModel(*model)
        buildings = _buildings_of_format_1(stored) if stored_format == 1 else _stored_buildings(stored)
        residents = Residents(
            stored["home_xy"], stored["people"], buildings=buildings, **text.pop("residents")
        )
        kernel = Kernel(stored["kernel"])
        return Atmosphere(network, residents, site_xy=stored["site_xy"], kernel=kernel, **text)


def _building_arrays(buildings: Sequence[Building]) -> dict[str, Any]:
    rings, building_of_ring = shapely.get_rings(
        as_shapes([each.shape for each in buildings]), return_index=True
    )
    xy, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
    values = [(each.height_m, each.floors, each.residents, each.has_walls) for each in buildings]
    return {
        "building_xy": xy,
        "ring_of_corner": ring_of_corner.astype(np.int32),
        "building_of_ring": building_of_ring.astype(np.int32),
        "building_values": np.array(values, float),  # NaN for what is not stated.
    }


def _stored_buildings(stored: Any) -> list[Building]:
    if not len(stored["building_values"]):
        return []
    rings = shapely.linearrings(stored["building_xy"], indices=stored["ring_of_corner"])
    shapes = np.asarray(shapely.polygons(rings, indices=stored["building_of_ring"]))
    values = stored["building_values"].astype(object)
    values[np.isnan(stored["building_values"])] = None
    values[:, 3:] = stored["building_values"][:, 3:] > 0
    return [Building(shape, *row) for shape, row in zip(shapes, values.tolist(), strict=True)]


def _buildings_of_format_1(stored: Any) -> list[Building]:
    """That format has only their outer rings."""
    outlines = np.split(stored["building_xy"], stored["building_offsets"][1:])[:-1]
    parts, _ = valid_parts(as_shapes([shape_of_rings(ring) for ring in outlines if np.isfinite(ring).all()]))
    buildings = [Building(part) for part in parts[shapely.area(parts) > 0]]
    return with_residents(buildings, Homes(stored["home_xy"], stored["people"]))
