"""Observations and masks, for one simulation or for a batch of them."""

from typing import Any

import numpy as np
from numba import prange

from sdm_gym.baselines.pricing.risk.features import (
    BANDWIDTH,
    COMPUTE,
    WIDTH,
    describe_plan,
    describe_request,
)
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.features.classes.kernels import waiting_class
from sdm_gym.jit.arrays import prefetch, prefetch_element, prefetch_fields
from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.compiler import inline, kernel, threaded
from sdm_gym.jit.lanes import LANES, load, store
from sdm_gym.jit.struct import Array, Struct, array, flag, members
from sdm_gym.kernel.candidates import action_of
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, REJECT
from sdm_gym.kernel.state import State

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
Stepped = tuple[int, float, int, float, float, bool, bool]
"""The columns of an `OUTCOME`."""


class Batch(Struct):
    """Simulations that step together."""

    states = members(State)
    actions = array(np.int64)  # [simulation]: NONE leaves it as it is
    outcomes = array(OUTCOME)


class Masking(Struct):
    """What a network's action masks rule out, besides the embeddings that do not fit."""

    must_accept = flag()  # Whether they rule out the rejection while something fits.


masking_of = attachment(Network, Masking)


@kernel
def observe(
    state: State, request: Array, spectrum: Array, compute: Array, candidates: Array, mask: Array
) -> None:
    """Write every element of v0's arrays. Rows of actions that do not fit are zero."""
    network = state.network
    update_link_prices(state)
    for action in range(len(mask)):
        mask[action] = action == REJECT
        for feature in range(WIDTH):
            candidates[action, feature] = 0
    rejection = candidates[REJECT]
    describe_request(state, rejection)
    for candidate in range(state.waiting.candidates):
        for rule_index in range(len(network.rules)):
            if plan(state, candidate, rule_index) == FITS:
                action = action_of(state, candidate, rule_index)
                mask[action], mask[REJECT] = True, not masking_of(network).must_accept
                describe_plan(state, candidate, rejection, candidates[action])
    observe_network(state, rejection, request, spectrum, compute)


@inline
def observe_network(
    state: State, rejection: Array, request: Array, spectrum: Array, compute: Array
) -> None:
    """Write what does not depend on the actions, after a `update_link_prices`."""
    network = state.network
    for position in range(len(request)):
        request[position] = 0
    if len(request) and state.queue.cursor < len(state.queue.requests):
        waiting = state.queue.requests[state.queue.cursor]
        request[0], request[1] = rejection[BANDWIDTH], rejection[COMPUTE]
        request[2 + waiting.source] = request[2 + network.nodes + waiting.destination] = 1
        if len(request) > 2 + 2 * network.nodes:  # It has room for the service class.
            request[2 + 2 * network.nodes + waiting_class(state)] = 1
    _copy(risk_of(state).occupancy, spectrum)
    for node in range(len(compute)):
        compute[node] = 1 - state.compute.free[node] / max(network.capacity.compute[node], 1)


@inline
def _copy(source: Array, target: Array) -> None:
    """Copy a table of float32 into another of its shape, or into one with no rows."""
    if target.size < LANES:
        for row in range(len(target)):
            for column in range(target.shape[1]):
                target[row, column] = source[row, column]
        return
    for start in range(0, target.size, LANES):
        within = min(start, target.size - LANES)
        store(target, within, load(source, within))


@kernel
def observe_transceivers(state: State, free: Array) -> None:
    """Write the share of transceivers that is free on each node; 1 if they are not limited."""
    capacity = state.network.capacity
    for node in range(len(free)):
        pool = capacity.transceivers[node]
        left = (pool - state.transceivers.used[node]) / max(pool, 1)
        free[node] = left if capacity.transceivers_limited else 1


@kernel
def latest_step(state: State) -> Stepped:
    """Return the columns of an `OUTCOME` for the latest decision."""
    decision = state.decision
    return (
        decision.cause,
        decision.bandwidth_gbps,
        decision.compute_units,
        decision.cost,
        decision.latency_ms,
        decision.counted != 0,
        state.queue.cursor == len(state.queue.requests),
    )


@inline
def _fetch_ahead(state: State) -> None:
    """Prefetch a simulation during the one before, since a batch outgrows the cache."""
    network = state.network
    prefetch(state.spectrum.free)
    prefetch(risk_of(state).prices)
    prefetch(state.plan.memo[:512])
    prefetch_element(state.plan.hosts, 0)
    prefetch_element(state.plan.lightpaths, 0)
    prefetch(state.events.departures[: min(state.events.running, 128)])
    if state.queue.cursor + 1 < len(state.queue.requests):
        request = state.queue.requests[state.queue.cursor + 1]
        pair = request.source * network.nodes + request.destination
        prefetch(
            network.candidates[network.first_candidate[pair] : network.first_candidate[pair + 1]]
        )


@kernel
def decide_in_batch(batch: Batch, index: int) -> None:
    """Apply one simulation's action, and write its outcome."""
    state, outcome = batch.states[index], batch.outcomes[index]
    _fetch_ahead(batch.states[(index + 1) % len(batch.states)])
    after_next = batch.states[(index + 2) % len(batch.states)]
    prefetch_fields(after_next)
    prefetch_fields(risk_of(after_next))
    if batch.actions[index] < 0:
        outcome.cause = outcome.compute_units = 0
        outcome.bandwidth_gbps = outcome.cost = outcome.latency_ms = 0.0
        outcome.counted = outcome.out_of_requests = False
        return
    decide(state, batch.actions[index])
    outcome.counted = state.decision.counted
    outcome.cause, outcome.cost, outcome.latency_ms = (
        state.decision.cause,
        state.decision.cost,
        state.decision.latency_ms,
    )
    outcome.bandwidth_gbps, outcome.compute_units = (
        state.decision.bandwidth_gbps,
        state.decision.compute_units,
    )
    outcome.out_of_requests = state.queue.cursor == len(state.queue.requests)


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
    """Do what `step_batch` does, with the simulations shared among threads."""
    for unsigned in prange(len(mask)):
        i: Any = np.int64(unsigned)
        decide_in_batch(batch, i)
        observe(batch.states[i], request[i], spectrum[i], compute[i], candidates[i], mask[i])
