"""The few embeddings that are worth comparing for the waiting request, with their prices.

Placing a lightpath is slow, so candidates are tried in the order of an *estimate*: their pools,
and their slots wherever those lie. A candidate never costs less than that on its first routes,
unless an agent corrects the prices.
"""

import math

import numpy as np

from sdm_gym.baselines.pricing.shadow.blocks import slot_price
from sdm_gym.baselines.pricing.shadow.pools import (
    compute_price,
    price_pools_for_search,
    transceiver_price,
)
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price, update_prices
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.lanes import WORD_LANES, least, load, smaller, spread_word
from sdm_gym.jit.struct import Record, Struct, array, float64, int64
from sdm_gym.kernel.candidates import list_candidates, obstacle, row_of, set_uniform_prices
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, MAX_SEGMENTS, REACH
from sdm_gym.kernel.state import State

PRICED_CANDIDATE = np.dtype(
    [
        ("candidate", np.int64),
        ("action", np.int64),
        ("price", np.float64),  # The sum of the next three, in expected later rejections.
        ("spectrum", np.float64),  # With crosstalk.
        ("transceivers", np.float64),
        ("compute", np.float64),
    ]
)
TRIED = 2**62


class PricedCandidates(Struct):
    """What `list_priced` found, and its scratch."""

    rows = array(PRICED_CANDIDATE)  # As long as the most that are wanted.
    margin = float64()  # The list ends at an estimate of this many times the least price.
    count = int64()
    cheapest = int64()  # Its place in `rows`.
    cause = int64()  # If there are none: the last obstacle that any candidate got to.
    keys = array(np.int64)  # The estimate's bits as a float32, then the candidate.


def blank_priced_candidates(candidates: int, most: int, margin: float = 1.0) -> PricedCandidates:
    """Return room for `most` priced candidates, out of so many `candidates` at most."""
    keys = np.zeros(candidates + WORD_LANES, np.int64)
    return PricedCandidates(rows=np.zeros(most, PRICED_CANDIDATE), margin=margin, keys=keys)


@kernel
def list_priced(state: State, priced: PricedCandidates) -> None:
    """List the cheapest candidates that fit. Of those on the same routes, it lists only one."""
    update_prices(state)
    priced.count = priced.cheapest = 0
    least_price, searched = math.inf, state.network.request_kind.searched
    keys = _search(state, priced) if searched else _estimate_all(state, priced)
    while priced.count < len(priced.rows):
        key = _least_key(priced, keys)
        estimate, candidate = np.int32(key >> 31).view(np.float32), key & (2**31 - 1)
        if key == TRIED or estimate > priced.margin * least_price:
            break
        priced.keys[candidate] = TRIED
        row = row_of(state, candidate)
        if not searched and _is_listed(state, priced, row):
            continue
        has_choice = len(state.network.rules) > shadow_of(state).price_scale.rules
        cause = plan(state, candidate, _cheapest_headroom(state, candidate) if has_choice else 0)
        priced.cause = max(priced.cause, cause)
        if cause == FITS:
            each = priced.rows[priced.count]
            each.candidate, each.action = candidate, state.plan.action
            each.spectrum = spectrum_price(state)
            each.transceivers = transceiver_price(state, row)
            each.compute = compute_price(state, row)
            each.price = each.spectrum + each.transceivers + each.compute
            if each.price < least_price:
                priced.cheapest, least_price = priced.count, each.price
            priced.count += 1


@subroutine
def _cheapest_headroom(state: State, candidate: int) -> int:
    """Return the index of the first core rule, under the headroom that makes it cheapest."""
    best, least_price = 0, math.inf
    for rule_index in range(0, len(state.network.rules), shadow_of(state).price_scale.rules):
        if plan(state, candidate, rule_index) == FITS:
            price = spectrum_price(state)
            if price < least_price:
                best, least_price = rule_index, price
    return best


@inline
def _estimate_all(state: State, priced: PricedCandidates) -> int:
    shadow, routes, priced.cause = shadow_of(state), state.network.paths.routes, REACH
    for candidate in range(state.waiting.candidates):
        row = row_of(state, candidate)
        cause = obstacle(state, row)
        priced.cause, priced.keys[candidate] = max(priced.cause, cause), TRIED
        if cause != FITS:
            continue
        estimate = 0.0
        for segment in range(row.segments):
            route = routes[row.routes[segment]]
            estimate += state.waiting.widths[route.format] * slot_price(
                state, route.start, route.hops
            )
        estimate *= shadow.price_scale.rate
        if shadow.transceivers.max_price:
            estimate += transceiver_price(state, row)
        if shadow.compute.max_price:
            estimate += compute_price(state, row)
        priced.keys[candidate] = np.int64(np.float32(estimate).view(np.int32)) << 31 | candidate
    for spare in range(WORD_LANES):
        priced.keys[state.waiting.candidates + spare] = TRIED
    return state.waiting.candidates


@inline
def _search(state: State, priced: PricedCandidates) -> int:
    """Have the kind of request search for the candidates with the lowest estimates."""
    count = list_by_price(state, len(priced.rows))
    priced.cause = FITS  # `why_blocked` finds it out.
    for candidate in range(state.waiting.candidates + WORD_LANES):
        priced.keys[candidate] = TRIED
    for candidate in state.found.listed[:count]:
        priced.keys[candidate] = candidate
    return state.waiting.candidates


@inline
def list_by_price(state: State, wanted: int) -> int:
    """List the candidates whose slots, wherever they lie, and pools are cheapest; say how many."""
    found, fibre_prices = state.found, shadow_of(state).residual.fibre_prices
    set_uniform_prices(state, 0.0)
    # In units of the mean slot-link, beside which the prices that break ties are small.
    found.fibre_unit = 1e-30
    for fibre, price in enumerate(fibre_prices):
        found.fibre_prices[fibre] = price
        found.fibre_unit += price / len(fibre_prices)
    price_pools_for_search(
        state, 1 / max(found.fibre_unit * shadow_of(state).price_scale.rate, 1e-12)
    )
    return list_candidates(state, 0, wanted)


@inline
def _least_key(priced: PricedCandidates, count: int) -> int:
    keys = spread_word(TRIED)
    for first in range(0, count, WORD_LANES):
        keys = smaller(keys, load(priced.keys, first))
    key: int = least(keys)
    return key


@inline
def _is_listed(state: State, priced: PricedCandidates, row: Record) -> bool:
    for position in range(priced.count):
        listed = row_of(state, priced.rows[position].candidate)
        same = listed.segments == row.segments
        for segment in range(MAX_SEGMENTS):
            same &= (listed.routes[segment] == row.routes[segment]) | (segment >= row.segments)
        if same:
            return True
    return False
