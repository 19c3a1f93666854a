"""The k shortest loop-free paths of every pair: by weight, then node sequence.

This is Yen's algorithm with the ties built into each search. Sorting the output of a library's
version would have to list all paths of equal length first, and a grid has billions of those.
"""

import numpy as np

from sdm_gym.jit.compiler import kernel, subroutine
from sdm_gym.jit.struct import Struct, array, int64

UNREACHED = 2**62


class YenSearch(Struct):
    """A graph, and working space. A *weight* orders by length and by hops, either first."""

    first_arc = array(np.int64)  # [node]
    arc_heads = array(np.int64)  # [arc]: ascending for each node
    arc_weights = array(np.int64)  # [arc]
    distances = array(np.int64, 2)  # [node, node]: the least weight with nothing barred

    remaining = array(np.int64)  # [node]: the least known weight to the destination
    frontier = array(np.int64)
    barred = array(np.bool_)  # [node]
    barred_next = array(np.bool_)  # [node]: as the first step only

    # Paths found for the current pair; the first ones are final.
    found = int64()
    nodes = array(np.int16, 2)  # [path, position]
    hops = array(np.int64)  # [path]
    weights = array(np.int64)  # [path]
    forks = array(np.int64)  # [path]: the position at which it leaves its parent

    # The result for one source
    result_nodes = array(np.int16, 3)  # [destination, rank, position]
    result_hops = array(np.int16, 2)  # [destination, rank]: 0 where there is no such path


@kernel
def paths_from(search: YenSearch, source: int) -> None:
    """Fill in the result for all destinations."""
    shortest_paths(search, source, 0, len(search.barred))


@kernel
def shortest_paths(search: YenSearch, source: int, first: int, stop: int) -> None:
    """Fill in the result for the destinations from `first` up to `stop`."""
    k = search.result_hops.shape[1]
    for destination in range(first, stop):
        search.found = 0
        if destination != source and search.distances[source, destination] < UNREACHED:
            search.nodes[0, 0] = source
            _branch(search, 0, 0, 0, destination, 0)
        for rank in range(k):
            search.result_hops[destination, rank] = 0
            if rank >= search.found:
                continue
            _bring_best_to(search, rank)
            search.result_hops[destination, rank] = search.hops[rank]
            weight = 0
            for position in range(search.hops[rank]):
                here, there = search.nodes[rank, position], search.nodes[rank, position + 1]
                search.result_nodes[destination, rank, position] = there
                if rank + 1 < k and position >= search.forks[rank]:
                    _branch(search, rank, position, weight, destination, rank + 1)
                for arc in range(search.first_arc[here], search.first_arc[here + 1]):
                    if search.arc_heads[arc] == there:
                        weight += search.arc_weights[arc]


@subroutine
def _branch(
    search: YenSearch, parent: int, fork: int, weight: int, destination: int, final: int
) -> None:
    """Add the best path that follows `parent` up to `fork`, then leaves all `final` paths."""
    for node in range(len(search.barred)):
        search.barred[node] = search.barred_next[node] = False
        search.remaining[node] = UNREACHED
    new = search.found
    for position in range(fork + 1):
        search.nodes[new, position] = search.nodes[parent, position]
        search.barred[search.nodes[new, position]] = position < fork
    for other in range(final):
        if search.hops[other] > fork and _first_difference(search, new, other, fork + 1) > fork:
            search.barred_next[search.nodes[other, fork + 1]] = True
    start = node = search.nodes[new, fork]
    _search_back(search, start, destination)
    if search.remaining[start] == UNREACHED:
        return
    position = fork
    while node != destination:  # Walk the shortest ways, always to the lowest node.
        for arc in range(search.first_arc[node], search.first_arc[node + 1]):
            head = search.arc_heads[arc]
            shortest = search.remaining[head] + search.arc_weights[arc] == search.remaining[node]
            if shortest and not (node == start and search.barred_next[head]):
                node = head
                break
        position += 1
        search.nodes[new, position] = node
    search.hops[new] = position
    search.weights[new] = weight + search.remaining[start]
    search.forks[new] = fork
    search.found += 1


@subroutine
def _search_back(search: YenSearch, start: int, destination: int) -> None:
    """Run A* from the destination until all nodes on the shortest ways from `start` are settled."""
    remaining, frontier = search.remaining, search.frontier
    remaining[destination] = 0
    frontier[0] = destination
    size = 1
    while size:
        best, least = 0, UNREACHED
        for position in range(size):
            estimate = remaining[frontier[position]] + search.distances[start, frontier[position]]
            if estimate < least:
                best, least = position, estimate
        if least > remaining[start]:
            return
        node = frontier[best]
        size -= 1
        frontier[best] = frontier[size]
        for arc in range(search.first_arc[node], search.first_arc[node + 1]):
            head = search.arc_heads[arc]
            if search.barred[head] or (head == start and search.barred_next[node]):
                continue
            if remaining[head] == UNREACHED and head != start:
                frontier[size] = head
                size += 1
            remaining[head] = min(remaining[head], remaining[node] + search.arc_weights[arc])


@subroutine
def _first_difference(search: YenSearch, a: int, b: int, stop: int) -> int:
    position = 0
    while position < stop and search.nodes[a, position] == search.nodes[b, position]:
        position += 1
    return position


@subroutine
def _bring_best_to(search: YenSearch, rank: int) -> None:
    nodes, weights, best = search.nodes, search.weights, rank
    for other in range(rank + 1, search.found):
        if weights[other] == weights[best]:
            position = _first_difference(search, other, best, search.hops[best])
            if nodes[other, position] < nodes[best, position]:
                best = other
        elif weights[other] < weights[best]:
            best = other
    for position in range(max(search.hops[rank], search.hops[best]) + 1):
        nodes[rank, position], nodes[best, position] = nodes[best, position], nodes[rank, position]
    for column in (weights, search.hops, search.forks):
        column[rank], column[best] = column[best], column[rank]
