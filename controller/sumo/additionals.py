"""Additional files: ours, and copies of the scenario's that write into the run folder instead."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from scenarios.corridors import Corridor
from scenarios.files import write_text
from scenarios.sumo_options import is_relative_file
from scenarios.xml_stream import read_tree

# Far beyond any run: without it, edge data stops at the simulation's --end.
_NEVER_S = "1e12"
_WRITERS = (
    "e1Detector",
    "inductionLoop",
    "instantInductionLoop",
    "e2Detector",
    "laneAreaDetector",
    "e3Detector",
    "entryExitDetector",
    "edgeData",
    "laneData",
    "routeProbe",
    "vTypeProbe",
)
_OUTPUTS = {**dict.fromkeys(_WRITERS, "file"), "timedEvent": "dest", "calibrator": "output"}
_INPUTS = ("file", "href", "edgesFile", "imgFile")


def wave_type(position: int) -> str:
    return f"flowrota.wave{position}"


def wave_types(corridors: Sequence[Corridor]) -> list[ET.Element]:
    return [
        ET.Element(
            "vType",
            id=wave_type(at),
            vClass=corridor.vehicle_class,
            emissionClass=corridor.waves.emission_class,
        )
        for at, corridor in enumerate(corridors)
        if corridor.waves
    ]


def write_own(path: Path, edge_data: str, interval_s: float, corridors: Sequence[Corridor]) -> None:
    root = ET.Element("additional")
    ET.SubElement(
        root,
        "edgeData",
        {
            "id": "flowrota",
            "type": "emissions",
            "file": edge_data,
            "period": str(interval_s),
            "end": _NEVER_S,
        },
        withInternal="true",
        excludeEmpty="true",
        writeAttributes="sampledSeconds CO2_abs NOx_abs",
    )
    root.extend(wave_types(corridors))
    write_text(path, ET.tostring(root, encoding="unicode"))


def redirect_outputs(original: Path, copy: Path) -> bool:
    """Write a copy whose outputs land beside it, if the file has outputs with relative names."""
    root = read_tree(original)
    writes = False
    for number, element in enumerate(root.iter()):
        is_file_parameter = element.tag == "param" and element.get("key") == "file"
        output = "value" if is_file_parameter else _OUTPUTS.get(element.tag)
        for key, name in element.items():
            if key not in (output, *_INPUTS) or not name or not is_relative_file(name):
                continue
            included = copy.with_name(f"{number}.{copy.name}")
            if key == output:
                element.set(key, Path(name).name)
                writes = True
            elif key == "href" and redirect_outputs(original.parent / name, included):
                element.set(key, included.name)
                writes = True
            else:
                element.set(key, str(original.parent / name))
    if writes:
        write_text(copy, ET.tostring(root, encoding="unicode"))
    return writes
