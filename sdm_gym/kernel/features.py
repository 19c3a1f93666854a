"""The named features of a candidate. None depends on the names or the number of the nodes.

Spectrum is measured in cores: 1 is all slots of one core on one link. A link's *room* is the
number of lightpaths that still fit on it, for each of four probes: requests of 1/4, 2/4, 3/4 and
4/4 of the largest bandwidth, in the best format for that link alone. The four counts share one
word, so that they are added and subtracted at once. A link's *risk* is 2^-room.
"""

import numpy as np

from sdm_gym.kernel.bits import free_beside, next_run
from sdm_gym.kernel.compiler import inline, kernel
from sdm_gym.kernel.planning import first_host_units, row_of
from sdm_gym.kernel.rules import broken_runs
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import GROUP, MM_PER_KM, NONE, State
from sdm_gym.kernel.struct import Array, Record

FEATURES = (
    # Summed over the candidate's lightpaths
    "slot_links",
    "slot_links_by_load",
    "slot_links_by_load_cubed",
    "slot_links_by_centrality",
    "hops",
    "length",
    "damage",
    "free_sides",
    "risk_quarter",
    "risk_half",
    "risk_three_quarters",
    "risk_full",
    "room_lost",
    "group_risk",
    # The most of any of them
    "fullest_link",
    "widest_block",
    # Of the candidate, the request and the network
    "segments",
    "host_load",
    "transceiver_load",
    "bandwidth",
    "compute",
    "network_load",
    "compute_load",
    "reject",
)
(
    SLOT_LINKS, BY_LOAD, BY_LOAD_CUBED, BY_CENTRALITY, HOPS, LENGTH, DAMAGE, FREE_SIDES,
    RISK_QUARTER, RISK_HALF, RISK_THREE_QUARTERS, RISK_FULL, ROOM_LOST, GROUP_RISK,
    FULLEST_LINK, WIDEST_BLOCK,
    SEGMENTS, HOST_LOAD, TRANSCEIVER_LOAD, BANDWIDTH, COMPUTE, NETWORK_LOAD, COMPUTE_LOAD, REJECTS,
) = range(len(FEATURES))  # fmt: skip
SUMMED, MEASURED, WIDTH = FULLEST_LINK, SEGMENTS, len(FEATURES)
CEILING = 10.0
"""Features are cut off here. In the paper's scenario they stay below it."""

PROBES, PROBE_BITS = 4, 16
MOST_ROOM = 63
RISKS = (0.5 ** np.arange(MOST_ROOM + 1)).astype(np.float32)


@kernel
def survey(state: State) -> None:
    """Count occupancy and room again on the fibres that have changed."""
    network = state.network
    for fibre in range(len(state.outdated)):
        if not state.outdated[fibre]:
            continue
        state.outdated[fibre] = False
        state.fibre_room[fibre] = 0
        for group in range(len(network.group_sizes)):
            state.room[fibre, group] = 0
        for core in range(network.cores):
            free = room = 0
            start, stop = next_run(state.free[fibre, core], 0)
            while start < stop:
                free += stop - start
                room += network.room_in_run[network.fibre_format[fibre], stop - start]
                start, stop = next_run(state.free[fibre, core], stop)
            state.occupancy[fibre, core] = 1 - free / network.slots
            state.room[fibre, network.core_group[core]] += room
            state.fibre_room[fibre] += room
        state.rule_risk[fibre] = _group_risk(state, fibre, NONE, 0, 0)


@inline
def describe_request(state: State, features: Array) -> None:
    """Fill in the row of the rejection."""
    network = state.network
    for feature in range(WIDTH):
        features[feature] = 0
    features[BANDWIDTH] = state.bandwidth_gbps / network.most_gbps
    features[COMPUTE] = state.compute_units / max(network.most_units, 1)
    features[NETWORK_LOAD] = state.slots_used / (state.occupancy.size * network.slots)
    features[COMPUTE_LOAD] = state.compute_used / max(network.total_compute, 1)
    features[REJECTS] = 1


@inline
def describe_plan(state: State, candidate: int, rejection: Array, features: Array) -> None:
    """Fill in the row of the candidate that was just planned, after a `survey`."""
    network, row = state.network, row_of(state, candidate)
    for feature in range(WIDTH):
        features[feature] = rejection[feature]
    for segment in range(row.segments):
        lightpath = state.lightpaths[state.planned[segment]]
        measures = state.measures[lightpath.number]
        if not lightpath.measured:
            _measure(state, lightpath, measures)
        for feature in range(SUMMED):
            features[feature] += measures[feature]
        for feature in range(SUMMED, MEASURED):
            features[feature] = max(features[feature], measures[feature])
    for feature in range(MEASURED):
        features[feature] = min(features[feature], np.float32(CEILING))
    features[SEGMENTS] = row.segments / 3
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
    network, load = state.network, 0.0
    for segment in range(row.segments):
        route = network.routes[row.routes[segment]]
        for node, needed in ((route.source, 1 + (segment > 0)), (route.destination, 1)):
            load = max(load, (state.transceivers_used[node] + needed) / network.transceivers[node])
    return load


@kernel
def _measure(state: State, lightpath: Record, measures: Array) -> None:
    """A lightpath's own part of the features, as if the candidate had no others."""
    network, width = state.network, lightpath.width
    size, per_link = width / network.slots, 1 / (network.cores * network.slots)
    for feature in range(MEASURED):
        measures[feature] = 0
    for hop in range(lightpath.hops):
        fibre = network.hop_fibres[lightpath.start + hop]
        core = core_on(state, lightpath, hop)
        load = 1 - (state.fibre_free[fibre] - width) * per_link
        measures[BY_LOAD] += size * load
        measures[BY_LOAD_CUBED] += size * load * load * load
        measures[BY_CENTRALITY] += size * network.centrality[fibre]
        measures[FULLEST_LINK] = max(measures[FULLEST_LINK], load)

        start = lightpath.first_slot
        below, above = free_beside(state.free[fibre, core], start, start + width)
        measures[DAMAGE] += broken_runs(width, below, above) * (1 / network.slots**2)
        measures[FREE_SIDES] += ((below > 0) + (above > 0)) * 0.1

        room_in_run = network.room_in_run[network.fibre_format[fibre]]
        lost = room_in_run[below + width + above] - room_in_run[below] - room_in_run[above]
        room = state.fibre_room[fibre]
        for probe in range(PROBES):
            measures[RISK_QUARTER + probe] += _risk(room - lost, probe) - _risk(room, probe)
        measures[ROOM_LOST] += (_count(lost, PROBES - 1) + _count(lost, PROBES - 2)) * 0.1
        if network.rules[lightpath.placement] == GROUP:
            after = _group_risk(state, fibre, network.core_group[core], width, lost)
            measures[GROUP_RISK] += (after - state.rule_risk[fibre]) / PROBES
    measures[SLOT_LINKS] = size * lightpath.hops
    measures[HOPS] = lightpath.hops * 0.1
    measures[LENGTH] = network.routes[lightpath.route].length_mm * (1e-4 / MM_PER_KM)
    measures[WIDEST_BLOCK] = size
    measures[GROUP_RISK] = max(measures[GROUP_RISK], -CEILING / 3)
    lightpath.measured = True


@inline
def _group_risk(state: State, fibre: int, taken_group: int, width: int, lost: int) -> float:
    """The summed risks of the group that the group rule would use next on this fibre alone."""
    weights = state.network.group_weights
    room, most = 0, -1
    for group in range(len(weights)):
        taken = group == taken_group
        free = (state.group_free[fibre, group] - width * taken) * weights[group]
        room = state.room[fibre, group] - lost * taken if free > most else room
        most = max(most, free)
    risk = np.float32(0)
    for probe in range(PROBES):
        risk += _risk(room, probe)
    return risk


@inline
def _count(room: int, probe: int) -> int:
    return (room >> (probe * PROBE_BITS)) & ((1 << PROBE_BITS) - 1)


@inline
def _risk(room: int, probe: int) -> float:
    return RISKS[min(_count(room, probe), MOST_ROOM)]
