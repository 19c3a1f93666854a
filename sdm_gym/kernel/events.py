"""Arrivals, decisions and departures: the only code that changes the network."""

from sdm_gym.jit.compiler import inline, kernel, spliced
from sdm_gym.jit.pointers import call_for_whole
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.planning import (
    extension,
    first_host_units,
    latency_of,
    plan,
    row_of,
    why_blocked,
    with_backups,
)
from sdm_gym.kernel.records import (
    ANY_FAMILY,
    ANY_PLACEMENT,
    CHAIN,
    FIRST_MEMO,
    FITS,
    ILLEGAL,
    MEET_FAILURES,
    NONE,
    NOTE_DECISION,
    REJECT,
)
from sdm_gym.kernel.search import set_widths
from sdm_gym.kernel.spectrum import DARKEN, LIGHT, lightpath_of, switch_marking
from sdm_gym.kernel.state import Events, State
from sdm_gym.kernel.tally import advance_clock, count, sample_fragmentation
from sdm_gym.model.limits import MAX_FUNCTIONS

SAME_TIME = 1e-14
"""Times this close, relative to their size, are equal: 0.1 h + 0.2 h ends at 0.3 h."""


@kernel
def arrive(state: State) -> None:
    """Go to the time of the request at the cursor, and make it the waiting one."""
    network, waiting = state.network, state.waiting
    if network.failures.recovery:
        extension(state, MEET_FAILURES, 0)
    request = state.queue.requests[state.queue.cursor]
    pass_time(state, request.arrival_h)
    waiting.pair = request.source * network.nodes + request.destination
    waiting.bandwidth_gbps, waiting.compute_units = request.bandwidth_gbps, request.compute_units
    set_widths(network, waiting, request.bandwidth_gbps)
    waiting.first_candidate = network.first_candidate[waiting.pair]
    waiting.candidates = network.first_candidate[waiting.pair + 1] - waiting.first_candidate
    if network.chains.count:
        waiting.candidates = 0  # They are searched for when they are wanted.
    waiting.scope, waiting.known_cause = ANY_FAMILY | ANY_PLACEMENT, FITS


@kernel
def decide(state: State, action: int) -> None:
    """Apply an action to the waiting request; then the next one arrives, if it is loaded."""
    queue, waiting, decision = state.queue, state.waiting, state.decision
    placements = len(state.network.rules)
    candidate, placement = (action - 1, 0) if placements == 1 else divmod(action - 1, placements)
    if action == REJECT:
        decision.cause = why_blocked(state)
    elif action == state.plan.action or (
        candidate < waiting.candidates and plan(state, candidate, placement) == FITS
    ):
        decision.cause = FITS
    else:
        decision.cause = ILLEGAL
    decision.bandwidth_gbps, decision.compute_units = waiting.bandwidth_gbps, waiting.compute_units
    decision.cost = decision.latency_ms = 0.0
    decision.counted = queue.numbers[queue.cursor] >= state.tally.first_counted
    if decision.counted:
        sample_fragmentation(state.tally, state.network.grid, state.spectrum)
    if decision.cause == FITS:
        _accept(state, row_of(state, candidate))
    if decision.counted:
        count(state)
    if state.network.failures.recovery:
        extension(state, NOTE_DECISION, 0)
    state.plan.memo_end, state.plan.action, waiting.candidates = FIRST_MEMO, REJECT, 0
    queue.cursor += 1
    if queue.cursor < len(queue.requests):
        arrive(state)


@kernel
def decide_until_stop(state: State, choose: int, prepared: int) -> None:
    """The loop of every compiled policy. It is given the addresses of its kernel and its data."""
    while state.queue.cursor < state.queue.stop:
        decide(state, call_for_whole(choose, state, prepared))


@kernel
def pass_time(state: State, time_h: float) -> None:
    """Release every slice that ends at or before a time."""
    events = state.events
    while events.running and events.departures[0].time_h <= time_h + abs(time_h) * SAME_TIME:
        advance_clock(state, min(events.departures[0].time_h, time_h))
        switch_slice(state, _pop_departure(events), DARKEN)
    advance_clock(state, time_h)


@spliced
def _accept(state: State, row: Record) -> None:
    network, spectrum, events = state.network, state.spectrum, state.events
    decision, units = state.decision, state.waiting.compute_units
    holding_h = state.queue.requests[state.queue.cursor].holding_h
    number = decision.slice = _push_departure(events, events.now_h + holding_h)
    held = events.slices[number]
    held.segments, held.first_host, held.second_host = row.segments, row.first_host, row.second_host
    held.start_h, held.first_units, held.second_units = events.now_h, 0, 0
    if row.family == CHAIN:
        for function in range(MAX_FUNCTIONS):
            state.chain.held[number, 0, function] = state.chain.hosts[row.routes[0], function]
            state.chain.held[number, 1, function] = state.chain.units[row.routes[0], function]
    elif units:
        held.first_units = first_host_units(state, row)
        held.second_units = units - held.first_units
    slot_links = length_mm = 0
    for segment in range(with_backups(network, row.segments)):
        planned = spectrum.lightpaths[state.plan.lightpaths[segment]]
        kept = spectrum.first_running + number * spectrum.per_slice + segment
        spectrum.lightpaths[kept] = planned
        spectrum.lightpaths[kept].number = kept
        if planned.core == NONE:
            for hop in range(planned.hops):
                spectrum.hop_cores[kept, hop] = spectrum.hop_cores[planned.number, hop]
        slot_links += planned.width * planned.hops
        length_mm += network.paths.routes[planned.route].length_mm * (segment < row.segments)
    switch_slice(state, number, LIGHT)
    decision.latency_ms = latency_of(network, length_mm, row.segments)
    costs = network.costs
    decision.cost = (
        slot_links * costs.slot + units * costs.compute + 2 * row.segments * costs.transceiver
    )


@kernel
def switch_slice(state: State, number: int, change: int) -> None:
    """Take (LIGHT) or give back (DARKEN) all that a slice holds."""
    network, spectrum, compute, tally = state.network, state.spectrum, state.compute, state.tally
    held = state.events.slices[number]
    for segment in range(with_backups(network, held.segments)):
        lightpath = lightpath_of(spectrum, number, segment)
        switch_marking(network, spectrum, lightpath, change, 1)
        spectrum.slots_used += change * lightpath.width * lightpath.hops
        if segment >= held.segments:  # A backup shares its lightpath's transceivers.
            spectrum.backup_slots += change * lightpath.width * lightpath.hops
            continue
        route, used = network.paths.routes[lightpath.route], state.transceivers.used
        used[route.source] += change
        used[route.destination] += change
        busiest = max(used[route.source], used[route.destination])
        tally.peak_transceivers = max(tally.peak_transceivers, busiest)
    # An absent host holds no units, so any node can stand in for it.
    compute.free[max(held.first_host, 0)] -= change * held.first_units
    compute.free[max(held.second_host, 0)] -= change * held.second_units
    compute.used += change * (held.first_units + held.second_units)
    if network.chains.count:
        for function in range(MAX_FUNCTIONS):
            units = change * state.chain.held[number, 1, function]
            compute.free[max(state.chain.held[number, 0, function], 0)] -= units
            compute.used += units
    state.transceivers.lightpaths += change * held.segments


@inline
def _push_departure(events: Events, time_h: float) -> int:
    """Schedule a departure, and return the unused slice number that it was given."""
    position = events.running
    number = events.departures[position].slice
    events.running += 1
    events.most_running = max(events.most_running, events.running)
    schedule(events, position, time_h, number)
    return number


@inline
def _pop_departure(events: Events) -> int:
    heap = events.departures
    number = heap[0].slice
    events.running -= 1
    last, hole = events.running, 0
    # The hole sinks to the bottom without a comparison that the processor would have to guess.
    while 2 * hole + 2 <= last:
        child = 2 * hole + 1
        child += heap[child + 1].time_h < heap[child].time_h
        heap[hole] = heap[child]
        hole = child
    schedule(events, hole, heap[last].time_h, heap[last].slice)
    heap[last].slice = number
    return number


@inline
def schedule(events: Events, hole: int, time_h: float, number: int) -> None:
    """Put a departure into the hole at the end of a heap, from where it rises to its place."""
    heap = events.departures
    while hole and heap[(hole - 1) >> 1].time_h > time_h:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].time_h, heap[hole].slice = time_h, number
