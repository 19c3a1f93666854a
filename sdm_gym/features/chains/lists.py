"""The prices by which a chain's embeddings are listed, and why none may be found."""

import math

from sdm_gym.baselines.pricing.shadow.blocks import slot_price
from sdm_gym.features.chains.search import next_embedding, start
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.kernel.records import (
    CHOICE,
    COMPUTE,
    LATENCY,
    MM_PER_KM,
    NONE,
    REACH,
    SPECTRUM,
    TRANSCEIVERS,
)
from sdm_gym.kernel.state import State

TIE_PER_LIGHTPATH, TIE_PER_HOST_LOAD, TIE_PER_KM = 1e-4, 1e-6, 1e-10
"""Ties go to fewer lightpaths, then to hosts that are less full, then to fewer km."""
SCARCE_FROM = 1e-3
SLOT_PRICE = 0.4
"""In later rejections, for a core on one link. It weighs slots against the pools' prices."""


@kernel
def set_prices(state: State, per_slot_link: float, per_lightpath: float, per_km: float) -> None:
    """Prices that are the same everywhere."""
    tables, search, capacity = state.network.chains, state.chain.search, state.network.capacity
    per_lightpath, per_mm = per_lightpath + TIE_PER_LIGHTPATH, (per_km + TIE_PER_KM) / MM_PER_KM
    for move in range(len(search.move_prices)):
        price = tables.move_parts[move] * per_lightpath + tables.move_mm[move] * per_mm
        search.move_prices[move] = price if tables.move_parts[move] else math.inf
    for modulation in range(len(search.slot_prices)):
        prices, hops = search.slot_prices[modulation], tables.move_hops[modulation]
        for move in range(len(prices)):
            prices[move] = per_slot_link * hops[move]
    for node in range(state.network.nodes):
        load = 1 - state.compute.free[node] / max(capacity.compute[node], 1)
        search.unit_prices[node] = TIE_PER_HOST_LOAD * load / max(state.waiting.compute_units, 1)
        search.stop_prices[node] = 0.0


@kernel
def list_by_slots(state: State, wanted: int) -> int:
    """List those with the fewest slot-links; where a pool is scarce, half by its prices."""
    shadow = state.shadow
    scarce = max(shadow.transceivers.dearest, shadow.compute.dearest) >= SCARCE_FROM
    set_prices(state, 1.0, 0.0, 0.0)
    count = _list(state, 0, (wanted + 1) // 2 if scarce else wanted)
    if scarce and count:
        _add_pool_prices(state, state.network.grid.slots / SLOT_PRICE)
        count = _list(state, count, wanted)
    return count


@kernel
def list_by_price(state: State, wanted: int) -> int:
    """List those whose slots, wherever they lie, and pools have the lowest shadow prices."""
    network, search, fibre_prices = (
        state.network,
        state.chain.search,
        state.shadow.rooms.fibre_prices,
    )
    set_prices(state, 0.0, 0.0, 0.0)
    # In units of the mean slot-link, beside which the prices that break ties are small.
    unit = 1e-30
    for price in fibre_prices:
        unit += price / len(fibre_prices)
    for move in range(len(search.move_prices)):
        for number in network.chains.move_routes[move, : network.chains.move_parts[move]]:
            route = network.paths.routes[number]
            search.slot_prices[route.format, move] += (
                slot_price(state, route.start, route.hops) / unit
            )
    _add_pool_prices(state, 1 / max(unit * state.shadow.exchange.rate, 1e-12))
    return _list(state, 0, wanted)


@kernel
def _add_pool_prices(state: State, scale: float) -> None:
    network, search = state.network, state.chain.search
    compute, transceivers = state.shadow.compute, state.shadow.transceivers
    for node in range(network.nodes):
        if compute.dearest:
            search.unit_prices[node] += scale * compute.first_price[node] / compute.unit
        if transceivers.dearest:
            both = transceivers.first_price[node] + transceivers.second_price[node]
            search.stop_prices[node] = scale * both
    for move in range(len(search.move_prices) if transceivers.dearest else 0):
        for route in network.chains.move_routes[move, 1 : max(network.chains.move_parts[move], 1)]:
            search.move_prices[move] += search.stop_prices[network.paths.routes[route].source]


@kernel
def _list(state: State, count: int, wanted: int) -> int:
    """Add new candidates to `search.listed`, which has `count`, until it has `wanted`."""
    search = state.chain.search
    start(state, SPECTRUM)
    while count < min(wanted, len(search.listed)):
        candidate = next_embedding(state)
        if candidate == NONE:
            break
        is_new = True
        for known in search.listed[:count]:
            is_new &= known != candidate
        search.listed[count] = candidate
        count += is_new
    return count


@kernel
def chain_cause(state: State, _: int) -> int:
    """The last obstacle that any embedding gets to, or CHOICE if one fits."""
    network = state.network
    set_prices(state, 1.0, 0.0, 0.0)
    if start(state, SPECTRUM) < math.inf:
        return CHOICE if next_embedding(state) != NONE else state.chain.search.furthest
    if start(state, REACH) == math.inf:
        return REACH
    if _least_latency_ms(state) > network.latency.budget_ms:
        return LATENCY
    return COMPUTE if start(state, COMPUTE) == math.inf else TRANSCEIVERS


@inline
def _least_latency_ms(state: State) -> float:
    latency, scale = state.network.latency, 1e9  # So that the prices that break ties vanish.
    per_km = latency.propagation_ms_per_mm * MM_PER_KM
    set_prices(state, 0.0, scale * latency.oeo_delay_ms, scale * per_km)
    return start(state, REACH) / scale - latency.oeo_delay_ms - 1e-9
