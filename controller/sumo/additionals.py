"""Our own additional file: the edge data from which the log is read, and the waves' types and zones."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.sumo.edge_data import ATTRIBUTES, TAXI_EDGE_DATA
from scenarios.corridors import WAVE_TYPE, Corridor, Ends
from scenarios.support.files import write_text

# Far beyond any run: without it, edge data stops at the simulation's --end.
_NEVER_S = "1e12"


def wave_type(position: int) -> str:
    """The id of the vehicle type for the waves of the corridor at this position in the settings."""
    return f"{WAVE_TYPE}{position}"


def wave_types(corridors: Sequence[Corridor]) -> list[ET.Element]:
    """The waves' vehicle types. One without an emission class has SUMO's default, or gets one from a fleet."""
    types = []
    for position, corridor in enumerate(corridors):
        if corridor.waves:
            element = ET.Element("vType", id=wave_type(position), vClass=corridor.vehicle_class)
            if corridor.waves.emission_class:
                element.set("emissionClass", corridor.waves.emission_class)
            types.append(element)
    return types


def zones_of(position: int, ends: Ends) -> tuple[str, str]:
    """The ids of the zones between which SUMO routes an unsteered vehicle of this corridor's waves."""
    return f"{wave_type(position)}.from{ends.source}", f"{wave_type(position)}.to{ends.sink}"


def wave_zones(config: RunConfig) -> list[ET.Element]:
    """A zone for each source and sink, so that SUMO chooses an unsteered vehicle's first and last edge too."""
    zones = []
    for position, corridor in enumerate(config.corridors):
        for side, places in enumerate((corridor.edges_by_source, corridor.edges_by_sink)):
            for number, edges in enumerate(places if corridor.waves else ()):
                name = zones_of(position, Ends(number, number))[side]
                zones.append(ET.Element("taz", id=name, edges=" ".join(config.network.ids(edges))))
    return zones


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
    root.extend([*wave_types(config.corridors), *wave_zones(config)])
    write_text(path, ET.tostring(root, encoding="unicode"))
