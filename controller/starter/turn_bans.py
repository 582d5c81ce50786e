"""Turn bans of every form, as SUMO's connections.

SUMO can only ban a turn between two edges. For a longer ban, those who have begun it drive on copies of its edges,
which lack its last turn. The copies are the states of an Aho-Corasick automaton over the banned sequences.
"""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from controller.starter.road_tags import in_the_peak, turn_rules
from scenarios.file_formats.osm import Restriction

Edges = tuple[str, ...]
Bans = dict[Edges, set[str]]  # The classes that may not drive each sequence.


class Edge(NamedTuple):
    way: int
    element: ET.Element  # As in netconvert's plain XML.
    onward: list[str]


def banned_sequences(restrictions: list[Restriction], edges: dict[str, Edge]) -> tuple[Bans, int]:
    """The bans, and how many of the restrictions gave one."""
    of_way = defaultdict(list)
    for name, edge in edges.items():
        of_way[edge.way].append(name)
    bans: Bans = defaultdict(set)
    found = set()
    for number, restriction in enumerate(restrictions):
        starts = [name for way in restriction.members["from", "w"] for name in of_way[way]]
        paths = [path for start in starts for path in _paths((start,), restriction, edges)]
        begun = {path[:end] for path in paths for end in range(1, len(path))}
        deviations = {(*path, name) for path in begun for name in edges[path[-1]].onward} - begun - {*paths}
        for kind, classes in turn_rules(in_the_peak(restriction.tags)).items():
            for path in paths if kind == "no" else deviations:
                bans[path] |= classes
                found.add(number)
    return dict(bans), len(found)


def _paths(begun: Edges, restriction: Restriction, edges: dict[str, Edge]) -> Iterator[Edges]:
    """The ways to complete the movement that a restriction describes."""
    members = restriction.members
    last = edges[begun[-1]]
    if members["via", "w"]:
        is_through = {edges[name].way for name in begun[1:]} == set(members["via", "w"])
    else:
        is_through = int(last.element.attrib["to"]) in members["via", "n"]
    is_u_turn = any(value.count("u_turn") for value in restriction.tags.values())
    for name in last.onward:
        edge = edges[name]
        turns_back = name.lstrip("-") == begun[-1].lstrip("-")
        if is_through and edge.way in members["to", "w"]:
            if edge.way != last.way or turns_back == is_u_turn:
                yield (*begun, name)
        elif edge.way in members["via", "w"] and not turns_back and name not in begun:
            yield from _paths((*begun, name), restriction, edges)


def connections(bans: Bans, edges: dict[str, Edge]) -> tuple[ET.Element, dict[str, tuple[str, set[str]]]]:
    """netconvert's connection file, and for each copy that it needs, the original and the classes barred from it."""

    def endings(path: Edges) -> list[Edges]:
        return [path[start:] for start in range(len(path))]

    def barred(path: Edges) -> set[str]:
        return {name for ending in endings(path) for name in bans.get(ending, ())}

    states = {path[:end] for path in bans for end in range(2, len(path))}
    # A ban that spares cars ends on a copy that is closed to the others.
    states = {path for path in (*states, *bans) if "passenger" not in barred(path)}
    names: dict[Edges, str] = {(name,): name for name in edges}
    names |= {state: f"{state[-1]}.{number}" for number, state in enumerate(sorted(states))}
    leaving = defaultdict(list)
    for state, name in names.items():
        leaving[edges[state[-1]].element.get("from")].append(name)

    root = ET.Element("connections")
    changed = {edges[name].element.get("to") for path in bans for name in path[:-1]}
    for state, name in names.items():
        edge = edges[state[-1]]
        if edge.element.get("to") in changed or state in states:
            paths = [
                (*state, onward) for onward in edge.onward if "passenger" not in barred((*state, onward))
            ]
            targets = [next(names[ending] for ending in endings(path) if ending in names) for path in paths]
            for target in leaving[edge.element.get("to")]:
                ET.SubElement(
                    root, "connection" if target in targets else "delete", {"from": name, "to": target}
                )
    return root, {names[state]: (state[-1], barred(state)) for state in sorted(states)}
