"""The k loop-free paths of a pair with the fewest hops, with the ties of the RMSA benchmarks.

Those take the first k paths of networkx's `shortest_simple_paths`, so which of many equally long
paths make the cut depends on how it searches. This is Yen's algorithm with the same choices: each
branch is a breadth-first search from both ends that tries links in the topology's order, and of
two equal paths the one found earlier wins. It is compiled because a large network has millions.
"""

import numpy as np

from sdm_gym.jit.compiler import kernel, subroutine
from sdm_gym.jit.struct import Struct, array, int64
from sdm_gym.kernel.records import NONE

FORWARD, BACKWARD = range(2)
UNSEEN, BARRED = -2, -3


class HopSearch(Struct):
    """A graph, and working space."""

    first_arc = array(np.int64)  # [node]
    arc_heads = array(np.int64)  # [arc]: in the order of the links
    arc_mm = array(np.int64)  # [arc]

    came_from = array(np.int16, 2)  # [side, node]: a node, NONE at its end, UNSEEN or BARRED
    visited = array(np.int16, 2)  # [side, turn]
    level = array(np.int64, 2)  # [side, 2]: the turns at which its outermost level starts and stops
    barred_next = array(np.bool_)  # [node]: as the first step only

    found = int64()
    nodes = array(np.int16, 2)  # [path, position], in the order in which they are found
    hops = array(np.int64)  # [path]
    forks = array(np.int64)  # [path]: the position at which it leaves its parent
    waiting = array(np.int64)  # [path]: its hops, until it is chosen

    chosen = array(np.int64)  # [rank]: the path
    chosen_mm = array(np.int64)  # [rank]


@kernel
def fewest_hop_paths(search: HopSearch, source: int, destination: int) -> int:
    """Fill in `chosen` and `chosen_mm`, and return how many paths there are."""
    k, taken = len(search.chosen), len(search.barred_next)
    search.found = 0
    search.nodes[0, 0] = source
    _branch(search, 0, 0, destination, 0)
    for rank in range(k):
        if rank == search.found:
            return rank
        best, fewest = 0, taken
        for path in range(search.found):
            if search.waiting[path] < fewest:
                best, fewest = path, search.waiting[path]
        search.waiting[best] = taken
        search.chosen[rank], search.chosen_mm[rank] = best, 0
        for position in range(fewest):
            here, there = search.nodes[best, position], search.nodes[best, position + 1]
            for arc in range(search.first_arc[here], search.first_arc[here + 1]):
                if search.arc_heads[arc] == there:
                    search.chosen_mm[rank] += search.arc_mm[arc]
            if rank + 1 < k and position >= search.forks[best]:
                _branch(search, best, position, destination, rank + 1)
    return k


@subroutine
def _branch(search: HopSearch, parent: int, fork: int, destination: int, final: int) -> None:
    """Add a path that follows `parent` up to `fork`, then leaves all `final` chosen paths."""
    nodes, came_from, new = search.nodes, search.came_from, search.found
    for node in range(len(search.barred_next)):
        came_from[FORWARD, node] = came_from[BACKWARD, node] = UNSEEN
        search.barred_next[node] = False
    for position in range(fork + 1):
        node = nodes[new, position] = nodes[parent, position]
        if position < fork:
            came_from[FORWARD, node] = BARRED
    # Past its own fork, no other chosen path shares the parent's beginning.
    for rank in range(final - 1 if final and fork > search.forks[parent] else 0, final):
        other, position = search.chosen[rank], 0
        while position <= fork and nodes[other, position] == nodes[new, position]:
            position += 1
        if position > fork:
            search.barred_next[nodes[other, position]] = True
    middle = _meet(search, nodes[new, fork], destination)
    if middle == NONE:
        return
    hops, node = fork, middle
    while came_from[FORWARD, node] != NONE:
        hops, node = hops + 1, came_from[FORWARD, node]
    node = middle
    for position in range(hops, fork, -1):
        nodes[new, position], node = node, came_from[FORWARD, node]
    node = middle
    while node != destination:
        hops, node = hops + 1, came_from[BACKWARD, node]
        nodes[new, hops] = node
    search.hops[new] = search.waiting[new] = hops
    search.forks[new] = fork
    search.found += 1


@subroutine
def _meet(search: HopSearch, start: int, destination: int) -> int:
    """Grow the side with the smaller outermost level until the two touch; return where, or NONE."""
    came_from, visited, level = search.came_from, search.visited, search.level
    visited[FORWARD, 0], visited[BACKWARD, 0] = start, destination
    for side in range(2):
        came_from[side, visited[side, 0]] = NONE
        level[side, 0], level[side, 1] = 0, 1
    while True:
        ahead = level[FORWARD, 1] - level[FORWARD, 0]
        behind = level[BACKWARD, 1] - level[BACKWARD, 0]
        if ahead == 0 or behind == 0:
            return NONE
        side = FORWARD if ahead <= behind else BACKWARD
        count = level[side, 1]
        for turn in range(level[side, 0], level[side, 1]):
            node = visited[side, turn]
            for arc in range(search.first_arc[node], search.first_arc[node + 1]):
                head = search.arc_heads[arc]
                if came_from[FORWARD, head] == BARRED or came_from[side, head] != UNSEEN:
                    continue
                if (node == start and search.barred_next[head]) or (
                    head == start and search.barred_next[node]
                ):
                    continue
                came_from[side, head], visited[side, count] = node, head
                count += 1
                if came_from[1 - side, head] != UNSEEN:
                    return head
        level[side, 0], level[side, 1] = level[side, 1], count
