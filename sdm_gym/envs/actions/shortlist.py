"""The container of every shortlist: the rejection, then a few distinct embeddings that fit.

Most rows of a table are long detours, or light the same slots as another row with other hosts.
Leaving them out makes an agent several times faster, whatever the size of the network. A list is
never empty while any action fits. by_scarcity.py, by_slots.py and the pricing agent each fill one
in an order of their own.
"""

import numpy as np

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Struct, array, int64, member
from sdm_gym.kernel.candidates import split_action
from sdm_gym.kernel.placing import planned
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, NONE, REJECT
from sdm_gym.kernel.state import State

ENTRY = np.dtype(
    [
        ("action", np.int64),  # Of the full table.
        ("footprint", np.int64),  # A hash of the slots that it would light.
        ("slot_links", np.int64),
    ],
    align=True,
)
BY_SLOTS, BY_ALL, BY_TRANSCEIVERS, BY_COMPUTE, RANKINGS = range(5)
RANKED_LAYOUT = np.dtype(
    [
        ("layout", np.int32),
        ("candidate", np.int32),  # That with the best hosts.
        ("keys", np.float32, (RANKINGS,)),  # Infinite once it has been tried.
    ],
    align=True,
)


class Layouts(Struct, read_only=True):
    """Each node pair's *layouts*: the sets of its candidates that differ only in their hosts."""

    first_layout = array(np.int64)  # [pair]; its layouts follow by fewest slot-links
    first_candidate = array(np.int32)  # [layout]
    candidates = array(np.int32)


class Shortlist(Struct):
    """The entries that an agent chooses among, with their features. Entry 0 is the rejection."""

    request = int64()  # The number of the request that it was filled for.
    length = int64()
    entries = array(ENTRY)
    rows = array(np.float32, 2)  # [entry, feature]
    layouts = member(Layouts)  # For the orders that go by layouts,
    ranked = array(RANKED_LAYOUT)  # and scratch for that by scarcity.


def blank_shortlist(size: int, features: int) -> Shortlist:
    """Return a list with room for the rejection and `size` embeddings."""
    rows = np.zeros((1 + size, features), np.float32)
    return Shortlist(request=NONE, entries=np.zeros(1 + size, ENTRY), rows=rows)


@inline
def is_full(shortlist: Shortlist) -> bool:
    """Return whether a list has no room for another entry."""
    return shortlist.length == len(shortlist.entries)


@inline
def add_entry(shortlist: Shortlist, action: int, footprint: int) -> int:
    """Append an action of the full table, and return its entry."""
    entry = shortlist.entries[shortlist.length]
    entry.action, entry.footprint = action, footprint
    shortlist.length += 1
    return shortlist.length - 1


@inline
def find_entry(shortlist: Shortlist, footprint: int) -> int:
    """Return the entry that has a footprint, or NONE."""
    for entry in range(1, shortlist.length):
        if shortlist.entries[entry].footprint == footprint:
            return entry
    return NONE


@kernel
def entry_for(state: State, shortlist: Shortlist, action: int) -> int:
    """Return the entry that lights the same slots as an action of the full table, or NONE."""
    if action == REJECT:
        return 0
    return (
        NONE if plan_action(state, action) == NONE else find_entry(shortlist, plan_footprint(state))
    )


@kernel
def plan_action(state: State, action: int) -> int:
    """Plan an action of the full table, and return its candidate, or NONE if it does not fit."""
    candidate, rule_index = split_action(state, action)
    known = action != REJECT and candidate < state.waiting.candidates
    return candidate if known and plan(state, candidate, rule_index) == FITS else NONE


@inline
def plan_footprint(state: State) -> int:
    """Return a hash of the slots that the plan's working lightpaths would light.

    Where embeddings are searched for, bandwidths vary, so those on standby count too.
    """
    footprint, searched = 0, state.network.request_kind.searched
    for segment in range(state.plan.count if searched else state.plan.segments):
        lightpath = planned(state, segment)
        block = (lightpath.route << 22) + (lightpath.first_slot << 8) + lightpath.core
        block += lightpath.width * 2**48  # One route may carry several bandwidths.
        footprint = (footprint + block) * 0x5851F42D4C957F2D
    return footprint
