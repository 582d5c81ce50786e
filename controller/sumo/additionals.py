"""Our own additional file: the edge data from which the log is read, and the vehicle types of the waves."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from scenarios.corridors import Corridor
from scenarios.support.files import write_text

# Far beyond any run: without it, edge data stops at the simulation's --end.
_NEVER_S = "1e12"


def wave_type(position: int) -> str:
    """The id of the vehicle type for the waves of the corridor at this position in the settings."""
    return f"flowrota.wave{position}"


def wave_types(corridors: Sequence[Corridor]) -> list[ET.Element]:
    return [
        ET.Element(
            "vType",
            id=wave_type(position),
            vClass=corridor.vehicle_class,
            emissionClass=corridor.waves.emission_class,
        )
        for position, corridor in enumerate(corridors)
        if corridor.waves
    ]


def write_additional_file(
    path: Path, edge_data: str, interval_s: float, corridors: Sequence[Corridor]
) -> None:
    """Write our additional file to `path`. It has SUMO write its emissions to the file `edge_data`."""
    root = ET.Element("additional")
    ET.SubElement(
        root,
        "edgeData",
        id="flowrota",
        type="emissions",
        file=edge_data,
        period=str(interval_s),
        end=_NEVER_S,
        withInternal="true",
        excludeEmpty="true",
        writeAttributes="sampledSeconds CO2_abs NOx_abs",
    )
    root.extend(wave_types(corridors))
    write_text(path, ET.tostring(root, encoding="unicode"))
