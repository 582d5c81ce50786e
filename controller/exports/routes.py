"""A route file with which plain SUMO drives the same vehicles on the same paths."""

import re
import shlex
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path

from controller.config.run_config import RunConfig
from controller.store.database import Store
from controller.store.days import DayRow
from controller.store.folder import RunFolder
from controller.store.provenance import recorded_config
from controller.store.vehicles import VehicleRow, vehicles_of
from controller.sumo.additionals import wave_types
from policies.steering.outcomes import Outcome
from scenarios.sumo_files.demand import VEHICLES, for_vehicle
from scenarios.sumo_files.includes import top_elements
from scenarios.sumo_files.sumo_options import command_line, files_of
from scenarios.support.files import replacing

# A vehicle's other attributes say when it departs or where it drives. Its time and route replace them.
_KEPT_ATTRIBUTES = re.compile(
    "color|line|personNumber|containerNumber|speedFactor|insertionChecks|parkingBadges"
    "|(depart|arrival)(Lane|Pos|PosLat|Speed)"
)
# With these, a stop waits for persons or containers.
_STOP_TRIGGERS = ("triggered", "containerTriggered", "expected", "expectedContainers")
# Unless they are given these values, the scenario's own options would scale, shift or reroute the vehicles again.
_NEUTRAL_OPTIONS = {
    "end": "-1",
    "scale": "1",
    "random-depart-offset": "0",
    "device.rerouting.probability": "0",
    "device.rerouting.explicit": "none",
}


def write_routes(folder: RunFolder, store: Store, days: Sequence[DayRow], out: Path) -> str:
    """Write the route file. Returns what it holds, and the command that replays it."""
    config = recorded_config(folder)
    days = days[: config.mode.distinct_days(len(days))]
    elements = list(_elements_of(config, "route-files"))
    demand = _demand_by_id(elements)
    loaded_anyway = _loaded_anyway(config)
    vehicles = [vehicle for day in days for vehicle in vehicles_of(store, day.day) if vehicle.last_text]
    suffix = config.scenario.demand.scale_suffix
    exported = [vehicle for vehicle in vehicles if not for_vehicle(loaded_anyway, vehicle.id, suffix)]

    root = ET.Element("routes")
    root.extend([element for element in elements if element.tag in ("vType", "vTypeDistribution")])
    root.extend(wave_types(config.corridors))
    for vehicle in sorted(exported, key=lambda vehicle: vehicle.due_s):
        root.append(_vehicle_element(config, vehicle, for_vehicle(demand, vehicle.id, suffix)))
    settings = config.settings
    if settings.scenario.emission_mix or settings.scenario.electric_share or settings.has_wave_fleet:
        _add_types_by_class(root, config, {each.id: each.journey.emission_class for each in exported})
    _drop_second_effects(root)
    ET.indent(root)
    with replacing(out) as partial:
        ET.ElementTree(root).write(partial, encoding="UTF-8", xml_declaration=True)
    contents = (
        f"day {days[0].day}; --day chooses another" if config.mode.days_are_alike else "the days chosen"
    )
    if left_out := len(vehicles) - len(exported):
        contents += f". The scenario's additional files add {left_out:,} more vehicles, on their own routes"
    return f"It holds {contents}. To replay it: {shlex.join(_replay_command(config, out, days[0].day))}"


def _replay_command(config: RunConfig, routes: Path, day: int) -> list[str]:
    sumocfg = config.settings.scenario.sumocfg
    options = config.scenario.options
    scenario = ["-c", str(sumocfg)] if sumocfg else command_line({"net-file": options["net-file"]})
    overrides = {name: value for name, value in _NEUTRAL_OPTIONS.items() if name in options}
    seed = config.mode.sumo_seed(config.settings.seed, day)
    return ["sumo", *scenario, *command_line(overrides), "-r", str(routes), "--seed", str(seed)]


def _elements_of(config: RunConfig, option: str) -> Iterator[ET.Element]:
    """The top-level elements of all the files that one of SUMO's options names."""
    for file in files_of(config.scenario.options, option):
        yield from top_elements(file)


def _demand_by_id(elements: list[ET.Element]) -> dict[str, ET.Element]:
    """Each trip, flow and vehicle, with the stops of its route added to its own."""
    routes = {route.get("id"): route for top in elements for route in top.iter("route")}
    demand = {
        element.attrib["id"]: element for top in elements for element in top.iter() if element.tag in VEHICLES
    }
    for element in demand.values():
        route = routes.get(element.get("route")) if "route" in element.attrib else element.find("route")
        if route is not None:
            element[:0] = route.findall("stop")
    return demand


def _loaded_anyway(config: RunConfig) -> dict[str, bool]:
    """The ids of the additional files' vehicles, flows and calibrators, which a replay loads with the scenario."""
    return {
        element.attrib["id"]: True
        for top in _elements_of(config, "additional-files")
        for element in top.iter()
        if element.tag in (*VEHICLES, "calibrator") and "id" in element.attrib
    }


def _vehicle_element(config: RunConfig, vehicle: VehicleRow, original: ET.Element | None) -> ET.Element:
    """A vehicle with the path that it drove. `original` is its trip, flow or vehicle in the demand, if it has one."""
    type_id, _, _ = vehicle.type.partition("@")  # SUMO names a vehicle's own copy of its type TYPE@VEHICLE.
    attributes = {"id": vehicle.id, "type": type_id, "depart": f"{vehicle.due_s:.3f}"}
    children = []
    if original is not None:
        attributes |= {key: value for key, value in original.items() if _KEPT_ATTRIBUTES.fullmatch(key)}
        children = [deepcopy(child) for child in original if child.tag in ("stop", "param")]
    elif vehicle.corridor:
        attributes["departLane"] = "best"
    # A rerouter that changed its end or its parking place will do so again, and needs the first path for that.
    parks = any("parkingArea" in child.attrib for child in children)
    may_park_elsewhere = parks and bool(config.scenario.rules.parking_signs)
    is_redirected = may_park_elsewhere or vehicle.outcome in (Outcome.DIRECTED, Outcome.SELF_DIRECTED)
    element = ET.Element("vehicle", attributes)
    ET.SubElement(element, "route", edges=vehicle.first_text if is_redirected else vehicle.last_text)
    element.extend(children)
    return element


def _add_types_by_class(root: ET.Element, config: RunConfig, classes: dict[str, str]) -> None:
    """Give each vehicle a copy of its type with the emission class that the run gave it."""
    tops = [*root, *_elements_of(config, "additional-files")]
    originals = {each.get("id"): each for top in tops for each in top.iter("vType")}
    copies: dict[str, ET.Element] = {}
    for vehicle in root.findall("vehicle"):
        emission_class = classes[vehicle.attrib["id"]]
        original = originals.get(vehicle.get("type"), ET.Element("vType"))
        name = re.sub(r"[^\w.-]", "_", f"{vehicle.get('type')}.{emission_class}")
        if name not in copies:
            copies[name] = deepcopy(original)
            copies[name].attrib |= {"id": name, "emissionClass": emission_class}
        vehicle.set("type", name)
    root[:0] = copies.values()


def _drop_second_effects(root: ET.Element) -> None:
    """Remove scaling and rerouting, which have acted already, and waits for persons, of whom the file has none."""
    for element in root.iter():
        if element.tag == "vType":
            element.attrib.pop("scale", None)
        elif element.tag == "stop":
            for trigger in _STOP_TRIGGERS:
                if element.attrib.pop(trigger, None):
                    element.attrib.setdefault("duration", "0")
        element[:] = [child for child in element if ".rerouting." not in child.get("key", "")]
