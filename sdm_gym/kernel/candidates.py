"""The waiting request's candidates, and what rules one out before its spectrum is looked at.

Action 0 rejects. Action 1 + candidate × rules + rule index asks for a candidate under one of the
core rules on offer. Candidates are rows of the network's table, or those that a request kind finds.
"""

from typing import Any

import numpy as np

from sdm_gym.jit.compiler import inline, subroutine
from sdm_gym.jit.pointers import call_int
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import (
    COMPUTE,
    FITS,
    LATENCY,
    NONE,
    ONE_ON_ONE,
    REACH,
    SEARCHED,
    TRANSCEIVERS,
)
from sdm_gym.kernel.state import State, Transceivers


@inline
def row_of(state: State, candidate: int) -> Record:
    """Return the `CANDIDATE` record of one of the waiting request's candidates."""
    if state.network.request_kind.searched:
        return state.found.rows[candidate]
    return state.network.candidates[state.waiting.first_candidate + candidate]


@inline
def route_at(state: State, row: Record, segment: int) -> int:
    """Return the first route that a candidate's segment tries."""
    if row.family == SEARCHED:
        return state.found.routes[row.routes[0], segment]
    return row.routes[segment]


@inline
def host_count(state: State, row: Record) -> int:
    """Return the length of a candidate's list of hosts."""
    if row.family != SEARCHED:
        return (row.first_host != NONE) + (row.second_host != NONE)
    count = 0
    for host in state.found.hosts[row.routes[0]]:
        count += host.node != NONE
    return count


@inline
def host_at(state: State, row: Record, position: int) -> tuple[int, int]:
    """Return the node and the units of one of a candidate's hosts."""
    if row.family == SEARCHED:
        found = state.found.hosts[row.routes[0], position]
        return found.node, found.units
    first = first_host_units(state, row)
    host: Any = np.int64(row.second_host if position else row.first_host)
    return host, state.waiting.compute_units - first if position else first


@inline
def action_of(state: State, candidate: int, rule_index: int) -> int:
    """Return the action that asks for a candidate under one of the core rules."""
    return 1 + candidate * len(state.network.rules) + rule_index


@inline
def split_action(state: State, action: int) -> tuple[int, int]:
    """Return the candidate and the rule index of an action other than the rejection."""
    rules = len(state.network.rules)
    return (action - 1, 0) if rules == 1 else divmod(action - 1, rules)


@inline
def list_candidates(state: State, count: int, wanted: int) -> int:
    """Extend `found.listed` from `count` to at most `wanted` candidates, and return its length.

    They are the cheapest that fit, at the prices in `state.found`. Only for searched kinds.
    """
    return call_int(state.network.request_kind.candidates, state, count, wanted)


@inline
def set_uniform_prices(state: State, slot_price: float) -> None:
    """Have `list_candidates` count only slot-links, each at a price."""
    found = state.found
    found.slot_price, found.fibre_unit = slot_price, 0.0
    for node in range(len(found.unit_prices)):
        found.unit_prices[node] = found.stop_prices[node] = 0.0


@inline
def in_scope(row: Record, scope: int) -> bool:
    """Return whether a policy with this scope may use a candidate."""
    return (scope >> row.family) & 1 != 0 and not (scope & ONE_ON_ONE and row.colocated)


@inline
def latency_of(network: Network, length_mm: int, segments: int) -> float:
    """Return the latency in ms of lightpaths in a row, which have this length in all."""
    latency = network.latency
    return length_mm * latency.propagation_ms_per_mm + (segments - 1) * latency.oeo_delay_ms


@inline
def first_host_units(state: State, row: Record) -> int:
    """Return the first host's part of the compute, or NONE if the hosts have too little."""
    units, free = state.waiting.compute_units, state.compute.free[row.first_host]
    if row.second_host == NONE:
        return units if units <= free else NONE
    share = max(min((units + 1) >> 1, free), units - state.compute.free[row.second_host])
    return share if 0 < share < units and share <= free else NONE


@inline
def obstacle(state: State, row: Record) -> int:
    """Return what rules a row of the table out before its spectrum is looked at, or FITS."""
    if state.network.standby.per_segment and not _is_served(state.network, row):
        return REACH
    return obstacle_of_served(state, row)


@inline
def obstacle_of_served(state: State, row: Record) -> int:
    """Return the `obstacle` of a row whose routes could have any standby lightpaths it needs."""
    network = state.network
    if (row.first_host == NONE) != (state.waiting.compute_units == 0):
        return REACH  # It is for the other kind of request, and so counts for nothing.
    if latency_of(network, row.length_mm, row.segments) > state.waiting.budget_ms:
        return LATENCY
    if state.waiting.compute_units and first_host_units(state, row) == NONE:
        return COMPUTE
    if network.capacity.transceivers_limited and not _has_transceivers(
        network, state.transceivers, row
    ):
        return TRANSCEIVERS
    return FITS


@inline
def _is_served(network: Network, row: Record) -> bool:
    """Return whether each segment may try a route that could have its standby lightpaths."""
    served = True
    for segment in range(row.segments):
        served &= network.standby.to_served[row.routes[segment]] < row.tries[segment]
    return served


@subroutine
def _has_transceivers(network: Network, transceivers: Transceivers, row: Record) -> bool:
    node = network.paths.routes[row.routes[0]].source
    for stop in range(row.segments + 1):
        if stop:
            node = network.paths.routes[row.routes[stop - 1]].destination
        needed = 2 if 0 < stop < row.segments else 1
        if transceivers.used[node] + needed > network.capacity.transceivers[node]:
            return False
    return True


@inline
def has_transceivers_for(state: State, numbers: Array) -> bool:
    """Return whether the ends of some routes, which may meet at nodes, all find transceivers."""
    routes = state.network.paths.routes
    for number in numbers:
        for node in (routes[number].source, routes[number].destination):
            needed = state.transceivers.used[node]
            for other in numbers:
                needed += (routes[other].source == node) + (routes[other].destination == node)
            if needed > state.network.capacity.transceivers[node]:
                return False
    return True
