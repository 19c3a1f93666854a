"""The embeddings of a service chain: adding one to the candidates, and whether it fits.

A *move* takes the traffic from one node to another along one of their shortest paths. It is one
lightpath, or as few as bring each within reach. Move (path × nodes + to) × nodes + from is the
path's. An embedding is the move, if any, that is made after 0, 1, … of the functions have run.
"""

from sdm_gym.features.chains.state import chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.candidates import latency_of
from sdm_gym.kernel.plans import keep_candidate
from sdm_gym.kernel.records import FITS, NONE, SEARCHED, SPECTRUM
from sdm_gym.kernel.state import State
from sdm_gym.model.limits import MAX_FUNCTIONS

MOST_OBSERVED = 10.0
"""Shares in the observation are cut off at this."""


@inline
def demand_of(state: State) -> tuple[int, int, Array]:
    """Return the waiting request's chain, its number of functions, and the units of each."""
    demand = state.queue.demands[state.queue.cursor]
    return demand[0], chain_tables_of(state.network).lengths[demand[0]], demand[1:]


@inline
def move_between(state: State, path: int, start: int, stop: int) -> int:
    """Return the number of the move along one of the shortest paths between two nodes."""
    return (path * state.network.nodes + stop) * state.network.nodes + start


@kernel
def add_candidate(state: State, moves: Array) -> tuple[int, int]:
    """Plan an embedding, and return its candidate or NONE, with FITS or the obstacle.

    Only one that fits under the first core rule stays among the candidates, and only once.
    """
    chain, waiting, functions = chain_moves_of(state), state.waiting, demand_of(state)[1]
    candidate = 0
    while candidate < waiting.candidates and not _same(chain.moves[candidate], moves, functions):
        candidate += 1
    if candidate == len(chain.moves):
        return NONE, SPECTRUM
    if candidate == waiting.candidates:
        describe(state, candidate, moves, functions + 1)
    cause = keep_candidate(state, candidate)
    return candidate if cause == FITS else NONE, cause


@inline
def _same(known: Array, moves: Array, functions: int) -> bool:
    same = True
    for done in range(functions + 1):
        same &= known[done] == moves[done]
    return same


@subroutine
def describe(state: State, candidate: int, moves: Array, layers: int) -> None:
    """Fill in a row of `state.found` with the first `layers` moves, and the hosts between them."""
    network, found, row = state.network, state.found, state.found.rows[candidate]
    (kind, _, units), tables = demand_of(state), chain_tables_of(network)
    hosts, node = found.hosts[candidate], state.waiting.pair // network.nodes
    row.family, row.routes[0], row.first_host, row.second_host = SEARCHED, candidate, NONE, NONE
    row.segments = row.length_mm = 0
    for function in range(MAX_FUNCTIONS):
        hosts[function].node, hosts[function].units = NONE, 0
    for done in range(layers):
        move = chain_moves_of(state).moves[candidate, done] = moves[done]
        if move != NONE:
            node = move // network.nodes % network.nodes
            row.length_mm += tables.move_mm[move]
            for route in tables.move_routes[move, : tables.move_parts[move]]:
                found.routes[candidate, row.segments] = route
                gbps = state.waiting.bandwidth_gbps * tables.factors[kind, done]
                found.gbps[candidate, row.segments] = gbps
                row.segments += 1
        if done < layers - 1:
            hosts[done].node, first = node, 0
            while hosts[first].node != node:
                first += 1
            hosts[first].units += units[done]


@kernel
def chain_latency(state: State, candidate: int) -> float:
    """Return the latency in ms of a found candidate, whose lightpaths follow each other."""
    row = state.found.rows[candidate]
    return latency_of(state.network, row.length_mm, row.segments)


@kernel
def observe_functions(state: State, functions: Array) -> None:
    """Write the units of each function of the waiting chain, and the bandwidth after it.

    Both are shares of the most that a request asks for.
    """
    chains, sizes, queue = chain_tables_of(state.network), state.network.sizes, state.queue
    demands, cursor = state.queue.demands, queue.cursor
    length = chains.lengths[demands[cursor, 0]] if cursor < len(queue.requests) else 0
    for position in range(len(functions)):
        units = gbps = 0.0
        if position < length:
            units = demands[cursor, 1 + position] / max(sizes.most_units, 1)
            gbps = state.waiting.bandwidth_gbps * chains.factors[demands[cursor, 0], position + 1]
        functions[position, 0], functions[position, 1] = (
            units,
            min(gbps / sizes.most_gbps, MOST_OBSERVED),
        )
