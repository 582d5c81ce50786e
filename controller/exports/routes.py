"""A route file with which plain SUMO drives the same vehicles on the same paths."""

import shlex
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.exports.source import Source
from controller.store.provenance import recorded_config
from controller.store.vehicles import VehicleRow, vehicles_of
from controller.sumo.additionals import wave_types
from policies.steering.outcomes import Outcome
from scenarios.sumo_files.demand import VEHICLES, for_vehicle
from scenarios.sumo_files.includes import top_elements
from scenarios.sumo_files.sumo_options import command_line, files_of
from scenarios.support.files import replacing

# All else about a vehicle says when it departs or where it drives, which its time and route now do.
_KEPT = (
    "color",
    "line",
    "personNumber",
    "containerNumber",
    "speedFactor",
    "insertionChecks",
    "parkingBadges",
    "departLane",
    "departPos",
    "departPosLat",
    "departSpeed",
    "arrivalLane",
    "arrivalPos",
    "arrivalPosLat",
    "arrivalSpeed",
)
_WAITS_FOR_A_LOAD = ("triggered", "containerTriggered", "expected", "expectedContainers")
# With these, the scenario's own settings would scale, shift or reroute the vehicles a second time.
_AS_WRITTEN = {
    "end": "-1",
    "scale": "1",
    "random-depart-offset": "0",
    "device.rerouting.probability": "0",
    "device.rerouting.explicit": "none",
}


def write_routes(source: Source, out: Path) -> str:
    config = recorded_config(source.folder)
    days = source.days[: config.mode.distinct_days(len(source.days))]
    elements = list(_elements_of(config, "route-files"))
    demand = _demand_by_id(elements)
    loaded_anyway = _loaded_anyway(config)
    root = ET.Element("routes")
    root.extend(
        [*(e for e in elements if e.tag in ("vType", "vTypeDistribution")), *wave_types(config.corridors)]
    )
    vehicles = [
        vehicle for day in days for vehicle in vehicles_of(source.store, day.day) if vehicle.last_text
    ]
    suffix = config.scenario.demand.scale_suffix
    exported = [vehicle for vehicle in vehicles if not for_vehicle(loaded_anyway, vehicle.id, suffix)]
    for vehicle in sorted(exported, key=lambda vehicle: vehicle.due_s):
        root.append(_element(config, vehicle, for_vehicle(demand, vehicle.id, suffix)))
    _drop_second_effects(root)
    ET.indent(root)
    with replacing(out) as partial:
        ET.ElementTree(root).write(partial, encoding="UTF-8", xml_declaration=True)

    which = f"day {days[0].day}; --day chooses another" if config.mode.days_are_alike else "the days chosen"
    if others := len(vehicles) - len(exported):
        which += f". The scenario's additional files add {others:,} more vehicles, on their own routes"
    return f"It holds {which}. To replay it: {shlex.join(_command(config, out, days[0].day))}"


def _command(config: RunConfig, routes: Path, day: int) -> list[str]:
    sumocfg = config.settings.scenario.sumocfg
    options = config.scenario.options
    scenario = ["-c", str(sumocfg)] if sumocfg else command_line({"net-file": options["net-file"]})
    undone = {name: value for name, value in _AS_WRITTEN.items() if name in options}
    seed = config.mode.sumo_seed(config.settings.seed, day)
    return ["sumo", *scenario, *command_line(undone), "-r", str(routes), "--seed", str(seed)]


def _elements_of(config: RunConfig, option: str) -> Iterator[ET.Element]:
    return (element for file in files_of(config.scenario.options, option) for element in top_elements(file))


def _demand_by_id(elements: list[ET.Element]) -> dict[str, ET.Element]:
    """Each trip, flow and vehicle, with the stops of its route added to its own."""
    routes = {route.get("id"): route for element in elements for route in element.iter("route")}
    demand = {e.attrib["id"]: e for element in elements for e in element.iter() if e.tag in VEHICLES}
    for element in demand.values():
        route = routes.get(element.get("route")) if "route" in element.attrib else element.find("route")
        if route is not None:
            element[:0] = route.findall("stop")
    return demand


def _loaded_anyway(config: RunConfig) -> dict[str, bool]:
    """The ids of the additional files' vehicles, flows and calibrators, which a replay loads with the scenario."""
    sources = (e for element in _elements_of(config, "additional-files") for e in element.iter())
    return {e.attrib["id"]: True for e in sources if e.tag in (*VEHICLES, "calibrator") and "id" in e.attrib}


def _element(config: RunConfig, vehicle: VehicleRow, written: ET.Element | None) -> ET.Element:
    attributes = {"id": vehicle.id, "type": vehicle.type.partition("@")[0], "depart": f"{vehicle.due_s:.3f}"}
    if vehicle.corridor and written is None:
        attributes["departLane"] = "best"
    children = (
        [] if written is None else [deepcopy(child) for child in written if child.tag in ("stop", "param")]
    )
    if written is not None:
        attributes |= {key: value for key, value in written.items() if key in _KEPT}
    # A rerouter that changed its end or its parking place will do so again, and needs the first path for that.
    may_park_elsewhere = config.scenario.rules.parking_signs and any(
        "parkingArea" in c.attrib for c in children
    )
    is_redirected = may_park_elsewhere or vehicle.outcome in (Outcome.DIRECTED, Outcome.SELF_DIRECTED)
    element = ET.Element("vehicle", attributes)
    ET.SubElement(element, "route", edges=vehicle.first_text if is_redirected else vehicle.last_text)
    element.extend(children)
    return element


def _drop_second_effects(root: ET.Element) -> None:
    """The file has no persons to wait for, and its vehicles have been scaled and rerouted already."""
    for element in root.iter():
        for name in (
            ("scale",) if element.tag == "vType" else _WAITS_FOR_A_LOAD if element.tag == "stop" else ()
        ):
            if element.attrib.pop(name, None) and element.tag == "stop":
                element.attrib.setdefault("duration", "0")
        element[:] = [child for child in element if ".rerouting." not in child.get("key", "")]
