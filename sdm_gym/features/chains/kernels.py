"""The embeddings of a service chain: adding one to the candidates, and whether it fits.

A *move* takes the traffic from one node to another along one of their shortest paths. It is one
lightpath, or as few as bring each within reach. Move (path × nodes + to) × nodes + from is the
path's. An embedding is the move, if any, that is made after 0, 1, … of the functions have run.
"""

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.planning import latency_of, place, plan
from sdm_gym.kernel.records import CHAIN, COMPUTE, FITS, LATENCY, NONE, SPECTRUM, TRANSCEIVERS
from sdm_gym.kernel.search import set_widths
from sdm_gym.kernel.state import State
from sdm_gym.model.limits import MAX_FUNCTIONS


@inline
def demand_of(state: State) -> tuple[int, int, Array]:
    """The waiting request's chain, its number of functions, and the units of each."""
    demand = state.chain.demands[state.queue.cursor]
    return demand[0], state.network.chains.lengths[demand[0]], demand[1:]


@inline
def move_between(state: State, path: int, start: int, stop: int) -> int:
    return (path * state.network.nodes + stop) * state.network.nodes + start


@kernel
def add_candidate(state: State, moves: Array) -> tuple[int, int]:
    """Plan an embedding under the first core rule: its candidate or NONE, and FITS or the obstacle.

    Only one that fits stays among the candidates, and only once.
    """
    chain, waiting, functions = state.chain, state.waiting, demand_of(state)[1]
    candidate = 0
    while candidate < waiting.candidates and not _same(chain.moves[candidate], moves, functions):
        candidate += 1
    if candidate == len(chain.rows):
        return NONE, SPECTRUM
    if candidate == waiting.candidates:
        _describe(state, candidate, moves)
    cause = plan(state, candidate, 0)
    if cause != FITS:
        return NONE, cause
    waiting.candidates = max(waiting.candidates, candidate + 1)
    return candidate, FITS


@inline
def _same(known: Array, moves: Array, functions: int) -> bool:
    same = True
    for done in range(functions + 1):
        same &= known[done] == moves[done]
    return same


@inline
def _describe(state: State, candidate: int, moves: Array) -> None:
    network, chain, row = state.network, state.chain, state.chain.rows[candidate]
    (kind, functions, units), tables = demand_of(state), network.chains
    hosts, node = chain.hosts[candidate], state.waiting.pair // network.nodes
    row.family, row.routes[0], row.first_host, row.second_host = CHAIN, candidate, NONE, NONE
    row.segments = row.length_mm = 0
    for function in range(MAX_FUNCTIONS):
        hosts[function], chain.units[candidate, function] = NONE, 0
    for done in range(functions + 1):
        move = chain.moves[candidate, done] = moves[done]
        if move != NONE:
            node = move // network.nodes % network.nodes
            row.length_mm += tables.move_mm[move]
            for route in tables.move_routes[move, : tables.move_parts[move]]:
                chain.routes[candidate, row.segments] = route
                gbps = state.waiting.bandwidth_gbps * tables.factors[kind, done]
                chain.gbps[candidate, row.segments] = gbps
                row.segments += 1
        if done < functions:
            hosts[done], first = node, 0
            while hosts[first] != node:
                first += 1
            chain.units[candidate, first] += units[done]


@kernel
def plan_chain(state: State, action: int) -> int:
    """What `plan` does for a chain's candidate."""
    network, chain = state.network, state.chain
    candidate, placement = divmod(action - 1, len(network.rules))
    row, routes = chain.rows[candidate], chain.routes[candidate]
    if latency_of(network, row.length_mm, row.segments) > network.latency.budget_ms:
        return LATENCY
    for function in range(demand_of(state)[1]):
        if chain.units[candidate, function] > state.compute.free[chain.hosts[candidate, function]]:
            return COMPUTE
    if network.capacity.transceivers_limited and not _has_transceivers(
        state, routes[: row.segments]
    ):
        return TRANSCEIVERS
    cause, taken = FITS, 0
    for segment in range(row.segments):
        set_widths(network, state.waiting, chain.gbps[candidate, segment])
        if not place(state, segment, routes[segment], placement, taken):
            cause = SPECTRUM
            break
        taken |= network.paths.routes[routes[segment]].signature
    set_widths(network, state.waiting, state.waiting.bandwidth_gbps)
    return cause


@inline
def _has_transceivers(state: State, numbers: Array) -> bool:
    """A chain may come back to a node, so each node's ends are counted."""
    routes = state.network.paths.routes
    for number in numbers:
        for node in (routes[number].source, routes[number].destination):
            needed = state.transceivers.used[node]
            for other in numbers:
                needed += (routes[other].source == node) + (routes[other].destination == node)
            if needed > state.network.capacity.transceivers[node]:
                return False
    return True
