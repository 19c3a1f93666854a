"""Links that fail and are repaired, and what becomes of the slices on them.

An *offer* asks the policy to restore a slice. It is put into the queue, in the place of the request
that was decided last, so every policy and observation treats it as the waiting request. Its number
there is negative, and so it is never counted.
"""

import math

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.hashing import mixed, uniform
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.events import pass_time, schedule, switch_slice
from sdm_gym.kernel.planning import sign_failures
from sdm_gym.kernel.records import FITS, PROTECT, RESTORE
from sdm_gym.kernel.search import links_down
from sdm_gym.kernel.spectrum import DARKEN, lightpath_of
from sdm_gym.kernel.state import Failures, State

WAITING, DECIDED = range(2)
"""The places in `Failures.current`."""
SPARED, SURVIVES, LOST = range(3)


@kernel
def meet_failures(state: State, _: int) -> int:
    """Let links fail and be repaired until a request arrives, or a slice is to be restored."""
    failures, queue = state.failures, state.queue
    while failures.next_offer == failures.offers_end:
        if failures.next_change_h[failures.next_link] > queue.requests[queue.cursor].arrival_h:
            _note_request(state, failures.current[WAITING])
            return 0
        _change_link(state, failures.next_link)
    failures.current[WAITING] = failures.offers[failures.next_offer]
    failures.next_offer += 1
    _enqueue(state, failures.current[WAITING])
    return 0


@kernel
def note_decision(state: State, _: int) -> int:
    failures, decision = state.failures, state.decision
    failures.current[DECIDED] = failures.current[WAITING]
    origin, failures.drops = failures.current[DECIDED], 0
    if decision.cause == FITS:
        failures.origins[decision.slice] = origin
        state.events.slices[decision.slice].start_h = origin.start_h
    elif origin.restoration:
        _count_drop(state, origin)
    return 0


@kernel
def schedule_change(
    failures: Failures, link: int, now_h: float, up_h: float, down_h: float
) -> None:
    """Draw when a link next fails or is repaired, given the mean times that it is up and down."""
    draw = uniform(mixed(mixed(failures.seed, link), failures.changes[link]))
    is_down = failures.down[link * len(failures.down) // len(failures.changes)]
    failures.next_change_h[link] = now_h - math.log1p(-draw) * (down_h if is_down else up_h)
    failures.changes[link] += 1
    for other in range(len(failures.changes)):
        if failures.next_change_h[other] < failures.next_change_h[failures.next_link]:
            failures.next_link = other


@kernel
def schedule_all(state: State, now_h: float) -> None:
    """The times have no memory, so any moment can be a fresh start."""
    failures, model = state.failures, state.network.failures
    sign_failures(failures)
    for link in range(len(failures.changes)):
        schedule_change(failures, link, now_h, model.uptime_h, model.repair_h)


@inline
def _change_link(state: State, link: int) -> None:
    failures, model = state.failures, state.network.failures
    now_h, fibres = failures.next_change_h[link], len(failures.down) // len(failures.changes)
    pass_time(state, now_h)
    for fibre in range(link * fibres, (link + 1) * fibres):
        failures.down[fibre] = not failures.down[fibre]
    sign_failures(failures)
    schedule_change(failures, link, now_h, model.uptime_h, model.repair_h)
    if failures.down[link * fibres]:
        _interrupt_slices(state, link * fibres, (link + 1) * fibres)


@kernel
def _interrupt_slices(state: State, first_fibre: int, stop_fibre: int) -> None:
    """Take the slices that a link's failure cuts out of the heap, which is built anew."""
    failures, events, heap = state.failures, state.events, state.events.departures
    failures.next_offer = failures.offers_end = kept = 0
    for position in range(events.running):
        number, end_h = heap[position].slice, heap[position].time_h
        origin, fate = failures.origins[number], _fate(state, number, first_fibre, stop_fibre)
        state.tally.interrupted += fate != SPARED and _is_counted(state, origin)
        if fate != LOST:
            heap[position].slice = heap[kept].slice
            schedule(events, kept, end_h, number)
            kept += 1
            continue
        switch_slice(state, number, DARKEN)
        if state.network.failures.recovery == RESTORE:
            origin.time_h, origin.end_h, origin.restoration = events.now_h, end_h, True
            _add_offer(failures, origin)
        else:
            _count_drop(state, origin)
    events.running = kept


@inline
def _fate(state: State, number: int, first_fibre: int, stop_fibre: int) -> int:
    """A protected segment runs on its lightpath while that is up, and else on its backup."""
    segments, fate = state.events.slices[number].segments, SPARED
    for segment in range(segments):
        working = lightpath_of(state.spectrum, number, segment)
        cuts, is_hit = links_down(state, working), _crosses(state, working, first_fibre, stop_fibre)
        if cuts and state.network.failures.recovery != PROTECT:
            return LOST
        if cuts and links_down(state, lightpath_of(state.spectrum, number, segments + segment)):
            return LOST
        if cuts == 1 and is_hit:
            fate = SURVIVES
    return fate


@inline
def _crosses(state: State, lightpath: Record, first_fibre: int, stop_fibre: int) -> bool:
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        if first_fibre <= state.network.paths.hop_fibres[hop] < stop_fibre:
            return True
    return False


@inline
def _add_offer(failures: Failures, origin: Record) -> None:
    """The oldest request comes first."""
    position = failures.offers_end
    failures.offers_end += 1
    while position and failures.offers[position - 1].number > origin.number:
        failures.offers[position] = failures.offers[position - 1]
        position -= 1
    failures.offers[position] = origin


@inline
def _is_counted(state: State, origin: Record) -> bool:
    return origin.number >= state.tally.first_counted and state.events.now_h <= state.tally.until_h


@inline
def _count_drop(state: State, origin: Record) -> None:
    state.failures.drops += 1
    state.tally.dropped += _is_counted(state, origin)


@inline
def _note_request(state: State, origin: Record) -> None:
    request, demands = state.queue.requests[state.queue.cursor], state.chain.demands
    origin.number, origin.restoration = state.queue.numbers[state.queue.cursor], False
    origin.time_h = origin.start_h = request.arrival_h
    origin.source, origin.destination = request.source, request.destination
    origin.bandwidth_gbps, origin.compute_units = request.bandwidth_gbps, request.compute_units
    for column in range(demands.shape[1]):
        origin.demand[column] = demands[state.queue.cursor, column]


@inline
def _enqueue(state: State, offer: Record) -> None:
    queue, demands = state.queue, state.chain.demands
    queue.cursor -= 1
    state.failures.offers_made += 1
    request, queue.numbers[queue.cursor] = (
        queue.requests[queue.cursor],
        -1 - state.failures.offers_made,
    )
    request.arrival_h, request.holding_h = offer.time_h, offer.end_h - offer.time_h
    request.source, request.destination = offer.source, offer.destination
    request.bandwidth_gbps, request.compute_units = offer.bandwidth_gbps, offer.compute_units
    for column in range(demands.shape[1]):
        demands[queue.cursor, column] = offer.demand[column]
