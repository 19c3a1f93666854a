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
    of_slices, of_requests = _mean_holding_times(state, scenario)
    if keep_known:
        later = queue.requests["holding_h"][queue.cursor + 1 :]
        if len(later):
            means_h = of_requests[queue.cursor + 1 :]
            later[:] = holding_times_beyond(scenario, generator, later * 0) * means_h
        return
    ages = np.zeros(len(events.slices))
    _read_ages(state, ages, of_slices)
    _set_ends(state, holding_times_beyond(scenario, generator, ages), of_slices, of_requests)
    for feature in state.network.features:
        feature.redraw_holding_times(scenario, state, generator)


def _mean_holding_times(state: State, scenario: Scenario) -> tuple[Array, Array]:
    """Return the mean holding time of each slice number, and of each request in the queue."""
    for feature in state.network.features:
        means_h: tuple[Array, Array] | None = feature.mean_holding_times(scenario, state)
        if means_h:
            return means_h
    slices, requests = len(state.events.slices), len(state.queue.requests)
    usual = np.full(max(slices, requests), scenario.holding_h)
    return usual, usual


@kernel
def _read_ages(state: State, ages: Array, means_h: Array) -> None:
    """Write each slice's age by its number; the order of departures would betray their times."""
    events = state.events
    for departure in events.departures[: events.running]:
        number = departure.slice
        ages[number] = (events.now_h - events.slices[number].start_h) / means_h[number]


@kernel
def _set_ends(state: State, times: Array, of_slices: Array, of_requests: Array) -> None:
    """Schedule new departures. Waiting requests take the times of unused slice numbers."""
    events, queue = state.events, state.queue
    for position in range(events.running):
        number = events.departures[position].slice
        end_h = events.slices[number].start_h + times[number] * of_slices[number]
        schedule(events, position, end_h, number)
    for waiting in range(len(queue.requests) - queue.cursor):
        unused = events.departures[events.running + waiting].slice
        position = queue.cursor + waiting
        queue.requests[position].holding_h = times[unused] * of_requests[position]
