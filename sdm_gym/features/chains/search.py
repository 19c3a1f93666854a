"""A chain's embeddings in order of price.

A best-first search (A*) follows the prices of the layered graph, and checks each whole embedding,
whose parts may compete. The caller fills in the prices of its `ChainSearch`, and calls `start`,
then `next_embedding`.
"""

import math

from sdm_gym.features.chains.backtracking import backtrack
from sdm_gym.features.chains.graph import ALIKE, FINISH, next_way, sweep, take_move
from sdm_gym.features.chains.kernels import add_candidate
from sdm_gym.features.chains.state import ChainSearch, chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.records import (
    NONE,
)
from sdm_gym.kernel.state import State

STEPS_BEFORE_RESWEEP = 16


@kernel
def next_embedding(state: State) -> int:
    """Return the cheapest candidate that fits and lights other slots than earlier ones, or NONE.

    It is planned, and `search.price` is its price.
    """
    network, search = state.network, chain_moves_of(state).search
    steps, destination = search.steps, state.waiting.pair % network.nodes
    while True:
        if not search.found and search.ruled_out and search.step_count >= STEPS_BEFORE_RESWEEP:
            sweep(state, search)
        at = 0
        for other in range(search.step_count):
            at = other if steps[other].bound <= steps[at].bound else at
        step = steps[at]
        if step.bound == math.inf or search.step_count == len(steps):
            has_given_up = step.bound < math.inf
            is_doubtful = search.refused and chain_tables_of(network).rule_may_refuse
            may_backtrack = not search.found and chain_tables_of(network).most_tries > 0
            return backtrack(state) if may_backtrack and (has_given_up or is_doubtful) else NONE
        way, price, paid = next_way(state, search, step)
        if price > step.bound * ALIKE:
            step.bound = price
            continue
        step.last_way, step.last_price = way, price
        new = steps[search.step_count]
        new.parent, new.paid, new.last_price, new.last_way = at, paid, -math.inf, NONE
        if way == FINISH:
            new.bound, new.node, new.done, new.footprint = (
                math.inf,
                destination,
                NONE,
                step.footprint,
            )
            candidate = _try(state, search, at) if _is_new(search, new) else NONE
            if candidate != NONE:
                search.step_count, search.found = search.step_count + 1, search.found + 1
                search.price = price
                return candidate
        elif take_move(state, search, step, new, way, False) and _is_new(search, new):
            search.step_count += 1


@inline
def _is_new(search: ChainSearch, new: Record) -> bool:
    """Return False for a step that differs from another only in hosts, once one is found."""
    for step in search.steps[1 : search.step_count if search.found else 1]:
        if step.footprint == new.footprint and step.done == new.done:
            return False
    return True


@inline
def _try(state: State, search: ChainSearch, last: int) -> int:
    for done in range(len(search.moves)):
        search.moves[done] = NONE
    while last:
        search.moves[search.steps[last].done] = search.steps[last].move
        last = search.steps[last].parent
    candidate, cause = add_candidate(state, search.moves)
    search.furthest = max(search.furthest, cause)
    return candidate
