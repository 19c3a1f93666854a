"""The corrections to the prices of watched routes, fibres and pools, and to the exchange rate.

A corrected price is the plain one times a *gain*, plus a *floor*. The plain prices know only the
present, and a slice stays for long. So both come from running means, a few times a holding time.
"""

import math

from sdm_gym.baselines.pricing.shadow.state import Pools, shadow_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import load, spread, store, total
from sdm_gym.kernel.state import State

MOST_EXPONENT = 3.0
PRIOR_LIGHTPATHS = 5
"""A leg's real share counts once it has had about this many."""
TINY = 1e-30


@kernel
def set_gains(state: State) -> None:
    """Work out all gains and floors, so that the next update prices every leg anew."""
    shadow, weights = shadow_of(state), shadow_of(state).corrections.weights[0]
    _correct_fibres(state)
    _correct_routes(state)
    at_ends = 2 * shadow.mean_running / state.network.nodes
    for node, used in enumerate(shadow.transceivers.mean_used):
        ends = weights.transceiver_ends * (math.log((at_ends + 1) / (used + 1)) + 0.5)
        _correct_pool(
            shadow.transceivers, node, weights.transceiver_floor, weights.transceiver_dearness, ends
        )
        _correct_pool(shadow.compute, node, weights.compute_floor, weights.compute_dearness, 0.0)
    shadow.residual.up_to_date = False


@inline
def rate_gain(state: State) -> float:
    """Return the factor by which the corrections change the price scale's rate."""
    price_scale, weights = shadow_of(state).price_scale, shadow_of(state).corrections.weights[0]
    blocked, refused = price_scale.mean_blocked + 0.004, shadow_of(state).history.refused + 0.004
    size = min(state.waiting.bandwidth_gbps / state.network.sizes.most_gbps, 1.0)
    return _gain(
        weights.rate_blocked * math.log(blocked / 0.02)
        + weights.rate_refused * math.log(refused / blocked)
        + weights.rate_bandwidth * (size - 0.6)
    )


@inline
def _correct_fibres(state: State) -> None:
    tables, history = shadow_of(state).corrections, shadow_of(state).history
    weights, fibres = tables.weights[0], state.network.grid.fibres
    through = free = 0.0
    for fibre in range(fibres):
        through += history.through[fibre] / fibres
        free += history.fibre_free[fibre] / fibres
    for fibre in range(fibres):
        history.tightness[fibre] = (free - history.fibre_free[fibre]) / tables.occupancy_std_slots
        history.fibre_floors[fibre] = weights.fibre_floor * history.through[fibre]
        history.fibre_gains[fibre] = _gain(
            weights.fibre_dearness * _log_price_ratio(history.through[fibre], through)
            + weights.fibre_tightness * history.tightness[fibre]
            + weights.fibre_demand * tables.demands[fibre]
        )


@inline
def _correct_routes(state: State) -> None:
    shadow, tables, history = (
        shadow_of(state),
        shadow_of(state).corrections,
        shadow_of(state).history,
    )
    weights, lightpaths, usual_price = tables.weights[0], 0.0, 0.0
    for count in history.by_leg:
        lightpaths += count
    for watched in range(len(history.prices)):
        usual_price += total(load(history.prices[watched], 0))
    for watched, route in enumerate(shadow.watched_routes.routes):
        tightness, mean = -math.inf, load(history.prices[watched], 0)
        for hop in range(route.start, route.start + route.hops):
            tightness = max(tightness, history.tightness[state.network.paths.hop_fibres[hop]])
        real, estimated = history.by_leg[route.leg], tables.shares[route.leg] * lightpaths
        gain = _gain(
            weights.probe_dearness
            * _log_price_ratio(total(mean), usual_price * shadow.formula.weights[watched])
            + weights.probe_use
            * math.log((real + PRIOR_LIGHTPATHS) / (estimated + PRIOR_LIGHTPATHS))
            + weights.probe_tightness * (tightness - 0.7)
            + weights.probe_last * (route.rank > 1)
        )
        by_lane = load(tables.lane_gains[route.format], 0)
        store(history.route_gains[watched], 0, spread(gain) * by_lane)
        store(history.route_floors[watched], 0, spread(gain * weights.probe_floor) * by_lane * mean)
        shadow.residual.changed[route.leg >> 6] |= 1 << (route.leg & 63)


@inline
def _correct_pool(pools: Pools, node: int, floor: float, dearness: float, more: float) -> None:
    mean = pools.mean_price[node]
    pools.gains[node] = _gain(dearness * _log_price_ratio(mean, 0.15 * pools.weight) + more)
    pools.floors[node] = pools.gains[node] * floor * mean


@inline
def _log_price_ratio(price: float, usual: float) -> float:
    return math.log(max(price, 0.0) / (usual + TINY) + 0.1)


@inline
def _gain(exponent: float) -> float:
    return math.exp(min(max(exponent, -MOST_EXPONENT), MOST_EXPONENT))
