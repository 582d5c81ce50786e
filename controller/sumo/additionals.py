"""Our own additional file: the edge data from which the log is read, and the vehicle types of the waves."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.sumo.edge_data import ATTRIBUTES, TAXI_EDGE_DATA
from scenarios.corridors import Corridor
from scenarios.emissions.fleets import DEFAULT_CAR
from scenarios.roads.vehicle_classes import CAR
from scenarios.support.files import write_text

# Far beyond any run: without it, edge data stops at the simulation's --end.
_NEVER_S = "1e12"


def wave_type(position: int) -> str:
    """The id of the vehicle type for the waves of the corridor at this position in the settings."""
    return f"flowrota.wave{position}"


def wave_types(corridors: Sequence[Corridor]) -> list[ET.Element]:
    types = []
    for position, corridor in enumerate(corridors):
        if corridor.waves:
            element = ET.Element("vType", id=wave_type(position), vClass=corridor.vehicle_class)
            # Default cars name no class, so that `scenario.emission_mix` holds for them wherever they are driven.
            if (corridor.vehicle_class, corridor.waves.emission_class) != (CAR, DEFAULT_CAR):
                element.set("emissionClass", corridor.waves.emission_class)
            types.append(element)
    return types


def write_additional_file(path: Path, edge_data: str, config: RunConfig) -> None:
    """Write our additional file to `path`. It has SUMO write its emissions to the file `edge_data`."""
    root = ET.Element("additional")
    emissions = {
        "type": "emissions",
        "file": edge_data,
        "period": str(config.settings.log.interval),
        "end": _NEVER_S,
        "withInternal": "true",
        "excludeEmpty": "true",
        "writeAttributes": " ".join(ATTRIBUTES),
    }
    ET.SubElement(root, "edgeData", emissions, id="flowrota")
    if taxi_types := config.scenario.taxi_types_in_edge_data:
        ET.SubElement(root, "edgeData", emissions, id=TAXI_EDGE_DATA, vTypes=" ".join(taxi_types))
    root.extend(wave_types(config.corridors))
    write_text(path, ET.tostring(root, encoding="unicode"))
