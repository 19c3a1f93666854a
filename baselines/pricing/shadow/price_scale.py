"""The rate that turns the spectrum's relative prices into expected later rejections.

In a loss network, the mean price that requests pay is how fast blocking rises with the load, which
is more where more is blocked. So the rate is set such that they pay, on average, in proportion to
the square root of the share of requests that spectrum has lately blocked. That would make much of
the tiny prices of an idle network, so the rate also has bounds in proportion to the load.
"""

import math

from sdm_gym.baselines.pricing.shadow.blocks import block_price
from sdm_gym.baselines.pricing.shadow.gains import rate_gain, set_gains
from sdm_gym.baselines.pricing.shadow.history import note_lightpath, review_is_due, update_means
from sdm_gym.baselines.pricing.shadow.pools import step_of_mean, update_pools
from sdm_gym.baselines.pricing.shadow.residual_capacity import survey_rooms
from sdm_gym.jit.compiler import inline, kernel, spliced
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.planning import with_backups
from sdm_gym.kernel.records import CROSSTALK, FIRST_MEMO, FITS, REJECT, SPECTRUM
from sdm_gym.kernel.state import State

MEMORY = 40
"""In holding times. Blocking is rare, so its mean needs longer than that of a pool's use."""
LEAST_BLOCKED = 0.005
"""Spectrum keeps a price while it blocks less than this, up to `Formula.quiet_rate`."""
LEAST_PAID = 1e-100
"""Until something has been paid, the rate is at one of its bounds."""


@kernel
def update_prices(state: State) -> None:
    """Bring all prices up to date for the waiting request. A second call changes nothing."""
    shadow, exchange = state.shadow, state.shadow.exchange
    update_pools(state)
    survey_rooms(state)
    if exchange.observed == shadow.observed:
        return
    exchange.observed, step = shadow.observed, step_of_mean(state, MEMORY)
    blocked = (state.decision.cause == SPECTRUM) | (state.decision.cause == CROSSTALK)
    exchange.mean_blocked += step * (blocked - exchange.mean_blocked)
    exchange.mean_paid += step * (_paid(state) - exchange.mean_paid)
    formula, load = shadow.formula, shadow.mean_running + 1
    by_root = formula.spectrum / max(exchange.mean_paid, LEAST_PAID)
    exchange.rate = max(
        min(by_root * math.sqrt(exchange.mean_blocked), formula.highest_rate * load),
        min(by_root * math.sqrt(LEAST_BLOCKED), formula.quiet_rate * load),
    )
    if shadow.corrected:
        _update_corrections(state, step)


@kernel
def _update_corrections(state: State, step: float) -> None:
    shadow, decision = state.shadow, state.decision
    shadow.history.refused += step * ((decision.cause != FITS) - shadow.history.refused)
    for lightpath in _just_lit(state):
        note_lightpath(state, lightpath, state.events.slices[decision.slice].start_h)
    if review_is_due(state):
        update_means(state)
        set_gains(state)
        survey_rooms(state)
    shadow.exchange.rate *= rate_gain(state)
    # An env may have placed lightpaths for this request already, at the former prices.
    state.plan.memo_end, state.plan.action = FIRST_MEMO, REJECT


@spliced
def _just_lit(state: State) -> Array:
    """The lightpaths of the latest decision."""
    first, count = state.spectrum.first_running, 0
    if state.decision.cause == FITS and state.shadow.observed > 1:
        first += state.decision.slice * state.spectrum.per_slice
        count = with_backups(state.network, state.events.slices[state.decision.slice].segments)
    return state.spectrum.lightpaths[first : first + count]


@inline
def _paid(state: State) -> float:
    paid = 0.0
    for lightpath in _just_lit(state):
        if _has_price(state, lightpath):
            paid += lightpath.price
        else:
            paid += state.shadow.exchange.quoted[lightpath.route]
    return paid


@kernel
def spectrum_price(state: State, segments: int) -> float:
    """Of the lightpaths that `plan` has just fitted, under any core rule."""
    price = 0.0
    for number in state.plan.lightpaths[: with_backups(state.network, segments)]:
        lightpath = state.spectrum.lightpaths[number]
        if _has_price(state, lightpath):
            price += lightpath.price
        else:
            state.shadow.exchange.quoted[lightpath.route] = block_price(state, lightpath)
            price += state.shadow.exchange.quoted[lightpath.route]
    return price * state.shadow.exchange.rate


@inline
def _has_price(state: State, lightpath: Record) -> bool:
    """Whether the rule `shadow-priced` placed it, and not another rule or an agent."""
    return lightpath.placement == state.shadow.exchange.own_placement and lightpath.price < math.inf
