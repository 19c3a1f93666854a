"""The steps of `SliceEmbedding-v1`, for one simulation or for a batch of them.

An array with no length stands for a part of the observation that is not wanted.
"""

from typing import Any

import numpy as np
from numba import prange

from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.envs.actions.by_scarcity import fill_shortlist, table_action
from sdm_gym.envs.actions.shortlist import Shortlist
from sdm_gym.envs.observations.kernels import (
    Batch,
    Stepped,
    decide_in_batch,
    latest_step,
    masking_of,
    observe_network,
    observe_transceivers,
)
from sdm_gym.envs.observations.price_columns import copy_row
from sdm_gym.jit.arrays import prefetch
from sdm_gym.jit.compiler import inline, kernel, threaded
from sdm_gym.jit.struct import Array, Struct, int64, members
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.records import MAX_SEGMENTS, REJECT
from sdm_gym.kernel.state import State

USUAL_FITS = 16
"""About as many lightpaths are fitted for a request."""


class Shortlists(Struct):
    """The shortlist of each simulation in a batch."""

    lists = members(Shortlist)  # [simulation]
    lists_actions = int64()  # Whether a batch's actions are entries, or those of the full table.


@kernel
def observe_shortlist(
    state: State,
    shortlist: Shortlist,
    request: Array,
    spectrum: Array,
    compute: Array,
    transceivers: Array,
    candidates: Array,
    action_mask: Array,
    mask: Array,
) -> None:
    """Fill the list, and write every element of the observation's arrays."""
    fill_shortlist(state, shortlist)
    for entry in range(len(mask)):
        action_mask[entry] = mask[entry] = entry < shortlist.length
    if masking_of(state.network).must_accept and shortlist.length > 1:
        action_mask[REJECT] = mask[REJECT] = False
    rows = shortlist.rows
    for entry in range(len(candidates)):
        copy_row(rows[entry], candidates[entry])
    observe_network(state, rows[0], request, spectrum, compute)
    observe_transceivers(state, transceivers)


@kernel
def step_one(state: State, shortlist: Shortlist, entry: int, *arrays: Array) -> Stepped:
    """Decide, and fill the arrays of `observe_shortlist`."""
    decide(state, table_action(state, shortlist, entry))
    observe_shortlist(state, shortlist, *arrays)
    return latest_step(state)


@inline
def _fetch_ahead(state: State, shortlist: Shortlist) -> None:
    """Prefetch what the next simulation needs, besides all that `decide_in_batch` fetches."""
    spectrum, risk, events = state.spectrum, risk_of(state), state.events
    prefetch(shortlist.rows)
    prefetch(shortlist.entries)
    prefetch(spectrum.group_used)
    prefetch(spectrum.lightpaths[:USUAL_FITS])
    prefetch(risk.measures[:USUAL_FITS])
    prefetch(risk.occupancy)
    prefetch(state.queue.requests[state.queue.cursor : state.queue.cursor + 2])
    for counts in (spectrum.fibre_free, spectrum.outdated, state.compute.free):
        prefetch(counts)
    for position in (0, events.running):  # The next slices to end, and to begin.
        if position < len(events.departures):
            first = spectrum.first_running + events.departures[position].slice * spectrum.per_slice
            prefetch(spectrum.lightpaths[first : first + MAX_SEGMENTS])
            prefetch(events.hosts[events.departures[position].slice])


@kernel
def _step_in_batch(batch: Batch, shortlists: Shortlists, i: int, arrays: Any) -> None:
    request, spectrum, compute, transceivers, candidates, action_mask, mask = arrays
    state, shortlist = batch.states[i], shortlists.lists[i]
    following = (i + 1) % len(mask)
    _fetch_ahead(batch.states[following], shortlists.lists[following])
    if shortlists.lists_actions and batch.actions[i] >= 0:
        batch.actions[i] = table_action(state, shortlist, batch.actions[i])
    decide_in_batch(batch, i)
    network = request[i], spectrum[i], compute[i], transceivers[i]
    observe_shortlist(state, shortlist, *network, candidates[i], action_mask[i], mask[i])


@kernel
def step(batch: Batch, shortlists: Shortlists, *arrays: Array) -> None:
    """Decide and observe in each simulation. The arrays have one more axis."""
    for i in range(len(batch.actions)):
        _step_in_batch(batch, shortlists, i, arrays)


@threaded
def step_on_threads(batch: Batch, shortlists: Shortlists, *arrays: Array) -> None:
    """Do what `step` does, with the simulations shared among threads."""
    for unsigned in prange(len(arrays[0])):
        i: Any = np.int64(unsigned)
        _step_in_batch(batch, shortlists, i, arrays)
