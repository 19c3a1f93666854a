"""Running the event sources between requests, and the requests that they put before the policy.

Such a request takes the place in the queue of the one that was decided last, so every policy and
observation treats it as the waiting one. Its number there is negative, and so it is never counted.
"""

from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.pointers import call, call_float
from sdm_gym.jit.struct import Record, Struct, array, int64
from sdm_gym.kernel.events import pass_time
from sdm_gym.kernel.records import FITS, NEW_REQUEST, NONE, PER_SLICE, SLICE_REQUEST
from sdm_gym.kernel.state import State

WAITING, DECIDED = range(2)
"""The places in `RequestLog.current`."""


class RequestLog(Struct):
    """The requests that the queue may have lost. A state has this only if it has event sources."""

    current = array(SLICE_REQUEST)
    by_slice = array(SLICE_REQUEST, per=PER_SLICE)
    interposed = int64()  # How many requests the sources have put before the policy.


log_of = attachment(State, RequestLog)


@kernel
def run_sources(state: State) -> None:
    """Fire the events up to the next request, or until one puts something before the policy."""
    sources, queue = state.network.sources, state.queue
    while state.waiting.kind == NEW_REQUEST:
        due, due_h = NONE, queue.requests[queue.cursor].arrival_h
        for source in range(len(sources.fire) - 1, -1, -1):  # At one time, the first goes first.
            time_h = call_float(sources.next_time[source], state)
            if time_h <= due_h:
                due, due_h = source, time_h
        if due == NONE:
            _note_request(state, log_of(state).current[WAITING])
            return
        pass_time(state, due_h)
        call(sources.fire[due], state)


@kernel
def note_decision(state: State) -> None:
    """Log the request that has just been decided, and tell the sources."""
    log, decision = log_of(state), state.decision
    copy_record(log.current[DECIDED], log.current[WAITING])
    if decision.cause == FITS:
        copy_record(log.by_slice[decision.slice], log.current[DECIDED])
        state.events.slices[decision.slice].start_h = log.current[DECIDED].start_h
    for decided in state.network.sources.decided:
        call(decided, state)
    state.waiting.kind = NEW_REQUEST


@inline
def interpose(state: State, request: Record) -> None:
    """Make a `SLICE_REQUEST` of a source's own kind the next thing that the policy decides."""
    queue, log = state.queue, log_of(state)
    copy_record(log.current[WAITING], request)
    log.interposed += 1
    queue.cursor -= 1
    state.waiting.kind, queue.numbers[queue.cursor] = request.kind, -1 - log.interposed
    queued = queue.requests[queue.cursor]
    queued.arrival_h, queued.holding_h = request.time_h, request.end_h - request.time_h
    queued.source, queued.destination = request.source, request.destination
    queued.bandwidth_gbps, queued.compute_units = request.bandwidth_gbps, request.compute_units
    for column in range(queue.demands.shape[1]):
        queue.demands[queue.cursor, column] = request.demand[column]


@inline
def _note_request(state: State, request: Record) -> None:
    queue = state.queue
    queued = queue.requests[queue.cursor]
    request.number, request.kind = queue.numbers[queue.cursor], NEW_REQUEST
    request.time_h = request.start_h = queued.arrival_h
    request.source, request.destination = queued.source, queued.destination
    request.bandwidth_gbps, request.compute_units = queued.bandwidth_gbps, queued.compute_units
    for column in range(queue.demands.shape[1]):
        request.demand[column] = queue.demands[queue.cursor, column]
