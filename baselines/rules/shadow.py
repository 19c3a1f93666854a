"""The core rule `shadow-priced`: the block that costs later requests least."""

from sdm_gym.baselines.pricing.shadow.blocks import (
    crosstalk_price,
    list_sharing,
    position_price,
    room_price,
    signal_price,
    slot_price,
)
from sdm_gym.baselines.pricing.shadow.residual_capacity import update_residual_capacity
from sdm_gym.baselines.pricing.shadow.setup.prices import add_shadow_prices
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.baselines.rules.record import core_rule
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.search import keep_if_cheaper, usable_runs
from sdm_gym.kernel.state import State

prepare = add_shadow_prices


@core_rule(prepare=prepare)
@kernel
def shadow_priced(state: State, lightpath: Record) -> None:
    """Take the cheapest end of a free run, or the cheapest slot if all lightpaths are one wide."""
    runs = usable_runs(state, lightpath)
    if not len(runs):
        return
    update_residual_capacity(state)
    sharing = list_sharing(state, lightpath.start, lightpath.hops)
    slots = lightpath.width * slot_price(state, lightpath.start, lightpath.hops)
    for run in runs:
        last = run.stop - lightpath.width
        step = 1 if shadow_of(state).watched_routes.widest == 1 else max(last - run.start, 1)
        for start in range(run.start, last + 1, step):
            _try(state, lightpath, sharing, slots, run.core, start)


@inline
def _try(
    state: State, lightpath: Record, sharing: int, slots: float, core: int, start: int
) -> None:
    price = slots + position_price(state, lightpath, core, start)
    price += crosstalk_price(state, lightpath, core, start)
    if price < lightpath.price:
        most = lightpath.price - price
        room = room_price(state, sharing, core, start, start + lightpath.width, most)
        if room < most:
            if shadow_of(state).formula.margin_price:
                best = lightpath.core, lightpath.first_slot
                lightpath.core, lightpath.first_slot = core, start
                room += signal_price(state, lightpath)
                lightpath.core, lightpath.first_slot = best
            keep_if_cheaper(lightpath, core, start, price + room)
