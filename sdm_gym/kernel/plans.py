"""Whether a candidate fits the waiting request, and why a request is blocked.

A plan takes nothing: lightpaths are lit only for a moment, and `decide` applies the plan later.
"""

from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, inline_ir, kernel
from sdm_gym.jit.pointers import call_bool, call_float, call_int
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import trailing_zeros
from sdm_gym.kernel.candidates import (
    action_of,
    first_host_units,
    has_transceivers_for,
    in_scope,
    latency_of,
    obstacle_of_served,
    row_of,
)
from sdm_gym.kernel.constraints import route_is_reached, suspects_of, waive
from sdm_gym.kernel.placing import light_earlier, place, set_widths, standby_has_room
from sdm_gym.kernel.records import (
    ANY_PLACEMENT,
    CHOICE,
    COMPUTE,
    FITS,
    LATENCY,
    NONE,
    REACH,
    REJECT,
    SPECTRUM,
    TRANSCEIVERS,
)
from sdm_gym.kernel.state import State


@kernel
def plan(state: State, candidate: int, rule_index: int) -> int:
    """Return FITS, with the embedding in `state.plan`; or return what is in the way."""
    network = state.network
    state.plan.action = REJECT
    if network.request_kind.searched:
        cause = call_int(network.request_kind.plan, state, candidate, rule_index)
    else:
        number = state.waiting.first_candidate + candidate
        if network.standby.per_segment and not network.standby.served_rows[number]:
            return REACH
        row = network.candidates[number]
        cause = obstacle_of_served(state, row)
        if cause == FITS:
            cause = _place_segments(state, row, rule_index)
    if cause == FITS and network.standby.per_segment:
        cause = call_int(network.standby.extend, state, rule_index)
    if cause == FITS:
        state.plan.action = action_of(state, candidate, rule_index)
    return cause


@inline_ir
def _place_segments(state: State, row: Record, rule_index: int) -> int:
    network, taken, length_mm = state.network, 0, 0
    for segment in range(row.segments):
        for route in range(row.routes[segment], row.routes[segment] + row.tries[segment]):
            if not standby_has_room(state, route, rule_index):
                continue
            if place(state, segment, route, rule_index, taken):
                taken |= network.paths.routes[route].signature
                length_mm += network.paths.routes[route].length_mm
                break
        else:
            return SPECTRUM
    complete_plan(state, row, length_mm)
    too_slow = state.plan.latency_ms > state.waiting.budget_ms
    return SPECTRUM if too_slow else FITS  # The shortest routes were fast enough, but full.


@inline
def complete_plan(state: State, row: Record, length_mm: int) -> None:
    """Add the hosts and the latency of a row of the table to a plan that has its lightpaths."""
    embedding, units = state.plan, state.waiting.compute_units
    first, second = embedding.hosts[0], embedding.hosts[1]
    embedding.segments = embedding.count = row.segments
    embedding.latency_ms = latency_of(state.network, length_mm, row.segments)
    share = units if row.second_host == NONE else first_host_units(state, row)
    first.node, first.units, second.node, second.units = (
        row.first_host,
        share,
        row.second_host,
        units - share,
    )


@kernel
def plan_searched(state: State, candidate: int, rule_index: int) -> int:
    """Do what `plan` does, for a candidate that a request kind has found."""
    network, found, embedding = state.network, state.found, state.plan
    routes = found.routes[candidate, : found.rows[candidate].segments]
    embedding.latency_ms = call_float(network.request_kind.latency, state, candidate)
    if embedding.latency_ms > state.waiting.budget_ms:
        return LATENCY
    for position, host in enumerate(found.hosts[candidate]):
        copy_record(embedding.hosts[position], host)
        if host.units > state.compute.free[max(host.node, 0)]:
            return COMPUTE
    if network.capacity.transceivers_limited and not has_transceivers_for(state, routes):
        return TRANSCEIVERS
    embedding.segments = embedding.count = len(routes)
    cause, taken = FITS, 0
    for segment in range(len(routes)):
        set_widths(network, state.waiting, found.gbps[candidate, segment])
        if not place(state, segment, routes[segment], rule_index, taken):
            cause = SPECTRUM
            break
        taken |= network.paths.routes[routes[segment]].signature
    set_widths(network, state.waiting, state.waiting.bandwidth_gbps)
    return cause


@inline_ir
def keep_candidate(state: State, candidate: int) -> int:
    """Plan a row of `state.found`, keep it as a candidate if it fits, and return as `plan`."""
    cause = plan(state, candidate, 0)
    if cause == FITS:
        state.waiting.candidates = max(state.waiting.candidates, candidate + 1)
    return cause


@inline
def give_up(state: State, scope: int, known_cause: int) -> int:
    """Return the rejection, and have its cause judged on the embeddings that a policy may use.

    A policy that has tried them all passes the last obstacle that it met, and else FITS.
    """
    state.waiting.scope, state.waiting.known_cause = scope, known_cause
    return REJECT


@inline_ir
def why_blocked(state: State) -> int:
    """Return the last obstacle that any embedding in the scope gets to, or CHOICE if one fits.

    Where that is spectrum, each constraint is waived in turn. The first without which an embedding
    would fit is the cause.
    """
    cause, suspects, rank = state.waiting.known_cause, suspects_of(state), 0
    if state.network.constraints.with_reaches and cause != CHOICE:
        cause = FITS  # The policy has not asked what is out of reach.
    while cause == FITS or (cause == SPECTRUM and suspects):
        if cause == SPECTRUM:
            rank, suspects = trailing_zeros(suspects), suspects & (suspects - 1)
            waive(state, 1 << rank)
        furthest = _furthest(state)
        if cause == FITS:
            cause = furthest
        elif furthest == CHOICE:
            cause = state.network.constraints.causes[rank]
    if state.spectrum.waived:
        waive(state, 0)
    return cause


@inline_ir
def _furthest(state: State) -> int:
    if state.network.request_kind.searched:
        return call_int(state.network.request_kind.cause, state)
    waiting, furthest = state.waiting, REACH
    rules = len(state.network.rules) if waiting.scope & ANY_PLACEMENT else 1
    for candidate in range(waiting.candidates):
        if waiting.compute_units == 0 or in_scope(row_of(state, candidate), waiting.scope):
            for rule_index in range(rules):
                cause = plan(state, candidate, rule_index)
                if cause == FITS:
                    return CHOICE
                if cause > furthest and not is_out_of_reach(state, candidate):
                    furthest = cause
    return furthest


@inline
def is_out_of_reach(state: State, candidate: int) -> bool:
    """Return whether a constraint's `reaches` rules out one of the table's candidates."""
    asking = state.network.constraints.is_within_reach
    return asking != 0 and not call_bool(asking, state, candidate)


@kernel
def is_within_reach(state: State, candidate: int) -> bool:
    """Return whether each segment may try a route that is reached, as those on standby are."""
    row, standby = row_of(state, candidate), state.network.standby
    for segment in range(row.segments):
        found = False
        for route in range(row.routes[segment], row.routes[segment] + row.tries[segment]):
            reached = route_is_reached(state, route)
            for position in range(standby.per_segment):
                spare = standby.routes[route, position]
                reached = reached and spare != NONE and route_is_reached(state, spare)
            found |= reached
        if not found:
            return False
    return True


@kernel
def abandon_plan(state: State) -> None:
    """Put back what was changed for the moment, when a user's function raises in mid-plan."""
    light_earlier(state, 0)
    state.spectrum.in_force |= state.network.constraints.asked_last
    waive(state, 0)
    set_widths(state.network, state.waiting, state.waiting.bandwidth_gbps)
