"""A* with landmarks (Goldberg and Harrelson's ALT) over a batch of journeys, compiled."""

from math import inf
from typing import Any, NamedTuple

from numpy.typing import NDArray

from policies.compiled import compiled, entry_point

Array = NDArray[Any]

# A path over its detour limit is searched again with the prices scaled down, in the end to nothing.
PRICE_SCALES = (1.0, 0.5, 0.2, 0.0)


class Roads(NamedTuple):
    offsets: Array
    tails: Array
    heads: Array
    permissions: Array
    time_s: Array
    landmarks: Array  # For any two nodes, each column's difference is at most the time between them.


class Requests(NamedTuple):
    class_bit: Array
    factor: Array
    limit_s: Array
    stop_offsets: Array
    stops: Array  # The origin, then the waypoints.
    goal_offsets: Array
    goals: Array
    barred_row: Array
    is_barred: Array  # A row for each distinct set of barred nodes.


class Scratch(NamedTuple):
    searches: Array  # One counter.
    seen: Array  # The last search that reached each node, negated once it is settled.
    is_goal: Array
    cost: Array
    estimate: Array
    arc_in: Array
    heap_keys: Array
    heap_nodes: Array
    target: Array


@entry_point
def route_batch(
    roads: Roads,
    delay_s: Array,
    nox_s: Array,
    requests: Requests,
    scratch: Scratch,
    arcs: Array,
    ends: Array,
    found: Array,
) -> bool:
    """Write each request's arcs, ending at `ends[request + 1]`. False if `arcs` has too little room."""
    for request in range(len(found)):
        begin = end = ends[request]
        legs = requests.stop_offsets[request + 1] - requests.stop_offsets[request]
        for scale in PRICE_SCALES:
            end, found[request] = begin, True
            for leg in range(legs):
                at = requests.stop_offsets[request] + leg
                _aim(roads, requests, scratch, request, at + 1 if leg + 1 < legs else -1)
                origin, factor = requests.stops[at], scale * requests.factor[request]
                goal = _search(
                    roads,
                    delay_s,
                    nox_s,
                    scale,
                    factor,
                    requests.class_bit[request],
                    requests.is_barred[requests.barred_row[request]],
                    origin,
                    scratch,
                )
                if goal < 0:
                    end, found[request] = begin, False
                    break
                end = _trace(roads, scratch, origin, goal, arcs, end)
                if end < 0:
                    return False
            total_s = 0.0
            for at in range(begin, end):
                total_s += roads.time_s[arcs[at]]
            if total_s <= requests.limit_s[request]:
                break
        ends[request + 1] = end
    return True


@compiled
def _aim(roads: Roads, requests: Requests, scratch: Scratch, request: int, stop: int) -> None:
    """Begin a search for a waypoint, or with a negative `stop` for any of the request's goals."""
    scratch.searches[0] += 1
    for column in range(len(scratch.target)):
        scratch.target[column] = -inf
    begin, end = (
        (requests.goal_offsets[request], requests.goal_offsets[request + 1]) if stop < 0 else (stop, stop + 1)
    )
    for at in range(begin, end):
        goal = requests.goals[at] if stop < 0 else requests.stops[at]
        scratch.is_goal[goal] = scratch.searches[0]
        for column in range(len(scratch.target)):
            scratch.target[column] = max(scratch.target[column], roads.landmarks[goal, column])


@compiled
def _search(
    roads: Roads,
    delay_s: Array,
    nox_s: Array,
    scale: float,
    factor: float,
    class_bit: int,
    is_barred: Array,
    origin: int,
    scratch: Scratch,
) -> int:
    """The goal reached, or -1."""
    search = scratch.searches[0]
    scratch.seen[origin], scratch.cost[origin] = search, 0.0
    size = _push(scratch, 0, 0.0, origin)
    while size:
        node: int = scratch.heap_nodes[0]
        size = _pop(scratch, size)
        if scratch.seen[node] == -search:
            continue
        if scratch.is_goal[node] == search:
            return node
        scratch.seen[node] = -search
        for arc in range(roads.offsets[node], roads.offsets[node + 1]):
            head = roads.heads[arc]
            if scratch.seen[head] == -search or is_barred[head] or not roads.permissions[arc] & class_bit:
                continue
            cost = scratch.cost[node] + roads.time_s[arc] + scale * delay_s[arc] + factor * nox_s[arc]
            if scratch.seen[head] != search:
                estimate = 0.0
                for column in range(len(scratch.target)):
                    estimate = max(estimate, roads.landmarks[head, column] - scratch.target[column])
                scratch.seen[head], scratch.estimate[head] = search, estimate
            elif cost >= scratch.cost[head]:
                continue
            scratch.cost[head], scratch.arc_in[head] = cost, arc
            size = _push(scratch, size, cost + scratch.estimate[head], head)
    return -1


@compiled
def _trace(roads: Roads, scratch: Scratch, origin: int, goal: int, arcs: Array, begin: int) -> int:
    end, node = begin, goal
    while node != origin:
        end, node = end + 1, roads.tails[scratch.arc_in[node]]
    if end > len(arcs):
        return -1
    node = goal
    for at in range(end - 1, begin - 1, -1):
        arcs[at] = scratch.arc_in[node]
        node = roads.tails[arcs[at]]
    return end


@compiled
def _push(scratch: Scratch, size: int, key: float, node: int) -> int:
    keys, nodes, at = scratch.heap_keys, scratch.heap_nodes, size
    while at and keys[(at - 1) >> 1] > key:
        keys[at], nodes[at] = keys[(at - 1) >> 1], nodes[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], nodes[at] = key, node
    return size + 1


@compiled
def _pop(scratch: Scratch, size: int) -> int:
    keys, nodes, last, at = scratch.heap_keys, scratch.heap_nodes, size - 1, 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[last]:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at = child
    keys[at], nodes[at] = keys[last], nodes[last]
    return last
