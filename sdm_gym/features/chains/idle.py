"""What keeps a chain from each node pair of an empty network.

The layered graph depends on the destination alone, so all sources share its sweep.
"""

import math

from sdm_gym.features.chains.graph import restart, start
from sdm_gym.features.chains.lists import least_latency_ms, set_prices, start_by_latency
from sdm_gym.features.chains.search import next_embedding
from sdm_gym.features.chains.state import chain_moves_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.constraints import forget_plans
from sdm_gym.kernel.records import COMPUTE, FITS, LATENCY, NONE, REACH, SPECTRUM
from sdm_gym.kernel.state import State


@kernel
def obstacles_to(state: State, destination: int, sources: Array, causes: Array) -> None:
    """Write FITS or the last obstacle into `causes`, for the waiting chain from each source."""
    _ask(state, sources[0], destination)
    start_by_latency(state)
    for position, source in enumerate(sources):
        _ask(state, source, destination)
        bound = restart(state)
        is_slow = least_latency_ms(state, bound) > state.waiting.budget_ms
        causes[position] = REACH if bound == math.inf else LATENCY if is_slow else COMPUTE
    set_prices(state, 1.0, 0.0, 0.0)
    start(state, SPECTRUM)
    for position, source in enumerate(sources):
        _ask(state, source, destination)
        if causes[position] == COMPUTE and restart(state) < math.inf:
            causes[position] = SPECTRUM
    # From here on the search rules out moves that are too wide, for the later sources too.
    for position, source in enumerate(sources):
        _ask(state, source, destination)
        if causes[position] == SPECTRUM and restart(state) < math.inf:
            if next_embedding(state) != NONE:
                causes[position] = FITS
            elif chain_moves_of(state).search.furthest != REACH:
                causes[position] = chain_moves_of(state).search.furthest


@inline
def _ask(state: State, source: int, destination: int) -> None:
    state.waiting.pair, state.waiting.candidates = source * state.network.nodes + destination, 0
    forget_plans(state)
