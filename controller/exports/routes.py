"""A route file with which plain SUMO drives the same vehicles on the same paths."""

import shlex
import xml.etree.ElementTree as ET
from copy import deepcopy
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.exports.source import Source
from controller.store.provenance import recorded_config
from controller.store.vehicles import VehicleRow, vehicles_of
from controller.sumo.additionals import wave_types
from scenarios.demand import for_vehicle
from scenarios.files import replacing
from scenarios.sumo_options import files_of
from scenarios.xml_stream import read_tree

# What the exported vehicle's id, type, time and route replace.
_REPLACED = (
    "id",
    "type",
    "depart",
    "route",
    "from",
    "to",
    "via",
    "fromTaz",
    "toTaz",
    "fromJunction",
    "toJunction",
    "viaJunctions",
    "fromXY",
    "toXY",
    "viaXY",
    "fromLonLat",
    "toLonLat",
    "viaLonLat",
    "departEdge",
    "begin",
    "end",
    "period",
    "number",
    "probability",
    "vehsPerHour",
    "perHour",
    "reroute",
)


def write_routes(source: Source, out: Path) -> str:
    config = recorded_config(source.folder)
    days = source.days[:1] if config.is_replay else source.days
    types, demand = _read_demand(config)
    root = ET.Element("routes")
    root.extend([*types, *wave_types(config.corridors)])
    vehicles = [vehicle for day in days for vehicle in vehicles_of(source.store, day.day)]
    for vehicle in sorted(vehicles, key=lambda vehicle: vehicle.due_s):
        root.append(_element(vehicle, for_vehicle(demand, vehicle.id)))
    ET.indent(root)
    with replacing(out) as partial:
        ET.ElementTree(root).write(partial, encoding="UTF-8", xml_declaration=True)

    sumocfg = config.settings.scenario.sumocfg
    seed = config.settings.seed + (days[0].day if config.is_replay else 0)
    scenario = ["-c", str(sumocfg), "--end", "-1"] if sumocfg else ["-n", config.scenario.options["net-file"]]
    which = f"day {days[0].day}; --day chooses another" if config.is_replay else "the days chosen"
    return f"It holds {which}. To replay it: {shlex.join(['sumo', *scenario, '-r', str(out), '--seed', str(seed)])}"


def _read_demand(config: RunConfig) -> tuple[list[ET.Element], dict[str, ET.Element]]:
    """The route files' vehicle types, and each trip, flow and vehicle with its route's stops added."""
    roots = [read_tree(file) for file in files_of(config.scenario.options, "route-files")]
    types = [element for root in roots for element in root if element.tag in ("vType", "vTypeDistribution")]
    routes = {route.get("id"): route for root in roots for route in root.iter("route")}
    demand = {
        e.attrib["id"]: e for root in roots for e in root.iter() if e.tag in ("vehicle", "trip", "flow")
    }
    for element in demand.values():
        for route in [
            *element.findall("route"),
            *([routes[name]] if (name := element.get("route", "")) in routes else []),
        ]:
            element[:0] = route.findall("stop")
    return types, demand


def _element(vehicle: VehicleRow, written: ET.Element | None) -> ET.Element:
    attributes = {"id": vehicle.id, "type": vehicle.type.partition("@")[0], "depart": f"{vehicle.due_s:.3f}"}
    if written is None:
        attributes["departLane"] = "best"
    else:
        attributes |= {key: value for key, value in written.items() if key not in _REPLACED}
    element = ET.Element("vehicle", attributes)
    ET.SubElement(element, "route", edges=" ".join(vehicle.path))
    if written is not None:
        element.extend([deepcopy(child) for child in written if child.tag in ("stop", "param")])
    return element
