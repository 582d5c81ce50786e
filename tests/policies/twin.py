"""The chain in plain Python. It draws the same random numbers as the kernel, so the two must move alike."""

from bisect import bisect_right
from collections import Counter
from itertools import pairwise
from math import inf, log


class PlainChain:
    def __init__(self, space, paths, rng):
        self.random = rng.random
        spans = list(pairwise(space.offsets.tolist()))
        self.onward = [space.heads[a:b].tolist() for a, b in spans]
        self.cumulative = [space.walk_cumulative[a : b - 1].tolist() for a, b in spans]
        arcs = [(node, head) for node, heads in enumerate(self.onward) for head in heads]
        self.energy = dict(zip(arcs, space.energy.tolist(), strict=True))
        self.log_chance = dict(zip(arcs, space.walk_log_chance.tolist(), strict=True))
        self.faces = [space.face_nodes[a:b].tolist() for a, b in pairwise(space.face_offsets.tolist())]
        self.capacity = space.capacity.tolist()
        self.way = space.directed_road.tolist()
        self.move_cumulative = space.move_cumulative.tolist()
        self.max_both_ways = space.max_both_ways
        self.moves = [self.face, self.regrow, self.swap, self.exchange, self.rebuild]
        self.paths = [path.tolist() for path in paths]
        self.position = [{node: at for at, node in enumerate(path)} for path in self.paths]
        self.load = Counter(node for path in self.paths for node in path)

    def run(self, steps):
        for _ in range(steps):
            draw = 2 * self.random() - 1
            if draw >= 0 and (proposal := self.moves[bisect_right(self.move_cumulative, draw)]()):
                self.accept(*proposal)

    def accept(self, proposals, ratio):
        for row, proposal in proposals.items():
            ratio += self.cost(self.paths[row]) - self.cost(proposal)
        if log(1 - self.random()) >= ratio:
            return
        paths = [proposals.get(row, path) for row, path in enumerate(self.paths)]
        load = Counter(node for path in paths for node in path)
        ways = {self.way[node] for node in load} - {-1}
        if len(ways) - len({way >> 1 for way in ways}) > self.max_both_ways:
            return
        positions = {
            row: {node: at for at, node in enumerate(proposal)} for row, proposal in proposals.items()
        }
        for row, position in positions.items():
            for at, node in enumerate(proposals[row]):
                skips = any(position.get(head, 0) > at + 1 for head in self.onward[node])
                if skips or position[node] != at or load[node] > self.capacity[node]:
                    return
        self.paths = paths
        self.load = load
        self.position = [positions.get(row, position) for row, position in enumerate(self.position)]

    def face(self):
        if not self.faces:
            return None
        sides = self.faces[self.below(len(self.faces))]
        row = self.below(len(self.paths))
        position = self.position[row]
        touched = [
            (position[n], at, way)
            for at, side in enumerate(sides)
            for way, n in enumerate(side)
            if n in position
        ]
        if len({way for *_, way in touched}) != 1 or len(touched) == len(sides):
            return None
        (first, side, way) = min(touched)
        (last, *_) = max(touched)
        turn = 1 if way else -1
        other = [
            sides[(side + turn * step) % len(sides)][1 - way]
            for step in range(1, len(sides) - len(touched) + 1)
        ]
        if last - first + 1 != len(touched) or any(n < 0 or self.load[n] >= self.capacity[n] for n in other):
            return None
        return {row: self.paths[row][:first] + other + self.paths[row][last + 1 :]}, 0.0

    def regrow(self):
        row = self.below(len(self.paths))
        cut = self.below(len(self.paths[row]) - 1)
        first = self.draw(self.paths[row][cut])
        walked = first != self.paths[row][cut + 1] and self.walk(row, cut, first, row, cut)
        return walked and ({row: walked[0]}, walked[1])

    def swap(self):
        row, other = self.two_rows()
        path = self.paths[row]
        cut = self.below(len(path) - 1)
        met = self.position[other].get(self.onward[path[cut]][self.below(len(self.onward[path[cut]]))])
        if row == other or met is None:
            return None
        proposal = path[: cut + 1] + self.paths[other][met:]
        return {row: proposal, other: self.paths[other][:met] + path[cut + 1 :]}, log(
            (len(path) - 1) / (len(proposal) - 1)
        )

    def exchange(self):
        row, other = self.two_rows()
        if row == other:
            return None
        cut = self.below(len(self.paths[row]) - 1)
        other_cut = self.below(len(self.paths[other]) - 1)
        one = self.walk(row, cut, self.draw(self.paths[row][cut]), other, other_cut)
        two = one and self.walk(other, other_cut, self.draw(self.paths[other][other_cut]), row, cut)
        return two and ({row: one[0], other: two[0]}, one[1] + two[1])

    def rebuild(self):
        proposals = {}
        for row, path in enumerate(self.paths):
            proposals[row] = proposal = path[:1]
            while proposal[-1] != path[-1]:
                node = self.draw(proposal[-1])
                if node in proposal:
                    return None
                proposal.append(node)
        return proposals, sum(map(self.chance, self.paths)) - sum(map(self.chance, proposals.values()))

    def walk(self, row, cut, node, target, target_cut):
        path = self.paths[row]
        stretch = []
        while (met := self.position[target].get(node, -1)) <= target_cut:
            own = self.position[row].get(node)
            if (self.load[node] >= self.capacity[node] if own is None else own <= cut) or node in stretch:
                return None
            stretch.append(node)
            node = self.draw(node)
        proposal = path[: cut + 1] + stretch + self.paths[target][met:]
        back = self.chance(self.paths[target][target_cut : met + 1])
        there = self.chance([path[cut], *stretch, node])
        return proposal, back - there + log((len(path) - 1) / (len(proposal) - 1))

    def cost(self, path):
        return sum(self.energy.get(arc, inf) for arc in pairwise(path))

    def chance(self, path):
        return sum(self.log_chance[arc] for arc in pairwise(path))

    def draw(self, node):
        return self.onward[node][bisect_right(self.cumulative[node], self.random())]

    def two_rows(self):
        row = self.below(len(self.paths))
        return row, (row + 1 + self.below(len(self.paths) - 1)) % len(self.paths)

    def below(self, count):
        return int(self.random() * count)
