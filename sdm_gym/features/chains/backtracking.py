"""A second search, for a chain of which the first has found no embedding but could have missed one.

The first search gives up where many cheap embeddings fail only as a whole. It also leaves out each
move that finds no place by itself, although the rule `group` may turn to another group once the
slice's own earlier lightpaths are lit. This one goes depth first, and checks each beginning of an
embedding as a whole.
"""

import math

from sdm_gym.features.chains.graph import (
    FINISH,
    hosting_price,
    next_way,
    sweep,
    take_move,
    weigh_moves,
)
from sdm_gym.features.chains.kernels import add_candidate, demand_of, describe
from sdm_gym.features.chains.state import ChainSearch, chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, subroutine
from sdm_gym.jit.pointers import call_int
from sdm_gym.kernel.candidates import latency_of
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, NONE
from sdm_gym.kernel.state import State


@subroutine
def backtrack(state: State) -> int:
    """Return the cheapest candidate that fits among `most_tries` tries, or NONE; end the search."""
    search, candidate = chain_moves_of(state).search, NONE
    if state.waiting.candidates < len(state.found.rows):
        search.price = _cheapest(state, search)
        if search.price < math.inf:
            candidate = add_candidate(state, search.best_moves)[0]
    search.found, search.step_count, search.steps[0].bound = 1, 1, math.inf
    return candidate


@inline
def _cheapest(state: State, search: ChainSearch) -> float:
    """Return the least price found, with its moves in `best_moves`. `steps` serves as a stack."""
    steps, depth, least = search.steps, 0, math.inf
    weigh_moves(state, search)
    sweep(state, search)
    _bound_latency(state, search)
    for _ in range(chain_tables_of(state.network).most_tries):
        step, new = steps[depth], steps[depth + 1]
        way, price, paid = next_way(state, search, step)
        if price >= least or steps[0].bound == math.inf:
            if not depth:
                break
            depth -= 1
            if search.ruled_out and least == math.inf:
                sweep(state, search)
                depth = 0
            continue
        step.last_way, step.last_price = way, price
        new.parent, new.paid, new.last_price, new.last_way = depth, paid, -math.inf, NONE
        if way != FINISH:
            is_open = take_move(state, search, step, new, way, True)
            depth += is_open and _beginning_fits(state, search, depth + 1)
        elif plan(state, _described(state, search, depth, demand_of(state)[1] + 1), 0) == FITS:
            least = price
            for done in range(len(search.moves)):
                search.best_moves[done] = search.moves[done]
    return least


@inline
def _beginning_fits(state: State, search: ChainSearch, depth: int) -> bool:
    """Return whether the moves up to a step fit together, with time to spare for the rest."""
    step, network = search.steps[depth], state.network
    row = _described(state, search, depth, step.done + 1)
    so_far_ms = latency_of(network, step.length_mm, state.found.rows[row].segments)
    if (so_far_ms + search.rest_ms[step.done, step.node]) * (1 - 1e-9) > state.waiting.budget_ms:
        return False
    return call_int(network.request_kind.plan, state, row, 0) == FITS  # Without those on standby.


@inline
def _described(state: State, search: ChainSearch, depth: int, layers: int) -> int:
    """Describe the moves up to a step in the first unused row of `state.found`, and return that."""
    for done in range(len(search.moves)):
        search.moves[done] = NONE
    for step in search.steps[1 : depth + 1]:
        search.moves[step.done] = step.move
    describe(state, state.waiting.candidates, search.moves, layers)
    return state.waiting.candidates


@inline
def _bound_latency(state: State, search: ChainSearch) -> None:
    """Fill in `rest_ms`, which stays 0 where there is no latency budget."""
    network, tables, functions = state.network, chain_tables_of(state.network), demand_of(state)[1]
    nodes, destination = network.nodes, state.waiting.pair % network.nodes
    for done in range(functions if state.waiting.budget_ms < math.inf else -1, -1, -1):
        for node in range(nodes):
            ends = hosting_price(state, search, node, done, functions) < math.inf
            least = 0.0 if ends and node == destination else math.inf
            for until in range(done + 1, functions + 1):
                if hosting_price(state, search, node, done, until) == math.inf:
                    break
                for move in range(node, len(tables.move_parts), nodes):
                    if tables.move_parts[move]:
                        move_ms = latency_of(
                            network, tables.move_mm[move], tables.move_parts[move] + 1
                        )
                        least = min(least, move_ms + search.rest_ms[until, move // nodes % nodes])
            search.rest_ms[done, node] = least
