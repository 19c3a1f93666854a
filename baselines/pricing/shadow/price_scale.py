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
from sdm_gym.baselines.pricing.shadow.residual_capacity import update_residual_capacity
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.features.crosstalk.state import CROSSTALK
from sdm_gym.features.signal.state import GSNR, INTERFERENCE
from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.constraints import forget_plans
from sdm_gym.kernel.records import FITS, SPECTRUM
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
    shadow, price_scale = shadow_of(state), shadow_of(state).price_scale
    update_pools(state)
    update_residual_capacity(state)
    if price_scale.observed == shadow.observed:
        return
    price_scale.observed, step = shadow.observed, step_of_mean(state, MEMORY)
    cause = state.decision.cause
    blocked = (cause == SPECTRUM) | (cause == CROSSTALK) | (cause == GSNR) | (cause == INTERFERENCE)
    price_scale.mean_blocked += step * (blocked - price_scale.mean_blocked)
    price_scale.mean_paid += step * (_paid(state) - price_scale.mean_paid)
    formula, load = shadow.formula, shadow.mean_running + 1
    by_root = formula.spectrum / max(price_scale.mean_paid, LEAST_PAID)
    price_scale.rate = max(
        min(by_root * math.sqrt(price_scale.mean_blocked), formula.highest_rate * load),
        min(by_root * math.sqrt(LEAST_BLOCKED), formula.quiet_rate * load),
    )
    if shadow.corrected:
        _update_corrections(state, step)


@subroutine
def _update_corrections(state: State, step: float) -> None:
    shadow, decision = shadow_of(state), state.decision
    shadow.history.refused += step * ((decision.cause != FITS) - shadow.history.refused)
    for lightpath in _just_lit(state):
        note_lightpath(state, lightpath, state.events.slices[decision.slice].start_h)
    if review_is_due(state):
        update_means(state)
        set_gains(state)
        update_residual_capacity(state)
    shadow.price_scale.rate *= rate_gain(state)
    # An env may have placed lightpaths for this request already, at the former prices.
    forget_plans(state)


@inline_ir
def _just_lit(state: State) -> Array:
    """Return the lightpaths of the latest decision."""
    first, count = state.spectrum.first_running, 0
    if state.decision.cause == FITS and shadow_of(state).observed > 1:
        first += state.decision.slice * state.spectrum.per_slice
        count = state.events.slices[state.decision.slice].lightpaths
    return state.spectrum.lightpaths[first : first + count]


@inline
def _paid(state: State) -> float:
    paid = 0.0
    for lightpath in _just_lit(state):
        if _has_price(state, lightpath):
            paid += lightpath.price
        else:
            paid += shadow_of(state).price_scale.quoted[lightpath.route]
    return paid


@kernel
def spectrum_price(state: State) -> float:
    """Return the price of the lightpaths that `plan` has just fitted, under any core rule."""
    price = 0.0
    for number in state.plan.lightpaths[: state.plan.count]:
        lightpath = state.spectrum.lightpaths[number]
        if _has_price(state, lightpath):
            price += lightpath.price
        else:
            shadow_of(state).price_scale.quoted[lightpath.route] = block_price(state, lightpath)
            price += shadow_of(state).price_scale.quoted[lightpath.route]
    return price * shadow_of(state).price_scale.rate


@inline
def _has_price(state: State, lightpath: Record) -> bool:
    """Return whether the rule `shadow-priced` placed a lightpath, and no other rule or agent."""
    scale, rule_index = shadow_of(state).price_scale, lightpath.rule_index + 0
    while rule_index >= scale.rules > 0:  # It is under a later headroom.
        rule_index -= scale.rules
    return rule_index == scale.own_rule_index and lightpath.price < math.inf
