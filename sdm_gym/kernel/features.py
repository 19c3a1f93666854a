"""The named features of a candidate. None depends on the names or the number of the nodes.

The first sixteen have one form. A free run of slots has a *worth*, which depends on its length.
A block turns the run around it into two shorter ones, and so destroys some worth. The feature is
that loss times the link's *price*, summed over the candidate's links.
"""

import numpy as np

from sdm_gym.kernel.bits import free_beside, next_run
from sdm_gym.kernel.compiler import inline, kernel
from sdm_gym.kernel.lanes import LANES, larger, load, smaller, spread, store
from sdm_gym.kernel.planning import first_host_units, row_of
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import GROUP, MM_PER_KM, NONE, State
from sdm_gym.kernel.struct import Array, Record

FEATURES = (
    "slot_links",
    "slot_links_by_load",
    "slot_links_by_load_cubed",
    "slot_links_by_demand",
    "slot_links_by_both",
    "damage",
    "damage_by_demand",
    "new_runs",
    *(f"risk_{size}" for size in range(1, 5)),
    *(f"distant_risk_{size}" for size in range(1, 5)),
    "group_risk",
    "hops",
    "fullest_link",
    "widest_block",
    "length",
    "segments",
    "host_load",
    "transceiver_load",
    "bandwidth",
    "network_load",
    "compute_load",
    "reject",
)
SLOT_LINKS, BY_LOAD, BY_LOAD_CUBED, BY_DEMAND, BY_BOTH, DAMAGE, DAMAGE_BY_DEMAND, NEW_RUNS = range(
    8
)
RISK, DISTANT_RISK, SIZES = 8, 12, 4
GROUP_RISK, HOPS, FULLEST_LINK, WIDEST_BLOCK, LENGTH, SEGMENTS, HOST_LOAD = range(LANES, LANES + 7)
TRANSCEIVER_LOAD, BANDWIDTH, NETWORK_LOAD, COMPUTE_LOAD, REJECTS = range(LANES + 7, len(FEATURES))
MEASURED, WIDTH = LENGTH, len(FEATURES)
"""The features before MEASURED come from the candidate's lightpaths."""
CEILING = 10.0
"""Features are cut off at plus and minus this."""

STEPS_PER_ROOM, MOST_ROOM = 8, 64
_ROOMS = np.arange(STEPS_PER_ROOM * MOST_ROOM + 1) / STEPS_PER_ROOM
RISKS, DISTANT_RISKS = (0.5**_ROOMS).astype(np.float32), (0.8**_ROOMS / 4).astype(np.float32)


@kernel
def survey(state: State) -> None:
    """Work out occupancy, worth and prices again on the fibres that have changed."""
    network = state.network
    for fibre in range(len(state.outdated)):
        if not state.outdated[fibre]:
            continue
        state.outdated[fibre] = False
        on_fibre = spread(0)
        for group in range(len(network.group_sizes)):
            in_group = spread(0)
            for position in range(network.group_sizes[group]):
                core, free = network.group_cores[group, position], 0
                start, stop = next_run(state.free[fibre, core], 0)
                while start < stop:
                    free += stop - start
                    in_group = in_group + load(network.worth[stop - start], 0)
                    start, stop = next_run(state.free[fibre, core], stop)
                state.occupancy[fibre, core] = 1 - free / network.slots
            store(state.group_worth[fibre, group], 0, in_group)
            on_fibre = on_fibre + in_group
        worth, prices = state.worth[fibre], state.prices[fibre]
        store(worth, 0, on_fibre)
        store(prices, 0, load(network.base_prices[fibre], 0))
        used = 1 - state.fibre_free[fibre] / (network.cores * network.slots)
        prices[BY_LOAD] *= used
        prices[BY_LOAD_CUBED] *= used * used * used
        prices[BY_BOTH] *= used * used * used
        for size in range(SIZES):
            prices[RISK + size] *= RISKS[_step(worth[RISK + size])]
            prices[DISTANT_RISK + size] *= DISTANT_RISKS[_step(worth[RISK + size])]
        state.group_risk[fibre] = _group_risk(state, fibre, NONE, 0, prices)


@inline
def describe_request(state: State, features: Array) -> None:
    """Fill in the row of the rejection."""
    network = state.network
    for feature in range(WIDTH):
        features[feature] = 0
    features[BANDWIDTH] = state.bandwidth_gbps / network.most_gbps
    features[NETWORK_LOAD] = state.slots_used / (state.occupancy.size * network.slots)
    features[COMPUTE_LOAD] = state.compute_used / max(network.total_compute, 1)
    features[REJECTS] = 1


@inline
def describe_plan(state: State, candidate: int, rejection: Array, features: Array) -> None:
    """Fill in the row of the candidate that was just planned, after a `survey`."""
    network, row = state.network, row_of(state, candidate)
    priced = spread(0)
    group_risk = hops = fullest = widest = np.float32(0)
    for segment in range(row.segments):
        lightpath = state.lightpaths[state.planned[segment]]
        measures = state.measures[lightpath.number]
        if not lightpath.measured:
            _measure(state, lightpath, measures)
        priced = priced + load(measures, 0)
        group_risk, hops = group_risk + measures[GROUP_RISK], hops + measures[HOPS]
        fullest, widest = max(fullest, measures[FULLEST_LINK]), max(widest, measures[WIDEST_BLOCK])
    store(features, WIDTH - LANES, load(rejection, WIDTH - LANES))
    store(features, 0, larger(smaller(priced, spread(CEILING)), spread(-CEILING)))
    features[GROUP_RISK] = max(min(group_risk, CEILING), -CEILING)
    features[HOPS] = min(hops, CEILING)
    features[FULLEST_LINK], features[WIDEST_BLOCK] = fullest, widest
    features[LENGTH] = min(row.length_mm * (1e-4 / MM_PER_KM), CEILING)
    features[SEGMENTS] = row.segments * (1 / 3)
    features[HOST_LOAD] = host_load(state, row)
    if network.transceivers_limited:
        features[TRANSCEIVER_LOAD] = _transceiver_load(state, row)
    features[REJECTS] = 0


@inline
def host_load(state: State, row: Record) -> float:
    """The share of compute in use on the fuller host, with this slice on it."""
    if state.compute_units == 0:
        return 0.0
    capacity, free = state.network.compute_capacity, state.compute_free
    units = first_host_units(state, row)
    left = (free[row.first_host] - units) / capacity[row.first_host]
    if row.second_host != NONE:
        rest = state.compute_units - units
        left = min(left, (free[row.second_host] - rest) / capacity[row.second_host])
    return 1 - left


@kernel
def _transceiver_load(state: State, row: Record) -> float:
    network, share = state.network, 0.0
    for segment in range(row.segments):
        route = network.routes[row.routes[segment]]
        for node, needed in ((route.source, 1 + (segment > 0)), (route.destination, 1)):
            used = state.transceivers_used[node] + needed
            share = max(share, used / network.transceivers[node])
    return share


@kernel
def _measure(state: State, lightpath: Record, measures: Array) -> None:
    """A lightpath's own part of the features, as if the candidate had no others."""
    network, width, start = state.network, lightpath.width, lightpath.first_slot
    worth, priced = network.worth, spread(0)
    group_risk, least_free = np.float32(0), 2**62
    for hop in range(lightpath.hops):
        fibre = network.hop_fibres[lightpath.start + hop]
        core = core_on(state, lightpath, hop)
        below, above = free_beside(state.free[fibre, core], start, start + width)
        lost = load(worth[below + width + above], 0) - load(worth[below], 0) - load(worth[above], 0)
        priced = priced + lost * load(state.prices[fibre], 0)
        least_free = min(least_free, state.fibre_free[fibre])
        if network.rules[lightpath.placement] == GROUP:
            store(measures, 0, lost)
            after = _group_risk(state, fibre, network.core_group[core], width, measures)
            group_risk += after - state.group_risk[fibre]
    store(measures, 0, priced)
    measures[GROUP_RISK], measures[HOPS] = group_risk, lightpath.hops * 0.1
    measures[FULLEST_LINK] = 1 - (least_free - width) / (network.cores * network.slots)
    measures[WIDEST_BLOCK] = width / network.slots
    lightpath.measured = True


@inline
def _group_risk(state: State, fibre: int, taken_group: int, width: int, lost: Array) -> float:
    """The risk in the group that the group rule would use next on this fibre alone."""
    network = state.network
    chosen, most = 0, -1
    for group in range(len(network.group_weights)):
        free = state.group_free[fibre, group] - width * (group == taken_group)
        free *= network.group_weights[group]
        chosen, most = group if free > most else chosen, max(most, free)
    risk, worth = np.float32(0), state.group_worth[fibre, chosen]
    for lane in range(RISK, RISK + SIZES):
        room = worth[lane] - lost[lane] * np.float32(chosen == taken_group)
        risk += network.base_prices[fibre, lane] * RISKS[_step(room)]
    return risk


@inline
def _step(room: float) -> int:
    return min(int(room * np.float32(STEPS_PER_ROOM) + np.float32(0.5)), STEPS_PER_ROOM * MOST_ROOM)
