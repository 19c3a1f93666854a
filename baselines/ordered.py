"""Policies that try candidates in a fixed order, and take the first that fits."""

from collections.abc import Sequence

import numpy as np

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.arrays import prefetch_element
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Struct, array, int64
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import FITS, NONE, ONE_ON_ONE, REACH
from sdm_gym.kernel.state import State

ROWS_AHEAD = 3


class Order(Struct, read_only=True):
    """Each node pair's candidates that a policy may use, best first."""

    scope = int64()
    first = array(np.int64)  # [pair]
    candidates = array(np.int32)
    searched = int64()  # Where they are searched for: how many, with the fewest slot-links.


def order_by(network: Network, scope: int, keys: Sequence[Array] = ()) -> Order:
    """Return the rows in a scope, sorted by the first key, then the next, and last by the table.

    A request without compute has only the direct paths, which every policy tries in order.
    """
    rows, starts = network.candidates, network.first_candidate
    hostless = rows["first_host"] == NONE
    usable = (scope >> rows["family"]) & 1 == 1
    if scope & ONE_ON_ONE:
        usable &= ~rows["colocated"]
    chosen = np.flatnonzero(usable | hostless)
    pairs = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[chosen]
    if keys:
        columns = [np.where(hostless[chosen], 0, key[chosen]) for key in reversed(keys)]
        chosen = chosen[np.lexsort([*columns, pairs])]
    first = np.searchsorted(pairs, np.arange(len(starts)))
    return Order(scope=scope, first=first, candidates=chosen - starts[pairs])


@kernel
def first_that_fits(state: State, order: Order) -> int:
    """Return the action of the first candidate in an order that fits, or the rejection."""
    pair, furthest = state.waiting.pair, REACH
    _fetch_next_rows(state, order)
    for position in range(order.first[pair], order.first[pair + 1]):
        cause = plan(state, order.candidates[position], 0)
        if cause == FITS:
            return state.plan.action
        furthest = max(furthest, cause)
    return give_up(state, order.scope, furthest)


@inline
def _fetch_next_rows(state: State, order: Order) -> None:
    """Prefetch the next request's first rows, since the table outgrows the fastest cache."""
    network, queue = state.network, state.queue
    request = queue.requests[min(queue.cursor + 1, len(queue.requests) - 1)]
    pair = request.source * network.nodes + request.destination
    if order.first[pair] + ROWS_AHEAD <= order.first[pair + 1]:
        for rank in range(ROWS_AHEAD):
            row = network.first_candidate[pair] + order.candidates[order.first[pair] + rank]
            prefetch_element(network.candidates, row)


class OrderedPolicy(CompiledPolicy):
    """A policy that takes the first candidate that fits. A subclass's `prepare` gives the order."""

    choose = first_that_fits
