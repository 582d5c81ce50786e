"""Write the settings file, its schema and a picture of the proposed corridors."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.config.settings import Settings
from controller.reports.maps import flow_maps, save_figure
from controller.starter.map_shapes import write_buildings, write_schools
from controller.starter.proposals import propose
from controller.starter.settings_text import SCHEMA_FILE, settings_text
from policies.policy import Day
from scenarios.file_formats.xml_stream import root_of
from scenarios.people.buildings import Extract, Shape, lived_in, read_extract
from scenarios.people.placing import on_the_map
from scenarios.roads.geometry import from_lon_lat
from scenarios.roads.network import Network
from scenarios.scenario import load_scenario
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.file_lists import for_sumo, joined
from scenarios.support.errors import InputError
from scenarios.support.files import replacing, write_text

# SUMO's advice for OpenStreetMap, keeping only the connected roads for cars.
_OSM_OPTIONS = (
    "--geometry.remove",
    "--ramps.guess",
    "--junctions.join",
    "--tls.guess-signals",
    "--tls.discard-simple",
    "--tls.join",
    "--output.street-names",
    "--keep-edges.by-vclass=passenger",
    "--remove-edges.isolated",
    "--keep-edges.components=1",
    "--no-warnings",
    "--xml-validation=never",
)


def settings_schema() -> str:
    return json.dumps(Settings.model_json_schema(), indent=1) + "\n"


def initialise(source: Path, out: Path, overwrite: bool, left_hand: bool) -> list[Path]:
    """Returns the files written, the settings last."""
    kind = _kind_of(source)
    picture = out.with_suffix(".corridors.png")
    converted = out.with_suffix(".net.xml.gz")
    kept = {"people": out.with_suffix(".buildings.xml.gz"), "sites": out.with_suffix(".schools.geojson")}
    for file in (out, picture, *([converted, *kept.values()] if kind == "osm" else [])):
        if file.is_dir() or file.resolve() == source.resolve():
            raise InputError(f"--out {out}: is a folder, or the input itself. Name a new .yaml file.")
        if file.exists() and not overwrite:
            raise InputError(f"{file}: already exists. Choose another --out, or replace it with --overwrite.")
    written = []
    extract = Extract([], [])
    if kind == "osm":
        extract = read_extract(source)  # First, as netconvert has no limits of its own.
        _convert(source, converted, left_hand)
        source = converted
        kind = "net"
        written = [converted]
    key = "net" if kind == "net" else "sumocfg"
    scenario = load_scenario(source, None) if key == "net" else load_scenario(None, source)
    proposals = propose(scenario)
    has_demand = scenario.demand.last_departure_s is not None
    if not proposals and not has_demand:
        raise InputError(
            f"{source}: cars cannot drive between any two of its junctions. Use a map with roads."
        )
    if proposals:
        days = [Day(f"{each.name}: max flow {len(each.flow)}", {each.name: each.flow}) for each in proposals]
        save_figure(flow_maps(scenario.network, days), picture)
        written.append(picture)
    kept = _keep_shapes(extract, scenario.network, kept)
    write_text(out.with_name(SCHEMA_FILE), settings_schema())
    write_text(out, settings_text(out, key, source, scenario.network, proposals, has_demand, kept))
    return [*written, *kept.values(), out.with_name(SCHEMA_FILE), out]


def _keep_shapes(extract: Extract, network: Network, files: dict[str, Path]) -> dict[str, Path]:
    """Those near the roads. Returns the files that were worth writing, by the setting that names each."""
    written = dict[str, Path]()
    near = on_the_map(network)

    def on_map(shape: Shape) -> Shape:
        return shape._replace(outline=from_lon_lat(network, shape.outline))

    buildings, schools = ([each for each in shapes if near(on_map(each).outline).all()] for shapes in extract)
    if any(lived_in(on_map(building)).people for building in buildings):
        write_buildings(buildings, written.setdefault("people", files["people"]))
    if schools:
        write_schools(schools, written.setdefault("sites", files["sites"]))
    return written


def _kind_of(source: Path) -> str:
    if source.suffix.lower() == ".pbf":
        raise InputError(
            f"{source}: SUMO reads OpenStreetMap as XML. Convert it: osmium cat {source} -o city.osm"
        )
    root, _ = root_of(source)
    if root in ("net", "osm") or root.lower().endswith("configuration") or source.suffix == ".sumocfg":
        return root
    raise InputError(f"{source}: is no SUMO network, .sumocfg or OpenStreetMap extract. Give one of those.")


def _convert(osm: Path, net: Path, left_hand: bool) -> None:
    with TemporaryDirectory() as scratch, replacing(net) as partial:
        options = ["--osm-files", for_sumo(joined([osm.resolve()])), *_OSM_OPTIONS, f"--lefthand={left_hand}"]
        run_program("netconvert", *options, "--output-file", "city.net.xml.gz", cwd=Path(scratch))
        partial.write_bytes(Path(scratch, "city.net.xml.gz").read_bytes())
