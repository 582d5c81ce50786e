"""Small networks for tests: written directly for planning, and built by netconvert for SUMO."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

from policies.options import PlanOptions
from policies.problem import Problem
from scenarios.corridors import Corridor, Named, resolve_terminals
from scenarios.sumo_files.binaries import run_program
from scenarios.sumo_files.net_file import parse_network

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real cities are not beside this clone")

SCRIPT_STREET = "<script>document.title='x'</script>"
FORMULA_STREET = "=1+1 Straße"
STREETS = {"0": SCRIPT_STREET, "1": "Rue d'Été", "2": "High Street", "3": "Top Road", "A": FORMULA_STREET}


def grid(size, spacing_m=100.0, lanes=1):
    """Junctions and two-way roads."""
    name = lambda x, y: f"{chr(65 + x)}{y}"  # noqa: E731
    nodes = {name(x, y): (x * spacing_m, y * spacing_m) for x, y in product(range(size), repeat=2)}
    roads = [(name(x, y), name(x + 1, y)) for x in range(size - 1) for y in range(size)]
    roads += [(name(x, y), name(x, y + 1)) for x in range(size) for y in range(size - 1)]
    return nodes, two_way(roads, lanes)


def two_way(roads, lanes=1):
    return [(*ends, lanes) for a, b in roads for ends in ((a, b), (b, a))]


def net_xml(nodes, edges, banned=()):
    """`edges` are (from, to, lanes) and perhaps a length. Every turn exists, except U-turns and `banned`."""
    names = set()
    lines = ["<net>"]
    leaving = {}
    named = []
    for start, end, lanes, *length in edges:
        name = start + end
        while name in names:
            name += "'"
        names.add(name)
        named.append((name, start, end))
        leaving.setdefault(start, []).append((name, end))
        metres = length[0] if length else np.hypot(*np.subtract(nodes[start], nodes[end]))
        shape = "{},{} {},{}".format(*nodes[start], *nodes[end])
        lane = f'<lane speed="10" length="{metres:.2f}" shape="{shape}"/>'
        lines.append(f'<edge id="{name}" from="{start}" to="{end}">{lane * lanes}</edge>')
    lines += [f'<junction id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in nodes.items()]
    lines += [
        f'<connection from="{name}" to="{onward}" fromLane="0" toLane="0" dir="s"/>'
        for name, start, end in named
        for onward, beyond in leaving.get(end, ())
        if beyond != start and (name, onward) not in banned
    ]
    return "\n".join([*lines, "</net>"])


def network_of(nodes, edges, banned=()):
    with TemporaryDirectory() as folder:
        Path(folder, "net.xml").write_text(net_xml(nodes, edges, banned))
        return parse_network(Path(folder, "net.xml"))


def corridor_of(network, sources, sinks, **more):
    terminals = list(map(Named, sources)), list(map(Named, sinks))
    return Corridor("main", *resolve_terminals(network, {}, "passenger", terminals, "main"), **more)


def problem_of(network, sources, sinks, seed=1, **options):
    options = {"num_iter": 30_000, "sf": 100, "chains": 2, **options}
    return Problem(network, [corridor_of(network, sources, sinks)], PlanOptions(**options), seed)


def build_town(folder, *options, edge_extras=None, elevated=False, lanes=1):
    nodes, edges = grid(4, lanes=lanes)
    signals = ("B1", "C2")
    (folder / "town.nod.xml").write_text(
        '<nodes><location netOffset="-390000,-5810000" convBoundary="0,0,300,300" origBoundary="13,52,14,53" '
        'projParameter="+proj=utm +zone=33 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/>'
        + "".join(
            f'<node id="{name}" x="{x}" y="{y}" z="{x / 100 * elevated}" '
            f'type="{"traffic_light" if name in signals else "priority"}"/>'
            for name, (x, y) in nodes.items()
        )
        + "</nodes>"
    )
    (folder / "town.edg.xml").write_text(
        "<edges>"
        + "".join(
            f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{lanes}" speed="13.9" '
            f"name={quoteattr(STREETS.get(a[1] if a[1] == b[1] else a[0], f'{a[0]} Avenue'))} "
            f"{(edge_extras or {}).get(a + b, '')}/>"
            for a, b, lanes in edges
        )
        + "</edges>",
        encoding="utf-8",
    )
    files = ["-n", "town.nod.xml", "-e", "town.edg.xml", "-o", "town.net.xml"]
    run_program("netconvert", *files, "--no-turnarounds", "--tls.cycle.time", "40", *options, cwd=folder)
    return folder / "town.net.xml"
