"""`action="slot"`: the agent chooses an embedding, and then a block for each of its lightpaths.

After the rejection and the shortlist's entries comes an action for each core and first slot.
Nothing stays lit between steps, so a slice is committed whole or not at all.
"""

import numpy as np

from sdm_gym.envs.actions.by_scarcity import illegal_action, request_number, table_action
from sdm_gym.envs.actions.shortlist import Shortlist, plan_action
from sdm_gym.envs.actions.steps import Shortlists
from sdm_gym.envs.observations.kernels import Batch, masking_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record, Struct, array, int64, members
from sdm_gym.kernel.bits import BITS, next_run, span
from sdm_gym.kernel.candidates import row_of, split_action
from sdm_gym.kernel.constraints import is_admitted
from sdm_gym.kernel.placing import begin, light_earlier, planned
from sdm_gym.kernel.plans import complete_plan
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE, REJECT
from sdm_gym.kernel.search import usable_slots
from sdm_gym.kernel.state import State

LIGHTPATH_FEATURES = ("placing", "width", "segments_left")
PLACING, WIDTH, SEGMENTS_LEFT = range(len(LIGHTPATH_FEATURES))
BLOCK = np.dtype(
    [("route", np.int64), ("format", np.int64), ("core", np.int64), ("first_slot", np.int64)]
)


class Placing(Struct):
    """The embedding whose lightpaths the agent is placing."""

    request = int64()  # Its request's number; NONE while no embedding is chosen.
    action = int64()  # Of the full table.
    segments = int64()
    placed = int64()
    blocks = array(BLOCK)  # [segment]


class Placings(Struct):
    """The `Placing` of each simulation in a batch."""

    each = members(Placing)  # [simulation]


@kernel
def take_action(state: State, shortlist: Shortlist, placing: Placing, action: int) -> int:
    """Return what `decide` is to be given, or NONE if a lightpath is still to be placed."""
    was_placing, block = is_placing(state, placing), action - len(shortlist.entries)
    placing.request = NONE
    if action == REJECT:
        return REJECT
    if was_placing != (block >= 0):
        return illegal_action(state)
    if was_placing:
        core, first_slot = divmod(block, state.network.grid.slots)
        if not _place(state, placing, core, first_slot):
            return illegal_action(state)
    elif not _choose(state, placing, table_action(state, shortlist, action)):
        return illegal_action(state)
    if placing.placed < placing.segments:
        placing.request = request_number(state)
        return NONE
    _plan_placed(state, placing)
    length_mm = 0
    for segment in range(placing.segments):
        length_mm += state.network.paths.routes[placing.blocks[segment].route].length_mm
    complete_plan(state, row_of(state, split_action(state, placing.action)[0]), length_mm)
    state.plan.action = placing.action
    return placing.action


@inline
def is_placing(state: State, placing: Placing) -> bool:
    """Return whether the agent has chosen an embedding for the waiting request."""
    return placing.request != NONE and placing.request == request_number(state)


@kernel
def observe_placing(
    state: State,
    placing: Placing,
    features: Array,
    fibres: Array,
    usable: Array,
    action_mask: Array,
    mask: Array,
) -> None:
    """Describe the lightpath that is to be placed, and make the masks those of its blocks."""
    grid, words = state.network.grid, state.search.words
    features[:] = 0
    fibres[:] = 0
    usable[:] = 0
    if not is_placing(state, placing):
        return
    first_block = len(mask) - grid.cores * grid.slots
    for action in range(first_block):
        action_mask[action] = mask[action] = action == REJECT
    lightpath = _begin_next(state, placing)
    features[PLACING], features[WIDTH] = 1, lightpath.width / grid.slots
    features[SEGMENTS_LEFT] = (placing.segments - placing.placed) / MAX_SEGMENTS
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibres[state.network.paths.hop_fibres[hop]] = 1
    for core in range(grid.cores):
        for word in range(len(words)):
            words[word] = usable_slots(state, lightpath, core, word)
        start, stop = next_run(words, 0)
        while start < stop:
            for slot in range(start, stop):
                action, usable[core, slot] = first_block + core * grid.slots + slot, 1
                lightpath.core, lightpath.first_slot = core, slot
                fits = slot + lightpath.width <= stop and is_admitted(state, lightpath)
                action_mask[action] = mask[action] = fits
                if fits and masking_of(state.network).must_accept:
                    action_mask[REJECT] = mask[REJECT] = False
            start, stop = next_run(words, stop)
    light_earlier(state, 0)


@kernel
def take_actions(batch: Batch, shortlists: Shortlists, placings: Placings) -> None:
    """Replace a batch's actions by what `take_action` makes of them."""
    for i in range(len(batch.actions)):
        if batch.actions[i] >= 0:
            state, shortlist = batch.states[i], shortlists.lists[i]
            batch.actions[i] = take_action(state, shortlist, placings.each[i], batch.actions[i])


@kernel
def observe_placings(batch: Batch, placings: Placings, *arrays: Array) -> None:
    """Do `observe_placing` for each simulation of a batch. The arrays have one more axis."""
    features, fibres, usable, action_mask, mask = arrays
    for i in range(len(mask)):
        state, placing = batch.states[i], placings.each[i]
        observe_placing(state, placing, features[i], fibres[i], usable[i], action_mask[i], mask[i])


@inline
def _choose(state: State, placing: Placing, action: int) -> bool:
    """Note the routes on which the core rule finds room for an embedding, if it does."""
    candidate = plan_action(state, action)
    if candidate == NONE:
        return False
    placing.action, placing.segments, placing.placed = action, row_of(state, candidate).segments, 0
    for segment in range(placing.segments):
        block, lightpath = placing.blocks[segment], planned(state, segment)
        block.route, block.format = lightpath.route, lightpath.format
    return True


@inline
def _place(state: State, placing: Placing, core: int, first_slot: int) -> bool:
    """Give the next lightpath a block, if that is usable."""
    lightpath = _begin_next(state, placing)
    stop = first_slot + lightpath.width
    fits = stop <= state.network.grid.slots
    for word in range(first_slot // BITS, (stop - 1) // BITS + 1):
        block = span(word, first_slot, stop)
        fits = fits and usable_slots(state, lightpath, core, word) & block == block
    lightpath.core, lightpath.first_slot = core, first_slot
    fits = fits and is_admitted(state, lightpath)
    light_earlier(state, 0)
    chosen = placing.blocks[placing.placed]
    chosen.core, chosen.first_slot = core, first_slot
    placing.placed += fits
    return fits


@kernel
def _plan_placed(state: State, placing: Placing) -> None:
    """Make the lightpaths that have their blocks those of `state.plan`."""
    state.plan.action = REJECT
    for segment in range(placing.placed):
        lightpath, block = state.spectrum.lightpaths[segment], placing.blocks[segment]
        _begin_as_planned(state, placing, segment)
        lightpath.core, lightpath.first_slot = block.core, block.first_slot
        state.plan.lightpaths[segment] = segment


@inline
def _begin_next(state: State, placing: Placing) -> Record:
    """Return the lightpath to be placed, with the earlier ones lit for the caller to free."""
    _plan_placed(state, placing)
    light_earlier(state, placing.placed)
    _begin_as_planned(state, placing, placing.placed)
    return state.spectrum.lightpaths[placing.placed]


@inline
def _begin_as_planned(state: State, placing: Placing, segment: int) -> None:
    """Give a segment's lightpath the route and the format in which the core rule found room."""
    lightpath, block = state.spectrum.lightpaths[segment], placing.blocks[segment]
    begin(state, lightpath, block.route, split_action(state, placing.action)[1])
    if lightpath.width <= state.network.grid.slots:
        lightpath.format, lightpath.width = block.format, state.waiting.widths[block.format]
