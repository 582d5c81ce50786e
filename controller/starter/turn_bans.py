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


def _turns_back(edge: str, onward: str) -> bool:
    return edge.lstrip("-") == onward.lstrip("-")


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
        turns_back = _turns_back(begun[-1], name)
        if is_through and edge.way in members["to", "w"]:
            if edge.way != last.way or turns_back == is_u_turn:
                yield (*begun, name)
        elif edge.way in members["via", "w"] and not turns_back and name not in begun:
            yield from _paths((*begun, name), restriction, edges)


class Automaton:
    """Each state is an edge or a copy of one, and stands for what a vehicle has just driven."""

    def __init__(self, bans: Bans, edges: dict[str, Edge]) -> None:
        self._bans = bans
        self._edges = edges
        # A ban that spares cars ends on a copy that is closed to the others.
        begun = {path[:end] for path in bans for end in range(2, len(path) + 1)}
        self.copies = {
            state: f"{state[-1]}.{number}"
            for number, state in enumerate(sorted(begun))
            if "passenger" not in self.barred(state)
        }
        self._names: dict[Edges, str] = {(name,): name for name in edges} | self.copies

    def barred(self, path: Edges) -> set[str]:
        return {name for start in range(len(path)) for name in self._bans.get(path[start:], ())}

    def missing_turns(self, joined: dict[str, str]) -> ET.Element:
        """netconvert's connection file, given the cluster into which it joins each of some junctions.

        It only deletes, as netconvert drops a stated connection that leads into a cluster's inner edge.
        """

        def junction(state: Edges, end: str) -> str:
            name = self._edges[state[-1]].element.attrib[end]
            return joined.get(name, name)

        changed = {junction((name,), "to") for path in self._bans for name in path[:-1]}
        changed |= {junction(state, "to") for state in self.copies}
        leaving = defaultdict(list)
        for state in self._names:
            leaving[junction(state, "from")].append(state)
        root = ET.Element("connections")
        for state, name in self._names.items():
            if (here := junction(state, "to")) not in changed:
                continue
            reached = self._after(state)
            for passed in reached:  # It grows as the cluster is crossed.
                if junction(passed, "to") == here:
                    onward = [each for each in self._after(passed) if not _turns_back(passed[-1], each[-1])]
                    reached += [each for each in onward if each not in reached]
            for target in leaving[here]:
                if target not in reached:
                    ET.SubElement(root, "delete", {"from": name, "to": self._names[target]})
        return root

    def _after(self, state: Edges) -> list[Edges]:
        paths = [(*state, onward) for onward in self._edges[state[-1]].onward]
        return [
            next(path[start:] for start in range(len(path)) if path[start:] in self._names)
            for path in paths
            if "passenger" not in self.barred(path)
        ]
