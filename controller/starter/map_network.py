"""Build the network of an OpenStreetMap extract. What the map forbids is built in, so that plain SUMO obeys it too."""

import xml.etree.ElementTree as ET
from collections import Counter, defaultdict, deque
from copy import deepcopy
from itertools import count, pairwise, starmap
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from controller.starter.driving_side import keeps_left
from controller.starter.road_tags import (
    CONDITIONAL_RULE,
    VEHICLES,
    barred_classes,
    in_the_peak,
    is_access_only,
    speed_km_h,
)
from controller.starter.town.counts import ROAD_NUMBER_KEY
from controller.starter.town.places import FIRST_CUT_ID
from controller.starter.turn_bans import Automaton, Edge, banned_sequences
from scenarios.file_formats.osm import (
    OFF_GROUND_KEYS,
    Node,
    RoadMap,
    Tags,
    Way,
    leaves_the_ground,
    read_roads,
)
from scenarios.file_formats.xml_stream import write_xml
from scenarios.sumo_files.binaries import run_program, sumo_home
from scenarios.support.errors import InputError
from scenarios.support.files import replacing

_DIRECTIONS = ("forward", "backward")
_CAR_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential"}
_CAR_ROADS |= {"living_street", "unsurfaced"}
_TYPE_MAPS = ("osmNetconvert.typ.xml", "osmNetconvertUrbanDe.typ.xml")
_IMPORT_OPTIONS = (
    "--osm-files=map.osm",
    f"--type-files={','.join(_TYPE_MAPS)}",
    "--output.street-names",
    "--osm.all-attributes",
    f"--osm.extra-attributes={','.join([*OFF_GROUND_KEYS, ROAD_NUMBER_KEY])}",
    "--keep-edges.by-vclass=passenger",
    "--no-warnings",
    "--xml-validation=never",
)
# SUMO's advice for OpenStreetMap.
_BUILD_OPTIONS = (
    "--geometry.remove",
    "--ramps.guess",
    "--junctions.join",
    "--tls.guess-signals",
    "--tls.discard-simple",
    "--tls.join",
    "--junctions.join-output=joined.xml",
    "--node-files=rules.nod.xml",
    "--edge-files=rules.edg.xml",
    "--connection-files=rules.con.xml",
    "--geometry.remove.keep-edges.input-file=apart.txt",
    "--output-file=city.net.xml.gz",
)


def build_network(source: Path, net: Path, left_hand: bool | None, town: bool) -> list[str]:
    """Write the connected roads for cars, and return what to tell the user."""
    roads = read_roads(source)
    found = _apply_tags(roads)
    if not any(_is_for_cars(way.tags) for way in roads.ways.values()):
        raise InputError(
            f"{source}: has no road that cars may drive. Export a map with its streets and their nodes."
        )
    left_hand = keeps_left(source, roads) if left_hand is None else left_hand
    _block_access_only(roads)
    whole_way = _cut_at_barriers(roads)
    with TemporaryDirectory(prefix="flowrota-") as folder, replacing(net) as partial:
        scratch = Path(folder)
        _write_map(roads, scratch / "map.osm")
        for name in _TYPE_MAPS:  # Copied, as a comma in their folder's name would split the list.
            (scratch / name).write_bytes((sumo_home() / "data" / "typemap" / name).read_bytes())
        options = [*_IMPORT_OPTIONS, f"--lefthand={left_hand}"]
        # A first pass tells which edges netconvert makes of each way, so that the second can be given their rules.
        run_program(
            "netconvert", *options, "-p", "raw", "--proj.plain-geo", "--no-internal-links", cwd=scratch
        )
        turns, found["turn bans"], left_out = _write_rules(roads, whole_way, scratch)
        if town:  # Signals that follow the traffic, as nobody has timed these.
            options.append("--tls.default-type=actuated")
        joined: dict[str, str] = {}
        for _ in range(2):  # A ban within junctions that are joined can be stated only once those are known.
            write_xml(scratch / "rules.con.xml", turns.missing_turns(joined))
            run_program("netconvert", *options, *_BUILD_OPTIONS, cwd=scratch)
            clusters = [each.attrib["nodes"] for each in ET.parse(scratch / "joined.xml").iter("join")]
            joined = {junction: cluster for cluster in clusters for junction in cluster.split()}
            if not (joined and found["turn bans"]):
                break
        partial.write_bytes((scratch / "city.net.xml.gz").read_bytes())
    rules = ", ".join(f"{kind}: {number:,}" for kind, number in found.items() if number)
    remarks = [f"Traffic keeps {'left' if left_hand else 'right'}. The map has {rules or 'no restrictions'}."]
    if left_out:
        remarks.append(
            f"Roads that are not connected to the rest are left out, {len(left_out):,} in all: "
            f"{', '.join(left_out[:5])}{', …' * (len(left_out) > 5)}. Their residents use the nearest road "
            "that is kept. To keep them, export a map that holds the roads between."
        )
    return remarks


def _is_for_cars(tags: Tags) -> bool:
    return tags["highway"].removesuffix("_link") in _CAR_ROADS


def _apply_tags(roads: RoadMap) -> Counter[str]:
    """Remove the closed ways, and spell the others' speed limits as netconvert does. Counts each kind of rule."""
    found: Counter[str] = Counter()
    on_roads = set()
    for number, way in list(roads.ways.items()):
        if not _is_for_cars(way.tags):
            continue
        tags = in_the_peak(way.tags)
        barred = [barred_classes(tags, direction) for direction in _DIRECTIONS]
        is_closed = all("passenger" in classes for classes in barred)
        found["roads closed to cars"] += is_closed
        found["roads with conditional rules, taken as in the morning peak"] += any(
            map(CONDITIONAL_RULE.fullmatch, tags)
        )
        if is_closed:
            del roads.ways[number]
            continue
        found["roads for access only"] += is_access_only(tags)
        found["roads closed to some vehicles"] += any(barred)
        forward, backward = (speed_km_h(tags, direction) for direction in _DIRECTIONS)
        found["roads with no speed limit, given a town's"] += not (forward or backward)
        way.tags.clear()
        way.tags.update({key: value for key, value in tags.items() if not key.startswith("maxspeed")})
        if limit := (backward if tags.get("oneway") == "-1" else forward) or backward:
            way.tags["maxspeed"] = f"{limit:.2f}"
        # netconvert would open a one-way road in both directions if it had a backward limit.
        if backward and backward != limit and tags.get("oneway", "no") == "no":
            way.tags["maxspeed:backward"] = f"{backward:.2f}"
        on_roads.update(way.nodes)
    found["barriers"] = sum(bool(_barred_at(roads.nodes[node])) for node in on_roads)
    return found


def _barred_at(node: Node) -> set[str]:
    # On other nodes, such as crossings, an access tag is not about the road.
    is_obstacle = "barrier" in node.tags or any(key.startswith("max") for key in node.tags)
    return barred_classes(in_the_peak(node.tags)) if is_obstacle else set()


def _block_access_only(roads: RoadMap) -> None:
    """Serve each part of an access-only zone from its nearest entrance, with a barrier where two parts meet."""
    ways = [way for way in roads.ways.values() if _is_for_cars(way.tags)]
    zone = [way for way in ways if is_access_only(way.tags)]
    public = {node for way in ways if not is_access_only(way.tags) for node in way.nodes}
    neighbours = defaultdict(list)
    for way in zone:
        for start, end in pairwise(way.nodes):
            neighbours[start].append(end)
            neighbours[end].append(start)
    entrance = {node: node for node in neighbours if node in public}
    queue = deque(entrance)
    while queue:
        node = queue.popleft()
        for neighbour in () if "passenger" in _barred_at(roads.nodes[node]) else neighbours[node]:
            if neighbour not in entrance:
                entrance[neighbour] = entrance[node]
                queue.append(neighbour)
    new_ids = count(2 * FIRST_CUT_ID)
    for way in zone:
        for place, pair in reversed(list(enumerate(pairwise(way.nodes), 1))):
            is_blocked = any("passenger" in _barred_at(roads.nodes[node]) for node in pair)
            if entrance.get(pair[0]) != entrance.get(pair[1]) and not is_blocked:
                way.nodes.insert(place, next(new_ids))
                roads.nodes[way.nodes[place]] = _between(roads, *pair, 0.5, {"barrier": "block"})


def _between(roads: RoadMap, start: int, end: int, share: float, tags: Tags) -> Node:
    one, other = roads.nodes[start], roads.nodes[end]
    return Node(one.lon + share * (other.lon - one.lon), one.lat + share * (other.lat - one.lat), tags)


def _cut_at_barriers(roads: RoadMap) -> dict[int, int]:
    """Give the road on each side of a barrier a dead end of its own. Returns the way that each piece came from."""
    new_ids = count(FIRST_CUT_ID)
    whole_way = {}
    for number, way in list(roads.ways.items()):
        del roads.ways[number]
        is_cut = ["passenger" in _barred_at(roads.nodes[node]) for node in way.nodes]
        ends = sorted({0, len(way.nodes) - 1, *np.flatnonzero(is_cut).tolist()})
        for first, last in pairwise(ends):
            nodes = way.nodes[first : last + 1]
            for end, inner in ((first, first + 1), (last, last - 1)):
                if is_cut[end]:  # It stops just short, as netconvert merges nodes that share a place.
                    nodes[end - first] = next(new_ids)
                    roads.nodes[nodes[end - first]] = _between(
                        roads, way.nodes[end], way.nodes[inner], 0.05, {}
                    )
            # An edge's minus sign tells its direction, so an editor's negative ids are replaced too.
            piece = number if number > 0 and not first else next(new_ids)
            roads.ways[piece] = Way(nodes, way.tags)
            whole_way[piece] = number
    return whole_way


def _write_map(roads: RoadMap, file: Path) -> None:
    root = ET.Element("osm")
    for number, node in sorted(roads.nodes.items()):
        element = ET.SubElement(root, "node", id=str(number), lon=f"{node.lon:.7f}", lat=f"{node.lat:.7f}")
        element.extend([ET.Element("tag", k=key, v=value) for key, value in node.tags.items()])
    for number, way in sorted(roads.ways.items()):
        element = ET.SubElement(root, "way", id=str(number))
        element.extend([ET.Element("nd", ref=str(node)) for node in way.nodes])
        # netconvert would heed `access=no` even where another tag lets cars in.
        tags = {
            key: value for key, value in way.tags.items() if key != "access" or not _is_for_cars(way.tags)
        }
        element.extend([ET.Element("tag", k=key, v=value) for key, value in tags.items()])
    write_xml(file, root)


def _write_rules(
    roads: RoadMap, whole_way: dict[int, int], scratch: Path
) -> tuple[Automaton, int, list[str]]:
    """Write what netconvert is to change. Returns the turn bans, their number, and the streets that are left out."""
    elements = {each.attrib["id"]: each for each in ET.parse(scratch / "raw.edg.xml").iterfind("edge")}
    piece = {name: int(name.lstrip("-").partition("#")[0]) for name in elements}
    barred = {name: _barred_on(element, roads.ways[piece[name]], roads) for name, element in elements.items()}
    open_edges = [name for name in elements if "passenger" not in barred[name]]
    kept = _largest_part([elements[name] for name in open_edges])
    edges = {name: Edge(whole_way[piece[name]], elements[name], []) for name in kept}
    for turn in ET.parse(scratch / "raw.con.xml").iterfind("connection"):
        edge, onward = edges.get(turn.attrib["from"]), turn.get("to", "")
        if edge and onward in edges and onward not in edge.onward:
            edge.onward.append(onward)
    bans, ban_count = banned_sequences(roads.restrictions, edges)
    turns = Automaton(bans, edges)
    copies = {name: (state[-1], turns.barred(state)) for state, name in turns.copies.items()}
    nodes = ET.Element("nodes")
    for original, classes in copies.values():
        if classes:  # Within a joined junction, nothing would keep them to the copy.
            ET.SubElement(nodes, "joinExclude", nodes=elements[original].attrib["from"])
    write_xml(scratch / "rules.nod.xml", nodes)

    changes = ET.Element("edges")
    changes.extend([ET.Element("delete", id=name) for name in elements if name not in edges])
    roads_at = Counter(
        end for ends in {frozenset(map(elements[name].get, ("from", "to"))) for name in edges} for end in ends
    )
    # Where only two roads meet, netconvert would make one edge of them, and lose the ban between.
    apart = [
        name
        for path in bans
        for name in path[:-1]
        if roads_at[elements[name].get("to")] == 2 and len(path) == 2
    ]
    for name, (original, classes) in ({name: (name, set[str]()) for name in edges} | copies).items():
        change = deepcopy(elements[original]) if name in copies else ET.Element("edge")
        change.set("id", name)
        if classes := classes | barred[original]:
            change.set(
                "disallow", " ".join([*elements[original].get("disallow", "").split(), *sorted(classes)])
            )
        if classes or name in copies:
            changes.append(change)
        # Joined to the road before it, a bridge would pass its tags to the whole street.
        if any(starmap(leaves_the_ground, roads.ways[piece[original]].tags.items())):
            apart.append(name)
    write_xml(scratch / "rules.edg.xml", changes)
    (scratch / "apart.txt").write_text("\n".join(apart))
    lost = [name for name in open_edges if name not in edges]
    streets = (roads.ways[piece[name]].tags.get("name", f"way {whole_way[piece[name]]}") for name in lost)
    return turns, ban_count, [street for street, _ in Counter(streets).most_common()]


def _barred_on(edge: ET.Element, way: Way, roads: RoadMap) -> set[str]:
    """The classes that an edge's way bars, or a node along it, such as a height restrictor."""
    is_backward = edge.attrib["id"].startswith("-")
    nodes = way.nodes[::-1] if is_backward else way.nodes
    start, end = int(edge.attrib["from"]), int(edge.attrib["to"])
    nodes = nodes[nodes.index(start) + 1 :] if start in nodes else nodes
    nodes = nodes[: nodes.index(end) + 1] if end in nodes else nodes
    if not _is_for_cars(way.tags):  # netconvert opens a few other ways to cars, such as those with rails.
        return set(VEHICLES)
    return barred_classes(way.tags, _DIRECTIONS[is_backward]).union(
        *(_barred_at(roads.nodes[n]) for n in nodes)
    )


def _largest_part(edges: list[ET.Element]) -> list[str]:
    junctions, ends = np.unique(
        [[edge.attrib[end] for edge in edges] for end in ("from", "to")], return_inverse=True
    )
    tails, heads = ends.reshape(2, -1)
    _, part = connected_components(coo_array((np.ones(len(edges)), (tails, heads)), (len(junctions),) * 2))
    is_kept = part[tails] == np.bincount(part[tails], minlength=1).argmax()
    return [edge.attrib["id"] for edge, keep in zip(edges, is_kept, strict=True) if keep]
