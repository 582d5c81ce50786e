"""Towns with solid lines and bus lanes, and a plain search over a network file's lanes."""

import xml.etree.ElementTree as ET
from itertools import pairwise

import sumolib


def with_divided_edges(text, edges, rng, first_lane, lanes):
    """The network's text, with solid lines on some of these edges, and bus lanes in the middle of others."""

    def add(text, edge, lane, attribute):
        return text.replace(f'<lane id="{edge}_{lane}"', f'<lane id="{edge}_{lane}" {attribute}')

    is_left_hand = 'lefthand="true"' in text
    up, down = ("changeRight", "changeLeft") if is_left_hand else ("changeLeft", "changeRight")
    for edge in edges:
        lane = first_lane + rng.randrange(lanes - 1)
        kind = rng.choice(["both ways", "both ways", "up", "down", "bus lane" if lanes > 2 else "both ways"])
        if kind in ("both ways", "up"):
            text = add(text, edge, lane, f'{up}="bus"')
        if kind in ("both ways", "down"):
            text = add(text, edge, lane + 1, f'{down}="bus"')
        if kind == "bus lane":
            text = add(text, edge, first_lane + 1, 'allow="bus"')
    return text


class LaneTwin:
    def __init__(self, net_file):
        self.net = sumolib.net.readNet(str(net_file))
        self.is_left_hand = 'lefthand="true"' in net_file.read_text(encoding="utf-8")
        lanes = ET.parse(net_file).iter("lane")
        self.bans = {lane.get("id"): (lane.get("changeRight"), lane.get("changeLeft")) for lane in lanes}

    def can_drive(self, path, first_lane=None, vehicle_class="passenger"):
        lanes = self.net.getEdge(path[0]).getLanes()
        reached = {lane for lane in lanes if first_lane in (None, lane.getIndex())}
        for _, following in pairwise(path):
            reached = {
                connection.getToLane()
                for lane in self._with_changes(reached, vehicle_class)
                for connection in lane.getOutgoing()
                if connection.getTo().getID() == following
                and lane.allows(vehicle_class)
                and connection.getToLane().allows(vehicle_class)
            }
        return bool(reached)

    def _with_changes(self, lanes, vehicle_class):
        found = set(lanes)
        queue = list(lanes)
        for lane in queue:
            down, up = self.bans[lane.getID()][:: -1 if self.is_left_hand else 1]
            for step, only_for in ((-1, down), (1, up)):
                for other in lane.getEdge().getLanes():
                    is_neighbour = other.getIndex() == lane.getIndex() + step
                    may_change = only_for is None or vehicle_class in only_for.split()
                    if is_neighbour and may_change and other.allows(vehicle_class) and other not in found:
                        found.add(other)
                        queue.append(other)
        return found
