"""Observations and masks, for one simulation or for a batch of them."""

from typing import Any

import numpy as np
from numba import prange

from sdm_gym.kernel.arrays import prefetch
from sdm_gym.kernel.compiler import inline, kernel, threaded
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.features import (
    BANDWIDTH,
    COMPUTE,
    WIDTH,
    describe_plan,
    describe_request,
)
from sdm_gym.kernel.planning import action_of, plan
from sdm_gym.kernel.prices import survey
from sdm_gym.kernel.state import FITS, REJECT, State
from sdm_gym.kernel.struct import Array, Struct, array, members

OUTCOME = np.dtype(
    [
        ("cause", np.int64),
        ("bandwidth_gbps", np.float64),
        ("compute_units", np.int64),
        ("cost", np.float64),
        ("latency_ms", np.float64),
        ("counted", np.bool_),
        ("out_of_requests", np.bool_),  # Python has to load more, or end the episode.
    ],
    align=True,
)


class Batch(Struct):
    """Simulations that step together."""

    states = members(State)
    actions = array(np.int64)  # [simulation]: NONE leaves it as it is
    outcomes = array(OUTCOME)


@kernel
def observe(
    state: State, request: Array, spectrum: Array, compute: Array, candidates: Array, mask: Array
) -> None:
    """Write every element of the arrays. Rows of actions that do not fit are zero."""
    network = state.network
    survey(state)
    for action in range(len(mask)):
        mask[action] = action == REJECT
        for feature in range(WIDTH):
            candidates[action, feature] = 0
    rejection = candidates[REJECT]
    describe_request(state, rejection)
    for candidate in range(state.candidates):
        for placement in range(len(network.rules)):
            if plan(state, candidate, placement) == FITS:
                action = action_of(state, candidate, placement)
                mask[action] = True
                describe_plan(state, candidate, rejection, candidates[action])
    for position in range(len(request)):
        request[position] = 0
    if state.cursor < len(state.requests):
        waiting = state.requests[state.cursor]
        request[0], request[1] = rejection[BANDWIDTH], rejection[COMPUTE]
        request[2 + waiting.source] = request[2 + network.nodes + waiting.destination] = 1
    for fibre in range(len(spectrum)):
        for core in range(network.cores):
            spectrum[fibre, core] = state.occupancy[fibre, core]
    for node in range(network.nodes):
        compute[node] = 1 - state.compute_free[node] / max(network.compute_capacity[node], 1)


@inline
def _fetch_ahead(state: State) -> None:
    """A batch outgrows the processor's cache, so fetch a simulation during the one before."""
    network = state.network
    prefetch(state.free)
    prefetch(state.prices)
    prefetch(state.memo[:512])
    prefetch(state.departures[: min(state.running, 128)])
    if state.cursor + 1 < len(state.requests):
        request = state.requests[state.cursor + 1]
        pair = request.source * network.nodes + request.destination
        prefetch(
            network.candidates[network.first_candidate[pair] : network.first_candidate[pair + 1]]
        )


@kernel
def decide_in_batch(batch: Batch, index: int) -> None:
    state, outcome = batch.states[index], batch.outcomes[index]
    _fetch_ahead(batch.states[(index + 1) % len(batch.states)])
    if batch.actions[index] < 0:
        outcome.cause = outcome.compute_units = 0
        outcome.bandwidth_gbps = outcome.cost = outcome.latency_ms = 0.0
        outcome.counted = outcome.out_of_requests = False
        return
    decide(state, batch.actions[index])
    outcome.counted = state.counted
    outcome.cause, outcome.cost, outcome.latency_ms = state.cause, state.cost, state.latency_ms
    outcome.bandwidth_gbps, outcome.compute_units = state.decided_gbps, state.decided_units
    outcome.out_of_requests = state.cursor == len(state.requests)


@kernel
def step_batch(
    batch: Batch, request: Array, spectrum: Array, compute: Array, candidates: Array, mask: Array
) -> None:
    """Decide and observe in each simulation. The arrays have one more axis than `observe`'s."""
    for i in range(len(batch.actions)):
        decide_in_batch(batch, i)
        observe(batch.states[i], request[i], spectrum[i], compute[i], candidates[i], mask[i])


@threaded
def step_batch_on_threads(
    batch: Batch, request: Array, spectrum: Array, compute: Array, candidates: Array, mask: Array
) -> None:
    for unsigned in prange(len(mask)):
        i: Any = np.int64(unsigned)
        decide_in_batch(batch, i)
        observe(batch.states[i], request[i], spectrum[i], compute[i], candidates[i], mask[i])
