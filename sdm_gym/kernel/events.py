"""Arrivals, decisions and departures: taking and giving back all that a slice holds."""

from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, inline_ir, kernel
from sdm_gym.jit.pointers import call, call_int
from sdm_gym.kernel.candidates import split_action
from sdm_gym.kernel.constraints import forget_plans
from sdm_gym.kernel.placing import planned, set_widths
from sdm_gym.kernel.plans import plan, why_blocked
from sdm_gym.kernel.records import (
    ANY_FAMILY,
    ANY_PLACEMENT,
    FITS,
    ILLEGAL,
    REJECT,
    STANDBY,
    WORKING,
)
from sdm_gym.kernel.spectrum import LIGHT, RELEASE, copy_place, hold, lightpath_of
from sdm_gym.kernel.state import Events, State
from sdm_gym.kernel.tally import advance_clock, count, sample_fragmentation

SAME_TIME = 1e-14
"""Times this close, relative to their size, are equal: 0.1 h + 0.2 h ends at 0.3 h."""


@kernel
def arrive(state: State) -> None:
    """Go to the time of the request at the cursor, and make it the waiting one."""
    network, waiting = state.network, state.waiting
    if network.sources.run:
        call(network.sources.run, state)
    request = state.queue.requests[state.queue.cursor]
    pass_time(state, request.arrival_h)
    waiting.pair = request.source * network.nodes + request.destination
    waiting.bandwidth_gbps, waiting.compute_units = request.bandwidth_gbps, request.compute_units
    set_widths(network, waiting, request.bandwidth_gbps)
    waiting.first_candidate = network.first_candidate[waiting.pair]
    waiting.candidates = network.first_candidate[waiting.pair + 1] - waiting.first_candidate
    if network.request_kind.searched:
        waiting.candidates = 0  # They are searched for when they are wanted.
    waiting.scope, waiting.known_cause = ANY_FAMILY | ANY_PLACEMENT, FITS
    for arrived in network.watchers.arrived:
        call(arrived, state)


@kernel
def decide(state: State, action: int) -> None:
    """Apply an action to the waiting request; then the next one arrives, if it is loaded."""
    queue, waiting, decision = state.queue, state.waiting, state.decision
    candidate, rule_index = split_action(state, action)
    if action == REJECT:
        decision.cause = why_blocked(state)
    elif action == state.plan.action or (
        candidate < waiting.candidates and plan(state, candidate, rule_index) == FITS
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
        _accept(state)
    if decision.counted:
        count(state)
    for decided in state.network.watchers.decided:
        call(decided, state)
    if state.network.sources.run:
        call(state.network.sources.note_decision, state)
    forget_plans(state)
    waiting.candidates = 0
    queue.cursor += 1
    if queue.cursor < len(queue.requests):
        arrive(state)


@kernel
def decide_until_stop(state: State, choose: int, prepared: int) -> None:
    """Let a compiled policy decide up to `queue.stop`, given the addresses of its code and data."""
    while state.queue.cursor < state.queue.stop:
        decide(state, call_int(choose, state, prepared))


@kernel
def pass_time(state: State, time_h: float) -> None:
    """Move the clock to a time, and release every slice that ends by then."""
    events = state.events
    while events.running and events.departures[0].time_h <= time_h + abs(time_h) * SAME_TIME:
        advance_clock(state, min(events.departures[0].time_h, time_h))
        update_slice(state, _pop_departure(events), RELEASE)
    advance_clock(state, time_h)


@inline_ir
def _accept(state: State) -> None:
    """Make the plan a running slice."""
    spectrum, events, embedding, decision = state.spectrum, state.events, state.plan, state.decision
    holding_h = state.queue.requests[state.queue.cursor].holding_h
    number = decision.slice = _push_departure(events, events.now_h + holding_h)
    held, segments = events.slices[number], embedding.segments
    held.start_h, held.segments, held.lightpaths = events.now_h, segments, embedding.count
    for position in range(len(embedding.hosts)):
        copy_record(events.hosts[number, position], embedding.hosts[position])
    slot_links, first = 0, spectrum.first_running + number * spectrum.per_slice
    for position in range(embedding.count):
        placed = planned(state, position)
        copy_place(spectrum, placed, first + position, WORKING if position < segments else STANDBY)
        slot_links += placed.width * placed.hops
    update_slice(state, number, LIGHT)
    costs, units = state.network.costs, state.waiting.compute_units
    decision.latency_ms = embedding.latency_ms
    decision.cost = (
        slot_links * costs.slot + units * costs.compute + 2 * segments * costs.transceiver
    )


@kernel
def update_slice(state: State, number: int, change: int) -> None:
    """Take (LIGHT) or give back (RELEASE) the slots, transceivers and compute of a slice."""
    held, compute, tally = state.events.slices[number], state.compute, state.tally
    for position in range(held.lightpaths):
        lightpath = lightpath_of(state.spectrum, number, position)
        hold(state, lightpath, change)
        if lightpath.role == WORKING:
            route, used = state.network.paths.routes[lightpath.route], state.transceivers.used
            used[route.source] += change
            used[route.destination] += change
            busiest = max(used[route.source], used[route.destination])
            tally.peak_transceivers = max(tally.peak_transceivers, busiest)
    for position in range(state.events.hosts.shape[1]):
        host = state.events.hosts[number, position]
        # An absent host holds no units, so any node can stand in for it.
        compute.free[max(host.node, 0)] -= change * host.units
        compute.used += change * host.units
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
    """Remove the earliest departure, and return the number of its slice."""
    heap = events.departures
    number = heap[0].slice
    events.running -= 1
    last, hole = events.running, 0
    # The hole sinks to the bottom without a comparison that the processor would have to guess.
    while 2 * hole + 2 <= last:
        child = 2 * hole + 1
        child += heap[child + 1].time_h < heap[child].time_h
        copy_record(heap[hole], heap[child])
        hole = child
    schedule(events, hole, heap[last].time_h, heap[last].slice)
    heap[last].slice = number
    return number


@inline
def schedule(events: Events, hole: int, time_h: float, number: int) -> None:
    """Put a departure into the hole at the end of a heap, from where it rises to its place."""
    heap = events.departures
    while hole and heap[(hole - 1) >> 1].time_h > time_h:
        copy_record(heap[hole], heap[(hole - 1) >> 1])
        hole = (hole - 1) >> 1
    heap[hole].time_h, heap[hole].slice = time_h, number
