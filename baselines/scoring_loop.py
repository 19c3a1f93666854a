"""The one loop of all policies that score each embedding that fits, and take the lowest."""

import math
from collections.abc import Callable
from typing import Any

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.jit.compiler import inline, inline_ir, kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.candidates import list_candidates, set_uniform_prices
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import ANY_FAMILY, FITS, REACH, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator

Score = Callable[[State, Any, int, float], float]
"""A kernel `(state, data, candidate, least)` that scores the embedding in `state.plan`.

`least` is the lowest score so far; any score that is no lower will do for a worse embedding.
Infinity passes an embedding over.
"""


@inline
def _nothing(state: State, data: Any) -> None:
    pass


@inline
def _no_more(state: State, data: Any, action: int) -> None:
    pass


def scoring_loop(
    score: Score,
    before: Callable[[State, Any], None] = _nothing,
    *,
    knows_cause: bool = False,
    after: Callable[[State, Any, int], None] = _no_more,
) -> Callable[[State, Any], int]:
    """Return a policy's `choose`, compiled with its score. `before` runs once for each request.

    `after` is given the action of each embedding that is chosen.

    The policy's data needs a field `order`, whose order settles ties. With `knows_cause`, the cause
    of blocking is taken from this loop. Otherwise the kernel plans all candidates again to find it,
    which a score that passes embeddings over needs.
    """

    @kernel
    def choose_lowest(state: State, data: Any) -> int:
        before(state, data)
        action, least, furthest = REJECT, math.inf, REACH
        for candidate in _candidates(state, data.order):
            cause = plan(state, candidate, 0)
            furthest = max(furthest, cause)
            if cause == FITS:
                value = score(state, data, candidate, least)
                if value < least:
                    action, least = state.plan.action, value
        if action == REJECT:
            return give_up(state, data.order.scope, furthest if knows_cause else FITS)
        after(state, data, action)
        return action

    return choose_lowest


def simplest_first(simulator: Simulator) -> Order:
    """Return the order of all candidates by fewest lightpaths, and then by fewest km."""
    rows = simulator.network.candidates
    order = order_by(simulator.network, ANY_FAMILY, [rows["segments"], rows["length_mm"]])
    order.searched = simulator.scenario.shortlist
    return order


@inline_ir
def _candidates(state: State, order: Order) -> Array:
    if state.network.request_kind.searched:
        set_uniform_prices(state, 1.0)
        return state.found.listed[: list_candidates(state, 0, order.searched)]
    return order.candidates[order.first[state.waiting.pair] : order.first[state.waiting.pair + 1]]
