"""What a block of slots costs later requests: above all, the room that it takes from routes.

The prices here are relative; `PriceScale.rate` turns them into expected later rejections.
"""

import math

from sdm_gym.baselines.pricing.shadow.residual_capacity import update_residual_capacity
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.baselines.pricing.shadow.surcharge import surcharge
from sdm_gym.features.crosstalk.state import COUPLED, coupling_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import Lanes, load, spread, total
from sdm_gym.jit.pointers import call_float
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import BITS, leading_zeros, span, trailing_zeros
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State

MOST_SHARE = 4.0
"""Of its crosstalk limit, that a block pays for. Dark neighbours alone can put it over 1."""


@kernel
def block_price(state: State, lightpath: Record) -> float:
    """Return the price of a lightpath that is placed but not lit, counted on its first core."""
    update_residual_capacity(state)
    core, start = core_on(state, lightpath, 0), lightpath.first_slot
    sharing = list_sharing(state, lightpath.start, lightpath.hops)
    return (
        lightpath.width * slot_price(state, lightpath.start, lightpath.hops)
        + position_price(state, lightpath, core, start)
        + crosstalk_price(state, lightpath, core, start)
        + room_price(state, sharing, core, start, start + lightpath.width, math.inf)
        + signal_price(state, lightpath)
    )


@inline
def signal_price(state: State, lightpath: Record) -> float:
    """Return the price of a placed lightpath's signal quality, if that is live; see margins.py."""
    pricing = shadow_of(state).formula.margin_price
    return call_float(pricing, state, lightpath) if pricing else 0.0


@inline
def slot_price(state: State, start: int, hops: int) -> float:
    """Return the price of one slot on some hops, wherever it lies. No block costs less."""
    price = 0.0
    for hop in range(start, start + hops):
        price += shadow_of(state).residual.fibre_prices[state.network.paths.hop_fibres[hop]]
    return price


@kernel
def list_sharing(state: State, start: int, hops: int) -> int:
    """Put the watched routes that cross any of some hops in `sharing`, and return how many."""
    crossing, count = shadow_of(state).watched_routes.crossing, 0
    for word in range(crossing.shape[1]):
        bits = 0
        for hop in range(start, start + hops):
            bits |= crossing[state.network.paths.hop_fibres[hop], word]
        while bits:
            shadow_of(state).residual.sharing[count] = word * BITS + trailing_zeros(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@inline
def position_price(state: State, lightpath: Record, core: int, start: int) -> float:
    """Return the price of what lasts when a block's neighbours have left: its cuts and height."""
    network, formula, stop = state.network, shadow_of(state).formula, start + lightpath.width
    below, above = max(start - 1, 0), min(stop, network.grid.slots - 1)
    slots = cuts = 0.0
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibre = network.paths.hop_fibres[hop]
        free, price = state.spectrum.free[fibre], shadow_of(state).residual.fibre_prices[fibre]
        slots += price * lightpath.width
        cuts += price * (
            (free[below >> 6, core] >> (below & 63) & (below < start))
            + (free[above >> 6, core] >> (above & 63) & (above == stop))
        )
    usual, height = (
        shadow_of(state).watched_routes.usual_width,
        (start + stop) / (2 * network.grid.slots),
    )
    misplaced = (
        formula.height * height
        + formula.middle * min(height, 1 - height)
        + formula.by_width * (1 - height if lightpath.width > usual else height)
    )
    position: float = slots * misplaced + formula.cuts * usual * cuts
    if shadow_of(state).corrected:
        position += surcharge(state, lightpath, core, start)
    return position


@inline
def crosstalk_price(state: State, lightpath: Record, core: int, start: int) -> float:
    """Return the price of a block's slots, times the share of its crosstalk limit that it uses."""
    network, coupling, order = state.network, coupling_of(state.network), state.network.core_order
    if coupling.treatment != COUPLED:
        return 0.0
    leak, middle = 0.0, start + lightpath.width // 2
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibre, lit = network.paths.hop_fibres[hop], 0
        for neighbour in order.neighbours[core, : order.neighbour_counts[core]]:
            dark = state.spectrum.free[fibre, middle >> 6, neighbour]
            dark |= network.grid.missing[fibre, middle >> 6, neighbour]
            lit += 2 - (dark >> (middle & 63) & 1)
        leak += coupling.leak[fibre] * lit / 2
    share = min(leak / coupling.limits[lightpath.format], MOST_SHARE)
    slots = lightpath.width * slot_price(state, lightpath.start, lightpath.hops)
    return shadow_of(state).formula.crosstalk * share * slots


@kernel
def room_price(state: State, sharing: int, core: int, start: int, stop: int, most: float) -> float:
    """Return the worth of the room that a block takes from the listed routes, or `most` or more."""
    residual, cores, price = (
        shadow_of(state).residual,
        shadow_of(state).watched_routes.spoiled[core],
        spread(0),
    )
    while cores:
        watched, cores = trailing_zeros(cores), cores & (cores - 1)
        for position in range(list_hit(state, sharing, watched, start, stop)):
            price = price + worth_lost(state, residual.hit[position], watched, start, stop)
            if position & 7 == 7 and total(price) >= most:
                return total(price)
    return total(price)


@inline
def list_hit(state: State, sharing: int, core: int, start: int, stop: int) -> int:
    """Put the listed routes that can use any slot of a block in `hit`, and return how many."""
    residual, first, last = shadow_of(state).residual, start >> 6, (stop - 1) >> 6
    low, high = span(first, start, stop), span(last, start, stop)
    between = (last - first) >> 1  # Not 0 if the block has further words: then all are listed.
    usable, count = residual.usable[core], 0
    for watched in residual.sharing[:sharing]:
        residual.hit[count] = watched
        count += (usable[watched, first] & low | usable[watched, last] & high | between) != 0
    return count


@inline
def worth_lost(state: State, watched: int, core: int, start: int, stop: int) -> Lanes:
    """Return the room that a watched route loses on a core to a block, times its price."""
    usable = shadow_of(state).residual.usable[core, watched]
    run_rooms = shadow_of(state).formula.run_rooms[
        shadow_of(state).watched_routes.routes[watched].format
    ]
    lost, slot = spread(0), _next_within(usable, start, stop)
    while slot < stop:
        low, high = _run_around(usable, slot)
        kept = load(run_rooms[max(start - low, 0)], 0) + load(run_rooms[max(high - stop, 0)], 0)
        lost = lost + (load(run_rooms[high - low], 0) - kept)
        slot = _next_within(usable, high, stop)
    return lost * load(shadow_of(state).residual.prices[watched], 0)


@inline
def _next_within(words: Array, start: int, stop: int) -> int:
    """Return the first set slot from `start`, or at least `stop` if none lies below that."""
    word = start >> 6
    bits = words[word] & (-1 << (start & 63))
    while ((word + 1) * BITS < stop) & (bits == 0):
        word += 1
        bits = words[word]
    return word * BITS + trailing_zeros(bits)


@inline
def _run_around(words: Array, slot: int) -> tuple[int, int]:
    """Return the start and stop of the run that has a slot. The last word must be empty."""
    lower = upper = slot >> 6
    from_here = -1 << (slot & 63)
    below, above = ~(words[lower] | from_here), ~words[upper] & from_here
    while (below == 0) & (lower > 0):
        lower -= 1
        below = ~words[lower]
    while not above:
        upper += 1
        above = ~words[upper]
    return (lower + 1) * BITS - leading_zeros(below), upper * BITS + trailing_zeros(above)
