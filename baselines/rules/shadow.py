"""The core rule `shadow-priced`: the block that costs later requests least."""

from sdm_gym.baselines.pricing.shadow.blocks import (
    crosstalk_price,
    list_sharing,
    position_price,
    room_price,
    slot_price,
)
from sdm_gym.baselines.pricing.shadow.residual_capacity import survey_rooms
from sdm_gym.baselines.pricing.shadow.setup.prices import add_shadow_prices
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.search import offer, usable_runs
from sdm_gym.kernel.state import State

prepare = add_shadow_prices


@kernel
def shadow_priced(state: State, lightpath: Record) -> None:
    """The cheapest end of a free run; or the cheapest slot, if no lightpath is wider than one."""
    runs = usable_runs(state, lightpath)
    if not len(runs):
        return
    survey_rooms(state)
    sharing = list_sharing(state, lightpath.start, lightpath.hops)
    slots = lightpath.width * slot_price(state, lightpath.start, lightpath.hops)
    for run in runs:
        last = run.stop - lightpath.width
        step = 1 if state.shadow.probes.widest == 1 else max(last - run.start, 1)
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
            offer(lightpath, core, start, price + room)
