"""Copying a state so that it keeps its present, and holds nothing of its future."""

import numpy as np

from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.events import schedule
from sdm_gym.kernel.records import PER_LIGHTPATH, PER_REQUEST, PER_SLICE
from sdm_gym.kernel.state import State
from sdm_gym.model.holding import holding_times_beyond
from sdm_gym.model.scenario import Scenario


def present_of(state: State, window: int) -> State:
    """Return a copy without the requests that have yet to arrive, and with no room to spare."""
    queue, events, spectrum = state.queue, state.events, state.spectrum
    cursor = queue.cursor
    arrived = min((cursor // window + 1) * window, len(queue.requests))
    # From the start of a window, and with the request that was decided last.
    requests = slice(max(cursor - 1, 0) // window * window, arrived)
    slices = slice(events.most_running + arrived - cursor)
    lightpaths = slice(spectrum.first_running + slices.stop * spectrum.per_slice)
    twin = state.clone({PER_REQUEST: requests, PER_SLICE: slices, PER_LIGHTPATH: lightpaths})
    twin.queue.cursor, twin.queue.stop = cursor - requests.start, arrived - requests.start
    return twin


def redraw_holding_times(
    state: State, scenario: Scenario, generator: np.random.Generator, keep_known: bool
) -> None:
    """Give the running slices and the requests in the queue new ends, given their ages.

    With `keep_known`, those of the running slices and of the waiting request stay.
    """
    events, queue = state.events, state.queue
    if keep_known:
        later = queue.requests["holding_h"][queue.cursor + 1 :]
        if len(later):
            later[:] = holding_times_beyond(scenario, generator, later * 0) * scenario.holding_h
        return
    ages = np.zeros(len(events.slices))
    _read_ages(state, ages, scenario.holding_h)
    _set_ends(state, holding_times_beyond(scenario, generator, ages), scenario.holding_h)
    for feature in state.network.features:
        feature.redraw_holding_times(scenario, state, generator)


@kernel
def _read_ages(state: State, ages: Array, mean_h: float) -> None:
    """Write each slice's age by its number; the order of departures would betray their times."""
    events = state.events
    for departure in events.departures[: events.running]:
        ages[departure.slice] = (events.now_h - events.slices[departure.slice].start_h) / mean_h


@kernel
def _set_ends(state: State, times: Array, mean_h: float) -> None:
    """Schedule new departures. Waiting requests take the times of unused slice numbers."""
    events, queue = state.events, state.queue
    for position in range(events.running):
        number = events.departures[position].slice
        end_h = events.slices[number].start_h + times[number] * mean_h
        schedule(events, position, end_h, number)
    for waiting in range(len(queue.requests) - queue.cursor):
        unused = events.departures[events.running + waiting].slice
        queue.requests[queue.cursor + waiting].holding_h = times[unused] * mean_h
