"""Listing each node pair's candidates, and cutting the list to its most useful ones.

A candidate is first named by a *code*, whose numeric order is the table's order: direct paths
without a host, then direct, split and waypoint embeddings, each by path, one host before two,
and then by the hosts' positions on the path or in the topology.
"""

import numpy as np

from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Record, Struct, array, float64, int64
from sdm_gym.kernel.records import CANDIDATE, DIRECT, NONE, ROUTE, SPLIT, WAYPOINT

HOSTLESS_QUEUE, BALANCED_QUEUE, FEWEST_SLOTS_QUEUE, FIRST_PATH_QUEUE = range(4)
QUEUES_PER_PATH = 3
"""A cut takes turns among these queues: direct, split at one host, and split at two."""


class Builder(Struct):
    """What the table is built from, and the part of it that is under construction."""

    k_paths = int64()
    k_segment_paths = int64()
    routes_per_pair = int64()
    hostless = int64()  # Whether some requests need no compute.
    hosts = array(np.int64)
    is_host = array(np.bool_)  # [node]
    hop_nodes = array(np.int16)
    hop_mm = array(np.int64)
    leg_mm = array(np.int64, 2)  # [node, node]: the shortest path, or NONE if out of reach
    leg_slots = array(np.float64, 2)  # [node, node]: its slots per Gbps
    reach_mm = array(np.int64)  # [format]
    slots_per_gbps = array(np.float64)  # [format]
    densest_first = array(np.int64)  # The formats.
    farthest_mm = int64()
    least_slots_per_gbps = float64()

    routes = array(ROUTE)
    route_count = int64()
    position_mm = array(np.int64)  # [position on the current path]
    position_nodes = array(np.int64)

    limit = int64()  # 0 keeps everything.
    queue_keys = array(np.float64, 2)  # [queue, rank]
    queue_codes = array(np.int64, 2)
    queue_lengths = array(np.int64)
    offered = int64()
    codes = array(np.int64)
    kept = int64()
    candidates = array(CANDIDATE)
    candidate_count = int64()


@kernel
def add_pair(builder: Builder, source: int, destination: int) -> None:
    """Append the candidates of one node pair."""
    builder.offered = builder.kept = 0
    for queue in range(len(builder.queue_lengths)):
        builder.queue_lengths[queue] = 0
    for path in range(builder.k_paths):
        _push_path(builder, source, destination, path)
    _push_waypoints(builder, source, destination)
    if builder.limit:
        _take_turns(builder)
    for position in range(builder.kept):
        row = builder.candidates[builder.candidate_count]
        _describe(builder, row, source, destination, builder.codes[position])
        builder.candidate_count += 1


@inline
def _code(family: int, path: int, first: int, second: int) -> int:
    """Return one number that stands for a candidate. Any of its parts may be NONE."""
    hosts = (first >= 0) + (second >= 0)
    kind = ((family + 1) * (hosts > 0) * 128 + path + 1) * 4 + hosts
    return (kind << 32) + ((first + 1) << 16) + second + 1


@subroutine
def _walk(builder: Builder, source: int, destination: int, path: int) -> int:
    """Note the nodes of a shortest path and their distances from its start; return its hops."""
    route = builder.routes[_route(builder, source, destination) + path]
    builder.position_nodes[0] = source
    for hop in range(route.hops):
        builder.position_nodes[hop + 1] = builder.hop_nodes[route.start + hop]
        builder.position_mm[hop + 1] = builder.position_mm[hop] + builder.hop_mm[route.start + hop]
    return route.hops


@inline
def _route(builder: Builder, source: int, destination: int) -> int:
    return (source * len(builder.is_host) + destination) * builder.routes_per_pair


@subroutine
def _push_path(builder: Builder, source: int, destination: int, path: int) -> None:
    hops = _walk(builder, source, destination, path)
    if hops == 0:
        return
    mm, reach = builder.position_mm, builder.farthest_mm
    queue = FIRST_PATH_QUEUE + QUEUES_PER_PATH * path
    if builder.hostless and mm[hops] <= reach:
        _push(builder, HOSTLESS_QUEUE, float(path), _code(DIRECT, path, NONE, NONE))
    for first in range(hops + 1):
        if not builder.is_host[builder.position_nodes[first]]:
            continue
        if mm[hops] <= reach:
            _push(builder, queue, float(first), _code(DIRECT, path, first, NONE))
        longest = max(mm[first], mm[hops] - mm[first])
        if longest <= reach:
            _push(builder, queue + 1, float(longest), _code(SPLIT, path, first, NONE))
        for second in range(first + 1, hops + 1):
            longest = max(mm[first], mm[second] - mm[first], mm[hops] - mm[second])
            if longest <= reach and builder.is_host[builder.position_nodes[second]]:
                _push(builder, queue + 2, float(longest), _code(SPLIT, path, first, second))


@subroutine
def _push_waypoints(builder: Builder, source: int, destination: int) -> None:
    mm, slots = builder.leg_mm, builder.leg_slots
    for first in builder.hosts:
        a = mm[source, first]
        if a == NONE:
            continue
        b = mm[first, destination]
        if b != NONE:
            use = slots[source, first] + slots[first, destination]
            _push_waypoint(builder, first, NONE, a + b, abs(a - b), use)
        if first == destination:
            continue
        for second in builder.hosts:
            b, c = mm[first, second], mm[second, destination]
            if b != NONE and c != NONE and second != first and second != source:
                use = slots[source, first] + slots[first, second] + slots[second, destination]
                _push_waypoint(builder, first, second, a + b + c, max(a, b, c) - min(a, b, c), use)


@inline
def _push_waypoint(
    builder: Builder, first: int, second: int, mm: int, imbalance_mm: int, slots_per_gbps: float
) -> None:
    code = _code(WAYPOINT, NONE, first, second)
    tie_break = builder.least_slots_per_gbps / slots_per_gbps  # At most 1 mm.
    _push(builder, BALANCED_QUEUE, mm + imbalance_mm - tie_break, code)
    if builder.limit:
        builder.offered -= 1
        slots_then_length = slots_per_gbps / builder.least_slots_per_gbps * 1e13 + mm
        _push(builder, FEWEST_SLOTS_QUEUE, slots_then_length, code)


@inline
def _push(builder: Builder, queue: int, key: float, code: int) -> None:
    builder.offered += 1
    last = builder.limit - 1
    if not builder.limit:
        _keep(builder, code)
    elif builder.queue_lengths[queue] < builder.limit or key < builder.queue_keys[queue, last]:
        _enqueue(builder, queue, key, code)


@subroutine
def _enqueue(builder: Builder, queue: int, key: float, code: int) -> None:
    keys, codes = builder.queue_keys, builder.queue_codes
    builder.queue_lengths[queue] = min(builder.queue_lengths[queue] + 1, builder.limit)
    rank = builder.queue_lengths[queue] - 1
    while rank and keys[queue, rank - 1] > key:
        keys[queue, rank], codes[queue, rank] = keys[queue, rank - 1], codes[queue, rank - 1]
        rank -= 1
    keys[queue, rank], codes[queue, rank] = key, code


@subroutine
def _take_turns(builder: Builder) -> None:
    """Keep the heads of the queues. Those of paths move slowly, as most choice is in waypoints."""
    pace = 2 * builder.k_paths
    for turn in range(builder.limit * pace):
        for queue in range(len(builder.queue_lengths)):
            rank, wait = divmod(turn, pace if queue >= FIRST_PATH_QUEUE else 1)
            if builder.kept == min(builder.limit, builder.offered):
                return
            if not wait and rank < builder.queue_lengths[queue]:
                _keep(builder, builder.queue_codes[queue, rank])


@subroutine
def _keep(builder: Builder, code: int) -> None:
    """Insert a code into the sorted ones, unless it is there."""
    codes, position = builder.codes, builder.kept
    while position and codes[position - 1] > code:
        position -= 1
    if position and codes[position - 1] == code:
        return
    for later in range(builder.kept, position, -1):
        codes[later] = codes[later - 1]
    codes[position] = code
    builder.kept += 1


@subroutine
def _describe(builder: Builder, row: Record, source: int, destination: int, code: int) -> None:
    """Turn a code into a row of the table."""
    first, second = ((code >> 16) & 0xFFFF) - 1, (code & 0xFFFF) - 1
    row.family, row.path = max((code >> 41) - 1, DIRECT), ((code >> 34) & 127) - 1
    row.length_mm = row.longest_leg_mm = row.slots_per_gbps = row.segments = 0
    row.shortest_leg_mm = 2**62
    if row.family == WAYPOINT:
        row.first_host, row.second_host = first, second
        start, end = source, destination
    else:
        start, end = 0, _walk(builder, source, destination, row.path)
        row.first_host = NONE if first == NONE else builder.position_nodes[first]
        row.second_host = NONE if second == NONE else builder.position_nodes[second]
    row.colocated = first in (start, end) or second in (start, end)
    if row.family == DIRECT:
        first = NONE
    for stop in (first, second, end):
        if stop != NONE:
            _add_leg(builder, row, _route(builder, source, destination) + row.path, start, stop)
            start = stop
    # Rounded, so that the same formats in another order give the same sum.
    unit = builder.least_slots_per_gbps * 1e-9
    row.slots_per_gbps = int(row.slots_per_gbps / unit + 0.5) * unit


@subroutine
def _add_leg(builder: Builder, row: Record, path: int, start: int, stop: int) -> None:
    """Add a leg to a row: between two nodes for waypoints, or else two positions on a path."""
    mm = 0
    if start != stop:
        tries = 1
        if row.family == WAYPOINT:
            route = _route(builder, start, stop)
            while tries < builder.k_segment_paths and builder.routes[route + tries].format != NONE:
                tries += 1
        else:
            route = _part_of_path(builder, path, start, stop)
        row.routes[row.segments], row.tries[row.segments] = route, tries
        row.segments += 1
        row.slots_per_gbps += builder.slots_per_gbps[builder.routes[route].format]
        mm = builder.routes[route].length_mm
    row.length_mm += mm
    row.longest_leg_mm = max(row.longest_leg_mm, mm)
    row.shortest_leg_mm = min(row.shortest_leg_mm, mm)


@subroutine
def _part_of_path(builder: Builder, path: int, start: int, stop: int) -> int:
    """Return the route between two positions: one of the shortest paths, or else a new one."""
    source, destination = builder.position_nodes[start], builder.position_nodes[stop]
    first_hop, hops = builder.routes[path].start + start, stop - start
    shortest = _route(builder, source, destination)
    for known in range(shortest, shortest + builder.routes_per_pair):
        route, hop = builder.routes[known], 0
        if route.hops == hops:
            nodes = builder.hop_nodes
            while hop < hops and nodes[route.start + hop] == nodes[first_hop + hop]:
                hop += 1
            if hop == hops:
                return known
    route = builder.routes[builder.route_count]
    route.source, route.destination, route.start, route.hops = source, destination, first_hop, hops
    route.length_mm = builder.position_mm[stop] - builder.position_mm[start]
    route.signature = builder.routes[path].signature
    for modulation in builder.densest_first:
        if route.length_mm <= builder.reach_mm[modulation]:
            route.format = modulation
            break
    builder.route_count += 1
    return builder.route_count - 1
