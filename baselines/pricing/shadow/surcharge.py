"""The correction to a block's price, for how well it fits in with the lightpaths around it."""

from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import count_ones, free_beside, span
from sdm_gym.kernel.state import State

PARTNERS = 4
"""For `free_nearby`: how many other fibres are looked at for each of the block's own."""
PRIOR_HOPS = 3
"""Slots that have seen fewer lightpath hops than this say little of what is usual there."""
MOST_AGE = 3.0


@kernel
def surcharge(state: State, lightpath: Record, core: int, start: int) -> float:
    """Return the correction to a block's price. It takes off no more than the slots cost."""
    network, shadow, width = state.network, shadow_of(state), lightpath.width
    slot_price = on_fibres = 0.0
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibre = network.paths.hop_fibres[hop]
        price = shadow.residual.fibre_prices[fibre]
        slot_price += price
        on_fibres += price * (
            shadow.watched_routes.usual_width * _for_sides(state, fibre, core, start, width)
            + _for_partners(state, fibre, core, start, width)
        )
    return max(
        on_fibres + slot_price * _for_place(state, lightpath, core, start), -slot_price * width
    )


@inline
def _for_sides(state: State, fibre: int, core: int, start: int, width: int) -> float:
    """Return the surcharge for what lies beside a block on one fibre, in usual lightpaths."""
    tables, ends = shadow_of(state).corrections, shadow_of(state).history.ends[fibre, core]
    stop, last = start + width, len(ends) - 1
    below, above = free_beside(state.spectrum.free[fibre, :, core], start, stop)
    return (
        (tables.gaps[below] + tables.gaps[above] - tables.gaps[below + width + above])
        + ((below == 0) & (start > 0)) * _for_neighbour(state, ends[max(start - 1, 0)], width)
        + ((above == 0) & (stop <= last)) * _for_neighbour(state, ends[min(stop, last)], width)
    )


@inline
def _for_neighbour(state: State, end: Record, width: int) -> float:
    tables = shadow_of(state).corrections
    weights = tables.weights[0]
    age = min((state.events.now_h - end.start_h) * tables.per_holding_h, MOST_AGE)
    price: float = (
        weights.neighbour_width * end.width
        + weights.neighbour_unlike * abs(end.width - tables.widths[width])
        + weights.neighbour_hops * end.hops
        + weights.neighbour_age * tables.ageing * (age - 0.9)
    )
    return price


@inline
def _for_partners(state: State, fibre: int, core: int, start: int, width: int) -> float:
    """Return the surcharge for a block's slots being free on nearby fibres, in slots.

    Of a block that spans three words or more, only the first and last count.
    """
    tables, free, stop = shadow_of(state).corrections, state.spectrum.free, start + width
    first, last = start >> 6, (stop - 1) >> 6
    low, high = span(first, start, stop), span(last, start, stop) * (last > first)
    nearby = -0.4 * width
    for position in range(PARTNERS):
        other = tables.partners[fibre, position]
        slots = count_ones(free[other, first, core] & low)
        slots += count_ones(free[other, last, core] & high)
        nearby += tables.partner_shares[fibre, position] * slots
    price: float = tables.weights[0].free_nearby * nearby
    return price


@inline
def _for_place(state: State, lightpath: Record, core: int, start: int) -> float:
    """Return the surcharge for a block's size and position, in slots on each of its fibres."""
    tables, history, grid = (
        shadow_of(state).corrections,
        shadow_of(state).history,
        state.network.grid,
    )
    weights, stop = tables.weights[0], start + lightpath.width
    width, hops = tables.widths[lightpath.width], tables.hops[lightpath.hops]
    at_start = 1 / (history.covered[core, start] + PRIOR_HOPS)
    at_stop = 1 / (history.covered[core, stop - 1] + PRIOR_HOPS)
    straddled = history.straddled[core, start] * at_start + history.straddled[core, stop] * at_stop
    repeated = history.begun[core, start, lightpath.width % LANES] * at_start
    by_core = weights.core + weights.core_by_width * width + weights.core_by_hops * hops
    of_slots = (
        weights.width * width
        + weights.hops * hops
        + weights.height_by_width * width * ((start + stop) / (2 * grid.slots) - 0.5)
        + weights.off_grid * (min(start, grid.slots - stop) % lightpath.width != 0)
        - weights.repeated * (repeated - 0.2)
        + by_core * tables.cores[core]
    )
    edges = (start == 0) + (stop == grid.slots)
    of_lightpath = weights.at_edge * edges + weights.straddled * (straddled - 1)
    price: float = (
        lightpath.width * of_slots + shadow_of(state).watched_routes.usual_width * of_lightpath
    )
    return price
