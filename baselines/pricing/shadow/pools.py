"""The price of transceivers and compute, in expected later rejections.

Each node's pool is taken for an Erlang loss system with C units and offered load a. Taking a unit
when n are busy then costs B(C, a) / B(n, a) later rejections, where B is Erlang's formula.
"""

import math

from sdm_gym.baselines.pricing.shadow.state import Pools, shadow_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.candidates import host_at, host_count, route_at
from sdm_gym.kernel.state import State

MEMORY = 5
"""The mean use of a pool is taken over about this many holding times."""
PRICE_MEMORY = 3
"""Its mean price is taken over this many times as long."""
DEVIATIONS = 5
"""A pool's use is never this many standard deviations from its mean."""
LEAST_LOAD = 0.1
ABOVE_DENORMAL = 1e-12
"""Keeps a mean of zeros from becoming a denormal number, which is slow."""


@kernel
def update_pools(state: State) -> bool:
    """Price the pools for the waiting request, and return False if that was done already."""
    if state.queue.cursor >= len(state.queue.requests):  # A trace has ended.
        return False
    shadow, capacity = shadow_of(state), state.network.capacity
    number = state.queue.numbers[state.queue.cursor]
    if shadow.observed and shadow.latest == number:
        return False
    shadow.observed, shadow.latest = shadow.observed + 1, number
    step = step_of_mean(state, MEMORY)
    shadow.mean_running += step * (state.events.running - shadow.mean_running)
    shadow.transceivers.max_price = shadow.compute.max_price = 0.0
    if capacity.transceivers_limited:
        for node, used in enumerate(state.transceivers.used):
            _update(shadow.transceivers, node, used, capacity.transceivers[node], step)
    if capacity.total_compute:
        for node, free in enumerate(state.compute.free):
            _update(
                shadow.compute, node, capacity.compute[node] - free, capacity.compute[node], step
            )
    if shadow.corrected:
        _correct(shadow.transceivers, step / PRICE_MEMORY)
        _correct(shadow.compute, step / PRICE_MEMORY)
    return True


@inline
def step_of_mean(state: State, holding_times: float) -> float:
    """Return the weight of the latest request in a mean over so many holding times.

    A holding time brings about as many requests as there are slices running.
    """
    return 1 / min(shadow_of(state).observed, holding_times * (shadow_of(state).mean_running + 1))


@inline
def transceiver_price(state: State, row: Record) -> float:
    """Return the price of a candidate's transceivers: one at each end, two at each conversion."""
    pools, routes = shadow_of(state).transceivers, state.network.paths.routes
    price = pools.first_price[routes[route_at(state, row, 0)].source]
    for segment in range(row.segments):
        node = routes[route_at(state, row, segment)].destination
        price += pools.first_price[node] + pools.second_price[node] * (segment + 1 < row.segments)
    return price


@inline
def compute_price(state: State, row: Record) -> float:
    """Return the price of a candidate's compute. Its hosts must have enough."""
    price = 0.0
    for position in range(host_count(state, row)):
        host, units = host_at(state, row, position)
        price += _price_of(shadow_of(state).compute, host, units)
    return price


@inline
def price_pools_for_search(state: State, scale: float) -> None:
    """Have `list_candidates` count compute and transceivers, at their prices times `scale`."""
    found, compute, transceivers = (
        state.found,
        shadow_of(state).compute,
        shadow_of(state).transceivers,
    )
    for node in range(len(found.unit_prices)):
        if compute.max_price:
            found.unit_prices[node] = scale * compute.first_price[node] / compute.unit
        if transceivers.max_price:
            both = transceivers.first_price[node] + transceivers.second_price[node]
            found.stop_prices[node] = scale * both


@inline
def _price_of(pools: Pools, node: int, amount: int) -> float:
    units, first = amount / pools.unit, pools.first_price[node]
    return units * (first + (pools.second_price[node] - first) * max(units - 1, 0.0) / 2)


@inline
def _update(pools: Pools, node: int, used: int, capacity: int, step: float) -> None:
    per_unit = 1 / pools.unit
    busy, size = used * per_unit, capacity * per_unit
    pools.mean_used[node] += step * (busy - pools.mean_used[node])
    load = pools.pressure * pools.mean_used[node]
    spare = size - max(busy, load)
    if not capacity or (spare > 0 and spare * spare > DEVIATIONS**2 * size):
        pools.first_price[node] = pools.second_price[node] = 0.0
    else:
        _price_pool(pools, node, busy, size, load)


@subroutine
def _correct(pools: Pools, step: float) -> None:
    """Apply the gains and floors. Pools that are all idle keep their price of 0."""
    for node, plain in enumerate(pools.first_price):
        pools.mean_price[node] += step * (plain + ABOVE_DENORMAL - pools.mean_price[node])
        if pools.max_price:
            gain, floor = pools.gains[node], pools.floors[node]
            pools.first_price[node] = max(plain * gain + floor, 0.0)
            pools.second_price[node] = max(pools.second_price[node] * gain + floor, 0.0)


@subroutine
def _price_pool(pools: Pools, node: int, busy: float, size: float, load: float) -> None:
    load = max(load, busy - DEVIATIONS * math.sqrt(busy), LEAST_LOAD)
    now, scale = _inverse_erlang(busy, load), pools.weight / _inverse_erlang(size, load)
    pools.first_price[node] = now * scale
    pools.second_price[node] = min((1 + (busy + 1) / load * now) * scale, pools.weight)
    pools.max_price = max(pools.max_price, pools.second_price[node])


@inline
def _inverse_erlang(servers: float, load: float) -> float:
    """Return 1 / B(servers, load), by Erlang's recursion, which soon forgets where it began."""
    steps = int(min(servers, max(servers - load, 0.0) + DEVIATIONS * math.sqrt(load) + 1))
    per_load, start = 1 / load, servers - steps
    inverse = 1 + start * per_load
    for step in range(1, steps + 1):
        inverse = 1 + (start + step) * per_load * inverse
    return inverse
