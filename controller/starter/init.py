"""Write the settings file, its schema and a picture of the proposed corridors."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.config.settings import Settings
from controller.reports.maps import flow_maps, save_figure
from controller.starter.map_shapes import keep_shapes
from controller.starter.proposals import Proposal, propose
from controller.starter.settings_text import SCHEMA_FILE, settings_text
from policies.policy import Day
from scenarios.file_formats.osm import OFF_GROUND_KEYS, Extract, convert_to_xml, is_pbf, read_extract
from scenarios.file_formats.xml_stream import root_of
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
    "--osm.all-attributes",
    f"--osm.extra-attributes={','.join(OFF_GROUND_KEYS)}",
    "--keep-edges.by-vclass=passenger",
    "--remove-edges.isolated",
    "--keep-edges.components=1",
    "--no-warnings",
    "--xml-validation=never",
)


def settings_schema() -> str:
    return json.dumps(Settings.model_json_schema(), indent=1) + "\n"


def initialise(source: Path, out: Path, overwrite: bool, left_hand: bool) -> list[Path]:
    """Write settings for a map or a scenario. Returns the files written, the settings last."""
    kind = _kind_of(source)
    schema = out.with_name(SCHEMA_FILE)
    picture = out.with_suffix(".corridors.png")
    converted = out.with_suffix(".net.xml.gz")
    buildings_file = out.with_suffix(".buildings.xml.gz")
    schools_file = out.with_suffix(".schools.geojson")
    targets = [out, picture]
    if kind == "osm":
        targets += [converted, buildings_file, schools_file]
    _check_targets(targets, source, out, overwrite)

    written = []
    extract: Extract | None = None
    if kind == "osm":
        extract = read_extract(source)  # First, as netconvert has no limits of its own.
        _convert(source, extract, converted, left_hand)
        source = converted
        written.append(converted)
    if kind == "sumocfg":
        scenario_key = "sumocfg"
        scenario = load_scenario(None, source)
    else:
        scenario_key = "net"
        scenario = load_scenario(source, None)

    proposals = propose(scenario)
    has_demand = scenario.demand.last_departure_s is not None
    if not proposals and not has_demand:
        raise InputError(
            f"{source}: cars cannot drive between any two of its junctions. Use a map with roads."
        )
    if proposals:
        _draw_proposals(scenario.network, proposals, picture)
        written.append(picture)
    shape_files = keep_shapes(extract, scenario.network, buildings_file, schools_file) if extract else {}
    write_text(schema, settings_schema())
    text = settings_text(out, scenario_key, source, scenario.network, proposals, has_demand, shape_files)
    write_text(out, text)
    return [*written, *shape_files.values(), schema, out]


def _check_targets(targets: list[Path], source: Path, out: Path, overwrite: bool) -> None:
    """Refuse to write over a folder or the input, or unasked over any file."""
    for file in targets:
        if file.is_dir() or file.resolve() == source.resolve():
            raise InputError(f"--out {out}: is a folder, or the input itself. Name a new .yaml file.")
        if file.exists() and not overwrite:
            raise InputError(f"{file}: already exists. Choose another --out, or replace it with --overwrite.")


def _draw_proposals(network: Network, proposals: list[Proposal], picture: Path) -> None:
    panels = [
        Day(f"{proposal.name}: max flow {len(proposal.flow)}", {proposal.name: proposal.flow})
        for proposal in proposals
    ]
    save_figure(flow_maps(network, panels), picture)


def _kind_of(source: Path) -> str:
    """Tell what the file is: "net", "osm" or "sumocfg"."""
    if is_pbf(source):
        return "osm"
    if source.suffix.lower() == ".pbf" and source.is_file():
        raise InputError(f"{source}: is not the .pbf file that its name says. Download it again.")
    root_tag, _ = root_of(source)
    if root_tag in ("net", "osm"):
        return root_tag
    if root_tag.lower().endswith("configuration") or source.suffix == ".sumocfg":
        return "sumocfg"
    raise InputError(f"{source}: is no SUMO network, .sumocfg or OpenStreetMap extract. Give one of those.")


def _convert(osm: Path, extract: Extract, net: Path, left_hand: bool) -> None:
    with TemporaryDirectory() as scratch, replacing(net) as partial:
        if is_pbf(osm):  # netconvert reads only XML.
            convert_to_xml(osm, Path(scratch, "city.osm"))
            osm = Path(scratch, "city.osm")
        options = ["--osm-files", for_sumo(joined([osm.resolve()])), *_OSM_OPTIONS, f"--lefthand={left_hand}"]
        # Joined to the road before it, a bridge would pass its tags to the whole street.
        Path(scratch, "apart.txt").write_text("\n".join(_possible_edge_ids(extract.roads_off_ground)))
        options.append("--geometry.remove.keep-edges.input-file=apart.txt")
        run_program("netconvert", *options, "--output-file", "city.net.xml.gz", cwd=Path(scratch))
        partial.write_bytes(Path(scratch, "city.net.xml.gz").read_bytes())


def _possible_edge_ids(node_counts: Mapping[int, int]) -> Iterator[str]:
    """What netconvert may call the edges of these ways: each direction, whole or split at any node."""
    for way, node_count in node_counts.items():
        for name in (str(way), *(f"{way}#{piece}" for piece in range(node_count))):
            yield from (name, f"-{name}")
