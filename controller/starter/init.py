"""Write the settings file, its schema and for a map either a picture of the proposed corridors or a town's traffic."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from controller.config.settings import Settings
from controller.reports.maps import flow_maps, save_figure
from controller.starter.map_network import build_network
from controller.starter.map_shapes import keep_shapes, parts_near_roads
from controller.starter.proposals import Proposal, propose
from controller.starter.settings_text import SCHEMA_FILE, settings_text
from controller.starter.town.making import TownFiles, make_town
from policies.policy import Day
from scenarios.file_formats.osm import is_pbf, read_extract
from scenarios.file_formats.xml_stream import root_of
from scenarios.roads.network import Network
from scenarios.scenario import load_scenario
from scenarios.support.cache import is_as_written, remember_written
from scenarios.support.errors import InputError
from scenarios.support.files import write_text

_ONLY_WAVES = (
    "A map has no traffic, so this drives invented waves of cars between one pair of junctions. "
    "For a whole town's traffic, add --town."
)


def settings_schema() -> str:
    return json.dumps(Settings.model_json_schema(), indent=1) + "\n"


class Written(NamedTuple):
    files: list[Path]  # The settings are last.
    remarks: list[str]


def initialise(
    source: Path,
    out: Path,
    overwrite: bool,
    left_hand: bool | None,
    town: bool = False,
    counts: Path | None = None,
) -> Written:
    """Write settings for a map or a scenario. For a `town`, also its traffic."""
    kind = _kind_of(source)
    if counts and not town:
        raise InputError("--counts: only a town's traffic can be fitted to counts. Add --town.")
    if town and kind == "sumocfg":
        raise InputError(
            f"{source}: is a scenario, and --town makes one from a map. Give its network or extract."
        )
    picture = out.with_suffix(".corridors.png")
    converted = out.with_suffix(".net.xml.gz")
    buildings_file = out.with_suffix(".buildings.xml.gz")
    schools_file = out.with_suffix(".schools.geojson")
    town_files = TownFiles.beside(out)
    targets = [out, *(town_files if town else [picture])]
    if kind == "osm":
        targets += [converted, buildings_file, schools_file]
    _check_targets(targets, [source, *filter(None, [counts])], out, overwrite)

    with _undone_on_failure(targets):
        written = []
        extract = None
        remarks = []
        if kind == "osm":
            extract = read_extract(source)  # First, as netconvert has no limits of its own.
            remarks += build_network(source, converted, left_hand, town)
            source = converted
            written.append(converted)
        scenario = load_scenario(None, source) if kind == "sumocfg" else load_scenario(source, None)
        network = scenario.network
        parts = parts_near_roads(extract, network) if extract else []
        shape_files = keep_shapes(parts, network, buildings_file, schools_file)
        if town:
            remarks += make_town(source, network, shape_files.get("people"), parts, counts, town_files)
            written += town_files if counts else town_files[:-1]
            text = settings_text(out, "sumocfg", town_files.morning, network, [], True, shape_files)
        else:
            has_demand = scenario.demand.last_departure_s is not None
            proposals = propose(scenario)
            if not proposals and not has_demand:
                raise InputError(
                    f"{source}: cars cannot drive between any two of its junctions. Use a map with roads."
                )
            if proposals:
                _draw_proposals(network, proposals, picture)
                written.append(picture)
            remarks += [] if has_demand else [_ONLY_WAVES]
            key = "sumocfg" if kind == "sumocfg" else "net"
            text = settings_text(out, key, source, network, proposals, has_demand, shape_files)
        schema = out.with_name(SCHEMA_FILE)
        if not schema.exists() or is_as_written(schema):
            write_text(schema, settings_schema())
            written.append(schema)
        write_text(out, text)
    written += shape_files.values()
    for file in written:
        remember_written(file)
    return Written([*written, out], remarks)


@contextmanager
def _undone_on_failure(targets: list[Path]) -> Iterator[None]:
    """Leave the files as they were, so that the same command works once its input is mended."""
    before = {file: file.read_bytes() for file in targets if file.exists()}
    try:
        yield
    except BaseException:
        for file in targets:
            with suppress(OSError):
                if file in before:
                    file.write_bytes(before[file])
                else:
                    file.unlink()
        raise


def _check_targets(targets: list[Path], inputs: list[Path], out: Path, overwrite: bool) -> None:
    """Refuse to write over a folder or the input, or unasked over any file."""
    for file in targets:
        if file.is_dir() or file.resolve() in map(Path.resolve, inputs) or targets.count(file) > 1:
            raise InputError(f"--out {out}: is a folder, or the input itself. Name a new .yaml file.")
        if file.exists() and not overwrite:
            raise InputError(f"{file}: already exists. Choose another --out, or replace it with --overwrite.")
        if file.exists() and file != out and not is_as_written(file):
            raise InputError(
                f"{file}: is not as flowrota wrote it, so it is not replaced. Move it, or choose another --out."
            )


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
