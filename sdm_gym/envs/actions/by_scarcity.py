"""The actions of `SliceEmbedding-v1`: the rejection, then distinct embeddings that fit.

The resources that are scarce take turns to add the embedding that is cheapest in them. The list
is then in order of slot-links. It is never empty while any action of the full table fits.
"""

from typing import Any

import numpy as np

from sdm_gym.baselines.pricing.risk.features import (
    HOST_LOAD,
    describe_plan,
    describe_request,
    host_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import survey
from sdm_gym.baselines.pricing.shadow.pools import compute_price, transceiver_price, update_pools
from sdm_gym.envs.actions.shortlist import Layouts, footprint_of
from sdm_gym.envs.observations.price_columns import (
    COMPUTE_PRICE,
    clear_row,
    compare_prices,
    copy_row,
    describe_prices,
)
from sdm_gym.jit.arrays import prefetch
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record, Struct, array, member, whole
from sdm_gym.kernel.planning import (
    action_of,
    extension,
    in_scope,
    obstacle,
    plan,
    row_of,
    with_backups,
)
from sdm_gym.kernel.records import ANY_FAMILY, FITS, LIST_BY_SLOTS, NONE, REJECT, WAYPOINT
from sdm_gym.kernel.state import State

BY_SLOTS, BY_ALL, BY_TRANSCEIVERS, BY_COMPUTE, RANKINGS = range(5)
SCARCE_FROM = 1e-3
"""A resource is scarce once a unit of it costs so many later rejections at some node."""
SLOT_PRICE = 0.4
"""Stands in for `spectrum_price` before any slots are searched: per core on one link."""

ENTRY = np.dtype(
    [
        ("action", np.int64),  # Of the full table.
        ("footprint", np.int64),  # A hash of the slots that it would light.
        ("slot_links", np.int64),
    ],
    align=True,
)
OFFER = np.dtype(
    [
        ("layout", np.int32),
        ("candidate", np.int32),  # That with the best hosts.
        ("keys", np.float32, (RANKINGS,)),  # Infinite once it has been tried.
    ],
    align=True,
)


class MixedShortlist(Struct):
    layouts = member(Layouts)  # Of the candidates that share their first routes.
    request = whole()  # The number of the request that it was drawn up for.
    length = whole()
    entries = array(ENTRY)
    rows = array(np.float32, 2)  # [entry, feature]; zero from `length` on
    offers = array(OFFER)  # Scratch.


@kernel
def draw_up_mixed(state: State, shortlist: MixedShortlist) -> None:
    """Fill the list for the waiting request."""
    _fetch_next_rows(state, shortlist)
    survey(state)
    rows = shortlist.rows
    describe_request(state, rows[0])
    shortlist.request, shortlist.length = NONE, 1
    if state.network.chains.count and is_waiting(state):
        update_pools(state)
        for position in range(extension(state, LIST_BY_SLOTS, len(rows) - 1)):
            _add(state, shortlist, state.chain.search.listed[position])
    elif state.waiting.candidates:
        update_pools(state)
        starts = shortlist.layouts.first_layout
        first, stop = starts[state.waiting.pair], starts[state.waiting.pair + 1]
        scarce = _scarce_resources(state)
        if scarce == 1 << BY_SLOTS:
            _add_by_slots(state, shortlist, first, stop)
        else:
            _add_in_turns(state, shortlist, _rank(state, shortlist, first, stop), scarce)
    for entry in range(shortlist.length, len(rows)):
        clear_row(rows[entry])
    compare_prices(rows, shortlist.length)
    shortlist.request = request_number(state)


@inline
def is_waiting(state: State) -> bool:
    return state.queue.cursor < len(state.queue.requests)


@inline
def request_number(state: State) -> int:
    return state.queue.numbers[state.queue.cursor] if is_waiting(state) else NONE


@kernel
def draw_up_if_outdated(state: State, shortlist: MixedShortlist) -> None:
    """Something other than an env may have moved the simulation on."""
    if shortlist.request != request_number(state):
        draw_up_mixed(state, shortlist)


@inline
def table_action(state: State, shortlist: MixedShortlist, entry: int) -> int:
    """What `decide` is given for an entry. One beyond the list gives an action that is illegal."""
    draw_up_if_outdated(state, shortlist)
    return shortlist.entries[entry].action if entry < shortlist.length else illegal_action(state)


@inline
def illegal_action(state: State) -> int:
    """An action of the full table that names no candidate."""
    return action_of(state, state.waiting.candidates, 0)


@kernel
def plan_action(state: State, action: int) -> int:
    """`plan` an action of the full table. Return its candidate, or NONE if it does not fit."""
    candidate, placement = divmod(action - 1, len(state.network.rules))
    known = action != REJECT and candidate < state.waiting.candidates
    return candidate if known and plan(state, candidate, placement) == FITS else NONE


@kernel
def entry_like(state: State, shortlist: MixedShortlist, action: int) -> int:
    """The entry that lights the same slots as an action of the full table, or NONE."""
    if action == REJECT:
        return 0
    candidate = plan_action(state, action)
    return NONE if candidate == NONE else _find(shortlist, footprint_of(state, candidate))


@inline
def _fetch_next_rows(state: State, shortlist: MixedShortlist) -> None:
    """Have the processor load those rows of the table that the next list will begin with."""
    network, layouts, queue = state.network, shortlist.layouts, state.queue
    if queue.cursor + 1 < len(queue.requests):
        request = queue.requests[queue.cursor + 1]
        pair = request.source * network.nodes + request.destination
        first, stop = layouts.first_layout[pair], layouts.first_layout[pair + 1]
        for layout in range(first, min(stop, first + 2 * len(shortlist.entries))):
            candidate = layouts.candidates[layouts.first_candidate[layout]]
            row = network.first_candidate[pair] + candidate
            prefetch(network.candidates[row : row + 1])


@inline
def _is_full(shortlist: MixedShortlist) -> bool:
    return shortlist.length == len(shortlist.entries)


@inline
def _find(shortlist: MixedShortlist, footprint: int) -> int:
    for entry in range(1, shortlist.length):
        if shortlist.entries[entry].footprint == footprint:
            return entry
    return NONE


@inline
def _scarce_resources(state: State) -> int:
    """A bit for each ranking that has a turn."""
    scarce = 1 << BY_SLOTS
    if state.shadow.transceivers.dearest >= SCARCE_FROM:
        scarce |= 1 << BY_ALL | 1 << BY_TRANSCEIVERS
    if state.shadow.compute.dearest >= SCARCE_FROM and state.waiting.compute_units:
        scarce |= 1 << BY_ALL | 1 << BY_COMPUTE
    return scarce


@kernel
def _best_hosts(state: State, layouts: Layouts, layout: int, scope: int) -> int:
    """The layout's candidate with the cheapest compute; NONE if all are ruled out.

    While no node's compute has a price, that is the first.
    """
    best, least = NONE, np.inf
    for position in range(layouts.first_candidate[layout], layouts.first_candidate[layout + 1]):
        row = row_of(state, layouts.candidates[position])
        if in_scope(row, scope) and obstacle(state, row) == FITS:
            if not state.shadow.compute.dearest:
                return int(layouts.candidates[position])
            key = _host_key(compute_price(state, row), host_load(state, row))
            if key < least:
                best, least = layouts.candidates[position], key
    return best


@inline
def _host_key(price: Any, load: Any) -> float:
    """Where compute costs next to nothing, the hosts that are least full come first."""
    return price + SCARCE_FROM * load


@inline
def _add_by_slots(state: State, shortlist: MixedShortlist, first: int, stop: int) -> None:
    layouts = shortlist.layouts
    for layout in range(first, stop):
        # While compute is free, a layout's first candidate is its best, and it mostly fits.
        foremost = layouts.candidates[layouts.first_candidate[layout]]
        if state.shadow.compute.dearest or not _add(state, shortlist, foremost):
            _retry(state, shortlist, layout, foremost)
        if _is_full(shortlist):
            return


@kernel
def _retry(state: State, shortlist: MixedShortlist, layout: int, foremost: int) -> None:
    candidate = _best_hosts(state, shortlist.layouts, layout, ANY_FAMILY)
    if state.shadow.compute.dearest or candidate != foremost:
        _add_layout(state, shortlist, layout, candidate)


@kernel
def _rank(state: State, shortlist: MixedShortlist, first: int, stop: int) -> int:
    """Write an offer for each layout that only spectrum can rule out, and return how many."""
    count = 0
    for layout in range(first, stop):
        candidate = _best_hosts(state, shortlist.layouts, layout, ANY_FAMILY)
        if candidate != NONE:
            offer, row = shortlist.offers[count], row_of(state, candidate)
            offer.layout, offer.candidate, offer.keys[BY_SLOTS] = layout, candidate, count
            transceivers, compute = transceiver_price(state, row), compute_price(state, row)
            offer.keys[BY_TRANSCEIVERS], offer.keys[BY_COMPUTE] = transceivers, compute
            offer.keys[BY_ALL] = transceivers + compute + SLOT_PRICE * _cores_wanted(state, row)
            count += 1
    return count


@inline
def _cores_wanted(state: State, row: Record) -> float:
    """The slot-links of a candidate on its first routes, in cores."""
    slot_links = 0
    for segment in range(row.segments):
        route = state.network.paths.routes[row.routes[segment]]
        slot_links += route.hops * state.waiting.widths[route.format]
    return slot_links / state.network.grid.slots


@kernel
def _add_in_turns(state: State, shortlist: MixedShortlist, offers: int, scarce: int) -> None:
    ranking = BY_SLOTS
    for _ in range(offers):
        best, least = 0, np.inf
        for position in range(offers):
            if shortlist.offers[position].keys[ranking] < least:
                best, least = position, shortlist.offers[position].keys[ranking]
        offer = shortlist.offers[best]
        for each in range(RANKINGS):
            offer.keys[each] = np.inf
        if _add_layout(state, shortlist, offer.layout, offer.candidate):
            if _is_full(shortlist):
                return
            ranking = (ranking + 1) % RANKINGS
            while not scarce >> ranking & 1:
                ranking = (ranking + 1) % RANKINGS


@inline
def _add_layout(state: State, shortlist: MixedShortlist, layout: int, candidate: int) -> bool:
    """List a layout by its best candidate, if it has one. True if the list has grown."""
    before = shortlist.length
    if candidate == NONE:
        return False
    if not _add(state, shortlist, candidate) and row_of(state, candidate).family != WAYPOINT:
        # These routes are full, but a waypoint segment may fall back to another.
        flexible = _best_hosts(state, shortlist.layouts, layout, 1 << WAYPOINT)
        if flexible != NONE:
            _add(state, shortlist, flexible)
    return shortlist.length > before


@kernel
def _add(state: State, shortlist: MixedShortlist, candidate: int) -> bool:
    """List a candidate under each core rule that puts it somewhere new. True if it fits."""
    row, fits = row_of(state, candidate), False
    for placement in range(len(state.network.rules)):
        if _is_full(shortlist) or plan(state, candidate, placement) != FITS:
            continue
        fits = True
        footprint = footprint_of(state, candidate)
        position = _find(shortlist, footprint)
        if position == NONE:
            position = _make_room(shortlist, _slot_links(state, row))
            describe_plan(state, candidate, shortlist.rows[0], shortlist.rows[position])
        elif state.shadow.compute.dearest and _has_better_hosts(
            state, row, shortlist.rows[position]
        ):
            shortlist.rows[position, HOST_LOAD] = host_load(state, row)
        else:
            continue
        describe_prices(state, row, shortlist.rows[position])
        entry = shortlist.entries[position]
        entry.action, entry.footprint = state.plan.action, footprint
    return fits


@inline
def _has_better_hosts(state: State, row: Record, listed: Array) -> bool:
    price, load = np.float32(compute_price(state, row)), np.float32(host_load(state, row))
    return _host_key(price, load) < _host_key(listed[COMPUTE_PRICE], listed[HOST_LOAD])


@inline
def _slot_links(state: State, row: Record) -> int:
    slot_links = 0
    for segment in range(with_backups(state.network, row.segments)):
        lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        slot_links += lightpath.width * lightpath.hops
    return slot_links


@inline
def _make_room(shortlist: MixedShortlist, slot_links: int) -> int:
    """Move the dearer entries down by one, and return the position that this leaves."""
    entries, rows, position = shortlist.entries, shortlist.rows, shortlist.length
    while position > 1 and entries[position - 1].slot_links > slot_links:
        entries[position] = entries[position - 1]
        copy_row(rows[position - 1], rows[position])
        position -= 1
    entries[position].slot_links = slot_links
    shortlist.length += 1
    return position
