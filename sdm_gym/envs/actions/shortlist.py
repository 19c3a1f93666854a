"""The rows that an agent scores: the rejection, then the cheapest distinct embeddings that fit.

Most rows of a table are long detours, or light the same slots as another row with other hosts.
Leaving them out makes an agent several times faster, whatever the size of the network. The list
is never empty while any action fits.
"""

import numpy as np

from sdm_gym.baselines.pricing.risk.features import (
    HOST_LOAD,
    describe_plan,
    describe_request,
    host_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import survey
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Struct, array, member, whole
from sdm_gym.kernel.planning import obstacle, plan, row_of
from sdm_gym.kernel.records import FITS, NONE, REJECT
from sdm_gym.kernel.state import State


class Layouts(Struct):
    """A *layout* is a set of candidates that differ only in their hosts."""

    first_layout = array(np.int64)  # [pair]; its layouts follow by fewest slot-links
    first_candidate = array(np.int32)  # [layout]
    candidates = array(np.int32)


class Shortlist(Struct):
    layouts = member(Layouts)
    length = whole()
    rows = array(np.float32, 2)  # [entry, feature]
    actions = array(np.int64)  # [entry]
    footprints = array(np.int64)  # [entry]: a hash of the slots that it would light


@kernel
def draw_up(state: State, shortlist: Shortlist) -> None:
    """Fill the list for the waiting request."""
    survey(state)
    rows, layouts = shortlist.rows, shortlist.layouts
    describe_request(state, rows[0])
    shortlist.actions[0], shortlist.length = REJECT, 1
    if state.waiting.candidates == 0:
        return
    for layout in range(
        layouts.first_layout[state.waiting.pair], layouts.first_layout[state.waiting.pair + 1]
    ):
        candidate, load = _roomiest_hosts(state, layouts, layout)
        if candidate == NONE:
            continue
        for placement in range(len(state.network.rules)):
            if plan(state, candidate, placement) != FITS:
                continue
            footprint, entry = footprint_of(state, candidate), 1
            while entry < shortlist.length and shortlist.footprints[entry] != footprint:
                entry += 1
            if entry == shortlist.length:
                describe_plan(state, candidate, rows[0], rows[entry])
                shortlist.actions[entry] = state.plan.action
                shortlist.footprints[entry] = footprint
                shortlist.length += 1
                if shortlist.length == len(rows):
                    return
            elif np.float32(load) < rows[entry, HOST_LOAD]:
                shortlist.actions[entry], rows[entry, HOST_LOAD] = state.plan.action, load


@kernel
def entry_for(state: State, shortlist: Shortlist, action: int) -> int:
    """The entry that lights the same slots as an action of the env, or NONE."""
    if action == REJECT:
        return 0
    candidate, placement = divmod(action - 1, len(state.network.rules))
    if plan(state, candidate, placement) == FITS:
        for entry in range(1, shortlist.length):
            if shortlist.footprints[entry] == footprint_of(state, candidate):
                return entry
    return NONE


@inline
def footprint_of(state: State, candidate: int) -> int:
    footprint = 0
    for segment in range(row_of(state, candidate).segments):
        lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        place = (lightpath.route << 22) + (lightpath.first_slot << 8) + lightpath.core
        place += lightpath.width * 2**48  # Along a chain, one route has many widths.
        footprint = (footprint + place) * 0x5851F42D4C957F2D
    return footprint


@inline
def _roomiest_hosts(state: State, layouts: Layouts, layout: int) -> tuple[int, float]:
    """The layout's candidate that leaves its fuller host least full, and that load."""
    best, least = NONE, 2.0
    for position in range(layouts.first_candidate[layout], layouts.first_candidate[layout + 1]):
        row = row_of(state, layouts.candidates[position])
        if obstacle(state, row) == FITS:
            load = host_load(state, row)
            if load < least:
                best, least = layouts.candidates[position], load
    return best, least
