"""Listing a chain's cheapest embeddings, and finding out why there may be none."""

import math

from sdm_gym.features.chains.graph import start
from sdm_gym.features.chains.search import next_embedding
from sdm_gym.features.chains.state import chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array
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

PRICE_PER_MS = 1e9
"""So high that the prices that break ties vanish beside it."""
TIE_PER_LIGHTPATH, TIE_PER_HOST_LOAD, TIE_PER_KM = 1e-4, 1e-6, 1e-10
"""Ties go to fewer lightpaths, then to hosts that are less full, then to fewer km."""


@kernel
def set_prices(state: State, per_slot_link: float, per_lightpath: float, per_km: float) -> None:
    """Give the search prices that are the same on every link and node."""
    tables, search, capacity = (
        chain_tables_of(state.network),
        chain_moves_of(state).search,
        state.network.capacity,
    )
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
def add_fibre_prices(state: State, prices: Array, unit: float) -> None:
    """Add each fibre's price of a slot, in `unit`s, to the moves whose lightpaths cross it."""
    tables, standby = chain_tables_of(state.network), state.network.standby
    for move in range(len(tables.move_parts)):
        for route in tables.move_routes[move, : tables.move_parts[move]]:
            _add_route(state, move, route, prices, unit)
            for position in range(standby.per_segment):
                _add_route(state, move, standby.routes[route, position], prices, unit)


@inline
def _add_route(state: State, move: int, number: int, prices: Array, unit: float) -> None:
    paths, price = state.network.paths, 0.0
    route = paths.routes[number]
    for hop in range(route.start, route.start + route.hops):
        price += prices[paths.hop_fibres[hop]]
    chain_moves_of(state).search.slot_prices[route.format, move] += price / unit


@kernel
def list_embeddings(state: State, count: int, wanted: int) -> int:
    """Add the cheapest new candidates to `found.listed`, which has `count`, up to `wanted`."""
    listed = state.found.listed
    _take_over_prices(state)
    start(state, SPECTRUM)
    while count < min(wanted, len(listed)):
        candidate = next_embedding(state)
        if candidate == NONE:
            break
        is_new = True
        for known in listed[:count]:
            is_new &= known != candidate
        listed[count] = candidate
        count += is_new
    return count


@inline
def _take_over_prices(state: State) -> None:
    """Turn the caller's prices of slots and pools into those of the layered graph."""
    network, found, search = state.network, state.found, chain_moves_of(state).search
    tables, stops_cost = chain_tables_of(network), False
    set_prices(state, found.slot_price, 0.0, 0.0)
    if found.fibre_unit:
        add_fibre_prices(state, found.fibre_prices, found.fibre_unit)
    for node in range(network.nodes):
        search.unit_prices[node] += found.unit_prices[node]
        search.stop_prices[node] = found.stop_prices[node]
        stops_cost |= found.stop_prices[node] != 0
    for move in range(len(search.move_prices) if stops_cost else 0):
        for route in tables.move_routes[move, 1 : max(tables.move_parts[move], 1)]:
            search.move_prices[move] += search.stop_prices[network.paths.routes[route].source]


@kernel
def last_obstacle(state: State) -> int:
    """Return the last obstacle that any embedding gets to, or CHOICE if one fits."""
    set_prices(state, 1.0, 0.0, 0.0)
    if start(state, SPECTRUM) < math.inf:
        return CHOICE if next_embedding(state) != NONE else chain_moves_of(state).search.furthest
    if start(state, REACH) == math.inf:
        return REACH
    if least_latency_ms(state, start_by_latency(state)) > state.waiting.budget_ms:
        return LATENCY
    return COMPUTE if start(state, COMPUTE) == math.inf else TRANSCEIVERS


@inline
def start_by_latency(state: State) -> float:
    """Begin a search whose price is the latency, and return its bound."""
    latency = state.network.latency
    per_km = latency.propagation_ms_per_mm * MM_PER_KM
    set_prices(state, 0.0, PRICE_PER_MS * latency.oeo_delay_ms, PRICE_PER_MS * per_km)
    return start(state, REACH)


@inline
def least_latency_ms(state: State, bound: float) -> float:
    """Return the latency that the bound of a search by latency stands for."""
    return bound / PRICE_PER_MS - state.network.latency.oeo_delay_ms - 1e-9
