"""Links that fail and are repaired, and what becomes of the slices on them."""

import math

from sdm_gym.features.failures.state import (
    FAILURE,
    PROTECT,
    RESTORATION,
    RESTORE,
    Failures,
    failure_model_of,
    failures_of,
)
from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.hashing import mixed, uniform
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.constraints import screen_fibres
from sdm_gym.kernel.events import schedule, update_slice
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.sources import DECIDED, interpose, log_of
from sdm_gym.kernel.spectrum import RELEASE, lightpath_of
from sdm_gym.kernel.state import State

SPARED, SURVIVES, LOST = range(3)


@kernel
def route_is_up(state: State, lightpath: Record) -> bool:
    """Return whether none of a lightpath's links has failed."""
    return links_down(state, lightpath) == 0


@kernel
def next_event_h(state: State) -> float:
    """Return when a slice is next to be restored, or a link next fails or is repaired."""
    failures = failures_of(state)
    if failures.next_restoration < failures.restorations_end:
        return state.events.now_h
    return failures.next_change_h[failures.next_link]


@kernel
def fire_event(state: State) -> None:
    """Ask the policy to restore a slice if one waits, and else let a link fail or be repaired."""
    failures = failures_of(state)
    if failures.next_restoration < failures.restorations_end:
        interpose(state, failures.restorations[failures.next_restoration])
        failures.next_restoration += 1
    else:
        _change_link(state, failures.next_link)


@kernel
def count_refusal(state: State) -> None:
    """Begin a new count of drops, with any slice that the policy has just not restored."""
    failures_of(state).drops, request = 0, log_of(state).current[DECIDED]
    if request.kind == RESTORATION and state.decision.cause != FITS:
        _count_drop(state, request)


@inline
def links_down(state: State, lightpath: Record) -> int:
    """Return how many of a lightpath's links have failed."""
    count = 0
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        count += failures_of(state).down[state.network.paths.hop_fibres[hop]]
    return count


@inline
def sign_failures(failures: Failures) -> None:
    """Work out the signature of the fibres that are down."""
    failures.signature = 0
    for fibre in range(len(failures.down)):
        if failures.down[fibre]:
            failures.signature |= 1 << (fibre & 63)


@inline
def _close_routes(state: State) -> None:
    """Have the kernel ask about the routes that may cross a link that is down."""
    sign_failures(failures_of(state))
    screen_fibres(state, FAILURE, failures_of(state).signature)


@kernel
def schedule_all(state: State, now_h: float) -> None:
    """Draw every link's next change anew. The times have no memory, so any moment will do."""
    failures, model = failures_of(state), failure_model_of(state.network)
    _close_routes(state)
    for link in range(len(failures.changes)):
        schedule_change(failures, link, now_h, model.uptime_h, model.repair_h)


@inline
def _change_link(state: State, link: int) -> None:
    failures, model = failures_of(state), failure_model_of(state.network)
    fibres = len(failures.down) // len(failures.changes)
    for fibre in range(link * fibres, (link + 1) * fibres):
        failures.down[fibre] = not failures.down[fibre]
    _close_routes(state)
    schedule_change(failures, link, state.events.now_h, model.uptime_h, model.repair_h)
    if failures.down[link * fibres]:
        _interrupt_slices(state, link * fibres, (link + 1) * fibres)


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


@subroutine
def _interrupt_slices(state: State, first_fibre: int, stop_fibre: int) -> None:
    """Take the slices that a link's failure cuts out of the heap, which is built anew."""
    failures, events, heap = failures_of(state), state.events, state.events.departures
    failures.next_restoration = failures.restorations_end = kept = 0
    for position in range(events.running):
        number, end_h = heap[position].slice, heap[position].time_h
        request, fate = (
            log_of(state).by_slice[number],
            _fate(state, number, first_fibre, stop_fibre),
        )
        failures.interrupted += fate != SPARED and _is_counted(state, request)
        if fate != LOST:
            heap[position].slice = heap[kept].slice
            schedule(events, kept, end_h, number)
            kept += 1
            continue
        update_slice(state, number, RELEASE)
        if failure_model_of(state.network).recovery == RESTORE:
            request.time_h, request.end_h, request.kind = events.now_h, end_h, RESTORATION
            _add_restoration(failures, request)
        else:
            _count_drop(state, request)
    _sort_numbers(heap[kept : events.running])
    events.running = kept


@inline
def _sort_numbers(freed: Array) -> None:
    """Sort freed slice numbers, whose order would tell a fork which slices were to end first."""
    for position in range(1, len(freed)):
        number, hole = freed[position].slice, position
        while hole and freed[hole - 1].slice > number:
            freed[hole].slice = freed[hole - 1].slice
            hole -= 1
        freed[hole].slice = number


@inline
def _fate(state: State, number: int, first_fibre: int, stop_fibre: int) -> int:
    """Return what a link's failure does to a slice. A backup stands in for a cut segment."""
    segments, fate = state.events.slices[number].segments, SPARED
    for segment in range(segments):
        working = lightpath_of(state.spectrum, number, segment)
        cuts, is_hit = links_down(state, working), _crosses(state, working, first_fibre, stop_fibre)
        if cuts and failure_model_of(state.network).recovery != PROTECT:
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
def _add_restoration(failures: Failures, request: Record) -> None:
    """Put a slice among those to be restored. The oldest request comes first."""
    position = failures.restorations_end
    failures.restorations_end += 1
    while position and failures.restorations[position - 1].number > request.number:
        copy_record(failures.restorations[position], failures.restorations[position - 1])
        position -= 1
    copy_record(failures.restorations[position], request)


@inline
def _is_counted(state: State, request: Record) -> bool:
    return request.number >= state.tally.first_counted and state.events.now_h <= state.tally.until_h


@inline
def _count_drop(state: State, request: Record) -> None:
    failures_of(state).drops += 1
    failures_of(state).dropped += _is_counted(state, request)
