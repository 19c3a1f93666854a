"""The named features of a candidate. None depends on the names or the number of the nodes.

The first sixteen are the value that it destroys on its links, at their prices; see link_prices.py.
"""

import numpy as np

from sdm_gym.baselines.pricing.risk.link_prices import stranding, value_lost
from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
from sdm_gym.jit.lanes import LANES, larger, load, smaller, spread, store
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import free_beside
from sdm_gym.kernel.candidates import host_at, host_count, route_at, row_of
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State

FEATURES = (
    "slot_links",
    "slot_links_by_load",
    "slot_links_by_load_cubed",
    "slot_links_by_demand",
    "slot_links_by_both",
    "hops",
    "damage",
    "new_runs",
    *(f"risk_{size}" for size in range(1, 5)),
    *(f"distant_risk_{size}" for size in range(1, 5)),
    "stranding",
    "fullest_link",
    "widest_block",
    "length",
    "segments",
    "host_load",
    "transceiver_load",
    "bandwidth",
    "compute",
    "network_load",
    "compute_load",
    "reject",
)
STRANDING, FULLEST_LINK, WIDEST_BLOCK, LENGTH, SEGMENTS, HOST_LOAD = range(LANES, LANES + 6)
TRANSCEIVER_LOAD, BANDWIDTH, COMPUTE, NETWORK_LOAD, COMPUTE_LOAD, REJECTS = range(LANES + 6, 28)
WIDTH = len(FEATURES)
CEILING = 10.0
"""Features are cut off at plus and minus this."""


@inline
def describe_request(state: State, features: Array) -> None:
    """Fill in the features of the rejection, which describe the request and the network."""
    network = state.network
    for feature in range(WIDTH):
        features[feature] = 0
    features[BANDWIDTH] = state.waiting.bandwidth_gbps / network.sizes.most_gbps
    features[COMPUTE] = state.waiting.compute_units / max(network.sizes.most_units, 1)
    features[NETWORK_LOAD] = state.spectrum.slots_used / max(network.grid.total_slots, 1)
    features[COMPUTE_LOAD] = state.compute.used / max(network.capacity.total_compute, 1)
    features[REJECTS] = 1


@inline_ir
def describe_plan(state: State, candidate: int, rejection: Array, features: Array) -> None:
    """Fill in the features of the candidate that was just planned, after `update_link_prices`."""
    network, row = state.network, row_of(state, candidate)
    priced = spread(0)
    stranded = fullest = widest = length = np.float32(0)
    for segment in range(state.plan.count):
        lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        measures = risk_of(state).measures[lightpath.number]
        if not lightpath.measured:
            _measure(state, lightpath, measures)
        priced = priced + load(measures, 0)
        stranded, length = stranded + measures[STRANDING], length + measures[LENGTH]
        fullest, widest = max(fullest, measures[FULLEST_LINK]), max(widest, measures[WIDEST_BLOCK])
    store(features, WIDTH - LANES, load(rejection, WIDTH - LANES))
    store(features, 0, larger(smaller(priced, spread(CEILING)), spread(-CEILING)))
    features[STRANDING] = min(stranded, CEILING)
    features[FULLEST_LINK], features[WIDEST_BLOCK] = fullest, widest
    features[LENGTH] = min(length, CEILING)
    features[SEGMENTS] = min(row.segments * (1 / 3), CEILING)
    features[HOST_LOAD] = planned_host_load(state)
    if network.capacity.transceivers_limited:
        features[TRANSCEIVER_LOAD] = transceiver_load(state, row)
    features[REJECTS] = 0


@inline
def host_load(state: State, row: Record) -> float:
    """Return the share of compute in use on a candidate's fullest host, with this slice on it."""
    if state.waiting.compute_units == 0:
        return 0.0
    capacity, free = state.network.capacity.compute, state.compute.free
    left = 1.0
    for position in range(host_count(state, row)):
        host, units = host_at(state, row, position)
        left = min(left, (free[host] - units) / max(capacity[host], 1))
    return 1 - left


@inline
def planned_host_load(state: State) -> float:
    """Return the `host_load` of the candidate that was just planned."""
    capacity, free, left = state.network.capacity.compute, state.compute.free, 1.0
    for position in range(len(state.plan.hosts) if state.waiting.compute_units else 0):
        host = state.plan.hosts[position]
        if host.node != NONE:
            left = min(left, (free[host.node] - host.units) / max(capacity[host.node], 1))
    return 1 - left


@kernel
def transceiver_load(state: State, row: Record) -> float:
    """Return the share of transceivers in use on its fullest node, with this slice on it."""
    network, share = state.network, 0.0
    for segment in range(row.segments):
        route = network.paths.routes[route_at(state, row, segment)]
        for node, needed in ((route.source, 1 + (segment > 0)), (route.destination, 1)):
            used = state.transceivers.used[node] + needed
            share = max(share, used / network.capacity.transceivers[node])
    return share


@subroutine
def _measure(state: State, lightpath: Record, measures: Array) -> None:
    """Work out a lightpath's part of the features, as if the candidate had no others."""
    network, width, start = state.network, lightpath.width, lightpath.first_slot
    priced = prices = spread(0)
    least_free = 2**62
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        core = core_on(state, lightpath, hop)
        below, above = free_beside(state.spectrum.free[fibre, :, core], start, start + width)
        lost, price = (
            value_lost(network, below, width, above),
            load(risk_of(state).prices[fibre], 0),
        )
        priced, prices = priced + lost * price, prices + price
        least_free = min(least_free, state.spectrum.fibre_free[fibre])
    store(measures, 0, priced)
    measures[STRANDING] = stranding(network, start, width, prices)
    measures[FULLEST_LINK] = 1 - (least_free - width) / (network.grid.cores * network.grid.slots)
    measures[WIDEST_BLOCK] = width / network.grid.slots
    measures[LENGTH] = network.paths.routes[lightpath.route].length_mm * (1e-4 / MM_PER_KM)
    lightpath.measured = True
