"""The layered graph of a chain, whose paths are its embeddings.

The graph has a layer of the nodes for each number of functions done. A move stays in its layer, and
running functions on a node climbs. One sweep back from the destination gives the least price of the
rest from every point. The spectrum is looked at only for the moves that a search takes.
"""

import math

from sdm_gym.features.chains.kernels import demand_of
from sdm_gym.features.chains.state import ChainSearch, chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.hashing import mixed
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.candidates import latency_of
from sdm_gym.kernel.placing import fit_once, set_widths, width_of
from sdm_gym.kernel.records import (
    COMPUTE,
    FITS,
    LATENCY,
    NONE,
    REACH,
    REJECT,
    SPECTRUM,
    TRANSCEIVERS,
)
from sdm_gym.kernel.search import usable_runs
from sdm_gym.kernel.state import State

ALIKE = 1 + 1e-13
"""Prices this close are equal. The search then goes deeper before it goes wider."""
FINISH = 2**40
"""The way on from the destination that runs the remaining functions there."""


@kernel
def start(state: State, heeded: int) -> float:
    """Begin a search that heeds the obstacles up to `heeded`, and return a bound on all prices."""
    search = chain_moves_of(state).search
    search.heeded, search.found, search.furthest = heeded, 0, REACH
    weigh_moves(state, search)
    sweep(state, search)
    return search.steps[0].bound


@subroutine
def weigh_moves(state: State, search: ChainSearch) -> None:
    """Give each move its price in each layer, with none ruled out."""
    kind, functions, _ = demand_of(state)
    for done in range(functions + 1):
        weights, gbps = search.weights[done], _gbps(state, kind, done)
        for move in range(len(weights)):
            weights[move] = search.move_prices[move]
        for modulation in range(len(search.slot_prices)):
            width, prices = (
                width_of(state.network, gbps, modulation),
                search.slot_prices[modulation],
            )
            for move in range(len(weights)):
                weights[move] += width * prices[move]
    search.refused = 0


@kernel
def restart(state: State) -> float:
    """Do what `start` does, quickly, where nothing has changed since then but the source."""
    search = chain_moves_of(state).search
    search.found, search.furthest = 0, REACH
    _start_at_source(state, search)
    return search.steps[0].bound


@inline
def _gbps(state: State, kind: int, done: int) -> float:
    return state.waiting.bandwidth_gbps * chain_tables_of(state.network).factors[kind, done]


@inline
def hosting_price(state: State, search: ChainSearch, node: int, done: int, until: int) -> float:
    """Return the price of running the functions from `done` up to `until` on a node."""
    (kind, _, units), total = demand_of(state), 0
    for function in range(done, until):
        if not chain_tables_of(state.network).allowed[kind, function, node]:
            return math.inf
        total += units[function]
    if search.heeded >= COMPUTE and total > state.compute.free[node]:
        return math.inf
    return total * search.unit_prices[node]


@inline
def _has_ends(state: State, search: ChainSearch, node: int, needed: int) -> bool:
    capacity = state.network.capacity
    heeded = search.heeded >= TRANSCEIVERS and capacity.transceivers_limited != 0
    return not heeded or state.transceivers.used[node] + needed <= capacity.transceivers[node]


@subroutine
def sweep(state: State, search: ChainSearch) -> None:
    """Work out the least price of the rest from each point, and start again at the source."""
    nodes, functions = state.network.nodes, demand_of(state)[1]
    destination = state.waiting.pair % nodes
    for done in range(functions, -1, -1):
        arrival, leaving = search.on_arrival[done], search.on_leaving[done]
        for node in range(nodes):
            least = math.inf
            if node == destination and _has_ends(state, search, node, 1):
                least = hosting_price(state, search, node, done, functions)
            if _has_ends(state, search, node, 2):
                for until in range(done + 1, functions + 1):
                    stay = (
                        hosting_price(state, search, node, done, until) + search.stop_prices[node]
                    )
                    least = min(least, stay + search.on_leaving[until, node])
            arrival[node], leaving[node] = least, math.inf
        weights = search.weights[done]
        for first in range(0, len(weights), nodes):
            rest = arrival[first // nodes % nodes]
            if rest < math.inf:
                for node in range(nodes):
                    price = weights[first + node] + rest
                    leaving[node] = price if price < leaving[node] else leaving[node]
    search.ruled_out = 0
    _start_at_source(state, search)


@subroutine
def _start_at_source(state: State, search: ChainSearch) -> None:
    root, source = search.steps[0], state.waiting.pair // state.network.nodes
    root.parent, root.node, root.done, root.last_way = NONE, source, 0, NONE
    root.paid, root.last_price, root.length_mm, root.footprint = 0.0, -math.inf, 0, 0
    search.step_count = 1
    usable = _has_ends(state, search, source, 1)
    root.bound = next_way(state, search, root)[1] if usable else math.inf


@subroutine
def next_way(state: State, search: ChainSearch, step: Record) -> tuple[int, float, float]:
    """Return a step's cheapest untried way on, its least price to the end, and its price so far.

    Way `until` × moves + move runs the functions up to `until`, and then makes the move.
    """
    nodes, functions, node = state.network.nodes, demand_of(state)[1], step.node
    best, least, paid, moves = NONE, math.inf, 0.0, search.weights.shape[1]
    is_source = step.parent == NONE
    for until in range(step.done + (not is_source), functions + 1):
        if not (is_source or _has_ends(state, search, node, 2)):
            break
        stay = hosting_price(state, search, node, step.done, until)
        stay += step.paid + search.stop_prices[node] * (not is_source)
        if stay + search.on_leaving[until, node] > least * ALIKE or stay == math.inf:
            continue
        for first in range(0, moves, nodes * nodes):
            for stop in range(nodes):
                move = first + stop * nodes + node
                moved = stay + search.weights[until, move]
                price = moved + search.on_arrival[until, stop]
                if price < least and _is_untried(step, until * moves + move, price):
                    best, least, paid = until * moves + move, price, moved
    if node == state.waiting.pair % nodes:
        price = step.paid + hosting_price(state, search, node, step.done, functions)
        if price < least and _is_untried(step, FINISH, price):
            return FINISH, price, price
    return best, least, paid


@inline
def _is_untried(step: Record, way: int, price: float) -> bool:
    return price > step.last_price or (price == step.last_price and way > step.last_way)


@inline
def take_move(
    state: State, search: ChainSearch, step: Record, new: Record, way: int, leniently: bool
) -> bool:
    """Fill in the step that a way leads to, and return whether its move fits and is fast enough.

    A move that does not fit is ruled out. `leniently`, it is enough that it has free blocks.
    """
    network, (kind, functions, _) = state.network, demand_of(state)
    done, move = divmod(way, search.weights.shape[1])
    new.length_mm, gbps = (
        step.length_mm + chain_tables_of(network).move_mm[move],
        _gbps(state, kind, done),
    )
    if latency_of(network, new.length_mm, 1) > state.waiting.budget_ms:
        search.furthest = max(search.furthest, LATENCY)
        return False
    obstacle = _obstacle_of_move(state, move, gbps, leniently)
    if obstacle != FITS:
        search.furthest, search.ruled_out = max(search.furthest, obstacle), search.ruled_out + 1
        search.refused |= obstacle == SPECTRUM
        for layer in range(functions + 1):
            if _gbps(state, kind, layer) >= gbps:
                search.weights[layer, move] = math.inf
        return False
    new.bound, new.move, new.done = step.bound, move, done
    new.node = move // network.nodes % network.nodes
    new.footprint = mixed(mixed(step.footprint, move), int(gbps * 2**20))
    return True


@subroutine
def _obstacle_of_move(state: State, move: int, gbps: float, leniently: bool) -> int:
    """Return what keeps a move out, whatever else the embedding has, or FITS."""
    network, search, obstacle = state.network, chain_moves_of(state).search, FITS
    state.plan.action = REJECT  # A route of the latest plan may be fitted again, at another width.
    set_widths(network, state.waiting, gbps)
    for part in range(chain_tables_of(network).move_parts[move]):
        route = chain_tables_of(network).move_routes[move, part]
        if part and not _has_ends(state, search, network.paths.routes[route].source, 2):
            obstacle = TRANSCEIVERS
        else:
            has_room = _has_room(state, route, leniently)
            for position in range(network.standby.per_segment if has_room else 0):
                has_room &= _has_room(state, network.standby.routes[route, position], leniently)
            obstacle = FITS if has_room else SPECTRUM
        if obstacle != FITS:
            break
    set_widths(network, state.waiting, state.waiting.bandwidth_gbps)
    return obstacle


@subroutine
def _has_room(state: State, route: int, leniently: bool) -> bool:
    lightpath = state.spectrum.lightpaths[fit_once(state, route, 0)]
    if lightpath.first_slot != NONE:
        return True
    is_narrow = lightpath.width <= state.network.grid.slots
    return leniently and is_narrow and len(usable_runs(state, lightpath)) > 0
