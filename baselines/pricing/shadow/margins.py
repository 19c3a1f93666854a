"""The price of signal quality: what a block leaves of its own margin, and takes from others'.

A lightpath with little slack keeps new ones away from it, so it holds more spectrum than it lights.
Its *fragility* is 1 with no slack, and falls as the slack outgrows what a neighbour would add.
"""

from sdm_gym.baselines.pricing.shadow.blocks import slot_price
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.features.signal.noise import (
    added_to,
    cross_bounds,
    list_disturbed,
    most_added,
    noise_but_cross,
    tables_of,
)
from sdm_gym.features.signal.state import signals_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.state import State

WEIGHT = 4.0
"""How many usual lightpaths' slots one of fragility 1 shuts on its route."""
HALF_FRAGILE = 0.15
"""The slack at which fragility is ½, over the most that a neighbour can add.

Both were chosen on tuning seeds of gsnr-nsfnet.
"""
LOOKED_AT = 2
"""Lightpaths with this many times more slack than a block can take from them are left out."""


@kernel
def margin_price(state: State, lightpath: Record) -> float:
    """Return the price of the fragility that a lightpath with a block has, and adds to others."""
    slack = tables_of(state).limits[lightpath.format] - noise_but_cross(state, lightpath)
    price = _fragile_slots(state, lightpath, slack - cross_bounds(state, lightpath)[0])
    same_core, beside = most_added(state, lightpath)
    for number in list_disturbed(state, lightpath, LOOKED_AT * same_core, LOOKED_AT * beside):
        running, slack = state.spectrum.lightpaths[number], signals_of(state).each[number].slack
        left = slack - added_to(state, number, lightpath)
        price += _fragile_slots(state, running, left) - _fragile_slots(state, running, slack)
    return price * WEIGHT * shadow_of(state).watched_routes.usual_width


@inline
def _fragile_slots(state: State, lightpath: Record, slack: float) -> float:
    """Return a lightpath's fragility, times the price of a slot on its route."""
    same_core, beside = most_added(state, lightpath)
    half = HALF_FRAGILE * (same_core + beside) + 1
    return half / (half + max(slack, 0.0)) * slot_price(state, lightpath.start, lightpath.hops)
