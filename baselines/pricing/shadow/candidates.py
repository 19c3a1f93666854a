"""The few embeddings that are worth comparing for the waiting request, with their prices.

Placing a lightpath is slow, so candidates are tried in the order of an *estimate*: their pools,
and their slots wherever those lie. A candidate never costs less than that on its first routes,
unless an agent corrects the prices.
"""

import math

import numpy as np

from sdm_gym.baselines.pricing.shadow.blocks import slot_price
from sdm_gym.baselines.pricing.shadow.pools import compute_price, transceiver_price
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price, update_prices
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import WORD_LANES, least, load, smaller, spread_word
from sdm_gym.jit.struct import Record, Struct, array, real, whole
from sdm_gym.kernel.planning import extension, obstacle, plan, row_of
from sdm_gym.kernel.records import FITS, LIST_BY_PRICE, MAX_SEGMENTS, REACH
from sdm_gym.kernel.state import State

OFFER = np.dtype(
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


class Offers(Struct):
    """What `list_offers` found, and its scratch."""

    rows = array(OFFER)  # As long as the most that are wanted.
    margin = real()  # The list ends at an estimate of this many times the least price.
    count = whole()
    cheapest = whole()  # Its place in `rows`.
    cause = whole()  # If there are none: the last obstacle that any candidate got to.
    keys = array(np.int64)  # The estimate's bits as a float32, then the candidate.


def no_offers(candidates: int, most: int, margin: float = 1.0) -> Offers:
    """Room for `most` offers from as many candidates as any node pair has."""
    keys = np.zeros(candidates + WORD_LANES, np.int64)
    return Offers(rows=np.zeros(most, OFFER), margin=margin, keys=keys)


@kernel
def list_offers(state: State, offers: Offers) -> None:
    """Of candidates on the same routes, only the one with the cheapest hosts is listed."""
    update_prices(state)
    offers.count = offers.cheapest = 0
    least_price, on_chains = math.inf, state.network.chains.count
    keys = _search_chain(state, offers) if on_chains else _estimate_all(state, offers)
    while offers.count < len(offers.rows):
        key = _least_key(offers, keys)
        estimate, candidate = np.int32(key >> 31).view(np.float32), key & (2**31 - 1)
        if key == TRIED or estimate > offers.margin * least_price:
            break
        offers.keys[candidate] = TRIED
        row = row_of(state, candidate)
        if not on_chains and _is_listed(state, offers, row):
            continue
        cause = plan(state, candidate, 0)
        offers.cause = max(offers.cause, cause)
        if cause == FITS:
            offer = offers.rows[offers.count]
            offer.candidate, offer.action = candidate, state.plan.action
            offer.spectrum = spectrum_price(state, row.segments)
            offer.transceivers = transceiver_price(state, row)
            offer.compute = compute_price(state, row)
            offer.price = offer.spectrum + offer.transceivers + offer.compute
            if offer.price < least_price:
                offers.cheapest, least_price = offers.count, offer.price
            offers.count += 1


@inline
def _estimate_all(state: State, offers: Offers) -> int:
    shadow, routes, offers.cause = state.shadow, state.network.paths.routes, REACH
    for candidate in range(state.waiting.candidates):
        row = row_of(state, candidate)
        cause = obstacle(state, row)
        offers.cause, offers.keys[candidate] = max(offers.cause, cause), TRIED
        if cause != FITS:
            continue
        estimate = 0.0
        for segment in range(row.segments):
            route = routes[row.routes[segment]]
            estimate += state.waiting.widths[route.format] * slot_price(
                state, route.start, route.hops
            )
        estimate *= shadow.exchange.rate
        if shadow.transceivers.dearest:
            estimate += transceiver_price(state, row)
        if shadow.compute.dearest:
            estimate += compute_price(state, row)
        offers.keys[candidate] = np.int64(np.float32(estimate).view(np.int32)) << 31 | candidate
    for spare in range(WORD_LANES):
        offers.keys[state.waiting.candidates + spare] = TRIED
    return state.waiting.candidates


@inline
def _search_chain(state: State, offers: Offers) -> int:
    """A chain's candidates come from its layered graph, with the lowest estimates only."""
    count = extension(state, LIST_BY_PRICE, len(offers.rows))
    offers.cause = FITS  # `why_blocked` finds it out.
    for candidate in range(state.waiting.candidates + WORD_LANES):
        offers.keys[candidate] = TRIED
    for candidate in state.chain.search.listed[:count]:
        offers.keys[candidate] = candidate
    return state.waiting.candidates


@inline
def _least_key(offers: Offers, count: int) -> int:
    keys = spread_word(TRIED)
    for first in range(0, count, WORD_LANES):
        keys = smaller(keys, load(offers.keys, first))
    key: int = least(keys)
    return key


@inline
def _is_listed(state: State, offers: Offers, row: Record) -> bool:
    for position in range(offers.count):
        listed = row_of(state, offers.rows[position].candidate)
        same = listed.segments == row.segments
        for segment in range(MAX_SEGMENTS):
            same &= (listed.routes[segment] == row.routes[segment]) | (segment >= row.segments)
        if same:
            return True
    return False
