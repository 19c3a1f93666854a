"""The shortlist of `SliceEmbedding-v1`, which is filled according to what is scarce.

The resources that are scarce take turns to add the embedding that is cheapest in them. The list
is then in order of slot-links, and its rows beyond the last entry are zero.
"""

from typing import Any

import numpy as np

from sdm_gym.baselines.pricing.risk.features import (
    HOST_LOAD,
    describe_plan,
    describe_request,
    host_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.baselines.pricing.shadow.pools import (
    compute_price,
    price_pools_for_search,
    transceiver_price,
    update_pools,
)
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.envs.actions.shortlist import (
    BY_ALL,
    BY_COMPUTE,
    BY_SLOTS,
    BY_TRANSCEIVERS,
    RANKINGS,
    Layouts,
    Shortlist,
    find_entry,
    is_full,
    plan_footprint,
)
from sdm_gym.envs.observations.price_columns import (
    COMPUTE_PRICE,
    clear_row,
    compare_prices,
    copy_row,
    describe_prices,
)
from sdm_gym.jit.arrays import copy_record, prefetch
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.candidates import (
    action_of,
    in_scope,
    list_candidates,
    obstacle,
    row_of,
    set_uniform_prices,
)
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import ANY_FAMILY, FITS, NONE, WAYPOINT
from sdm_gym.kernel.state import State

SCARCE_FROM = 1e-3
"""A resource is scarce once a unit of it costs so many later rejections at some node."""
SLOT_PRICE = 0.4
"""Stands in for `spectrum_price` before any slots are searched: per core on one link."""


@kernel
def fill_shortlist(state: State, shortlist: Shortlist) -> None:
    """Fill the list for the waiting request."""
    _fetch_next_rows(state, shortlist)
    update_link_prices(state)
    rows = shortlist.rows
    describe_request(state, rows[0])
    shortlist.request, shortlist.length = NONE, 1
    if state.network.request_kind.searched and is_waiting(state):
        update_pools(state)
        for position in range(list_by_slots(state, len(rows) - 1)):
            _add(state, shortlist, state.found.listed[position])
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
def list_by_slots(state: State, wanted: int) -> int:
    """Search for the candidates with the fewest slot-links, and return how many are listed.

    Where a pool is scarce, half of them are searched for with its prices too.
    """
    shadow = shadow_of(state)
    scarce = max(shadow.transceivers.max_price, shadow.compute.max_price) >= SCARCE_FROM
    set_uniform_prices(state, 1.0)
    count = list_candidates(state, 0, (wanted + 1) // 2 if scarce else wanted)
    if scarce and count:
        price_pools_for_search(state, state.network.grid.slots / SLOT_PRICE)
        count = list_candidates(state, count, wanted)
    return count


@inline
def is_waiting(state: State) -> bool:
    """Return whether a request is waiting, which it is not once a trace has ended."""
    return state.queue.cursor < len(state.queue.requests)


@inline
def request_number(state: State) -> int:
    """Return the waiting request's number in the queue, or NONE."""
    return state.queue.numbers[state.queue.cursor] if is_waiting(state) else NONE


@kernel
def fill_if_outdated(state: State, shortlist: Shortlist) -> None:
    """Fill the list if something other than an env has moved the simulation on."""
    if shortlist.request != request_number(state):
        fill_shortlist(state, shortlist)


@inline
def table_action(state: State, shortlist: Shortlist, entry: int) -> int:
    """Return the full table's action for an entry; an illegal one for an entry beyond the list."""
    fill_if_outdated(state, shortlist)
    return shortlist.entries[entry].action if entry < shortlist.length else illegal_action(state)


@inline
def illegal_action(state: State) -> int:
    """Return an action of the full table that names no candidate."""
    return action_of(state, state.waiting.candidates, 0)


@inline
def _fetch_next_rows(state: State, shortlist: Shortlist) -> None:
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
def _scarce_resources(state: State) -> int:
    """Return a bit for each ranking that has a turn."""
    scarce = 1 << BY_SLOTS
    if shadow_of(state).transceivers.max_price >= SCARCE_FROM:
        scarce |= 1 << BY_ALL | 1 << BY_TRANSCEIVERS
    if shadow_of(state).compute.max_price >= SCARCE_FROM and state.waiting.compute_units:
        scarce |= 1 << BY_ALL | 1 << BY_COMPUTE
    return scarce


@subroutine
def _best_hosts(state: State, layouts: Layouts, layout: int, scope: int) -> int:
    """Return the layout's candidate with the cheapest compute, or NONE if all are ruled out.

    While no node's compute has a price, that is the first.
    """
    best, least = NONE, np.inf
    for position in range(layouts.first_candidate[layout], layouts.first_candidate[layout + 1]):
        row = row_of(state, layouts.candidates[position])
        if in_scope(row, scope) and obstacle(state, row) == FITS:
            if not shadow_of(state).compute.max_price:
                return int(layouts.candidates[position])
            key = _host_key(compute_price(state, row), host_load(state, row))
            if key < least:
                best, least = layouts.candidates[position], key
    return best


@inline
def _host_key(price: Any, load: Any) -> float:
    """Return the rank of hosts. Where compute costs next to nothing, the emptiest come first."""
    return price + SCARCE_FROM * load


@inline
def _add_by_slots(state: State, shortlist: Shortlist, first: int, stop: int) -> None:
    layouts = shortlist.layouts
    for layout in range(first, stop):
        # While compute is free, a layout's first candidate is its best, and it mostly fits.
        foremost = layouts.candidates[layouts.first_candidate[layout]]
        if shadow_of(state).compute.max_price or not _add(state, shortlist, foremost):
            _retry(state, shortlist, layout, foremost)
        if is_full(shortlist):
            return


@subroutine
def _retry(state: State, shortlist: Shortlist, layout: int, foremost: int) -> None:
    candidate = _best_hosts(state, shortlist.layouts, layout, ANY_FAMILY)
    if shadow_of(state).compute.max_price or candidate != foremost:
        _add_layout(state, shortlist, layout, candidate)


@subroutine
def _rank(state: State, shortlist: Shortlist, first: int, stop: int) -> int:
    """Rank each layout that only spectrum can rule out, and return how many there are."""
    count = 0
    for layout in range(first, stop):
        candidate = _best_hosts(state, shortlist.layouts, layout, ANY_FAMILY)
        if candidate != NONE:
            ranked, row = shortlist.ranked[count], row_of(state, candidate)
            ranked.layout, ranked.candidate, ranked.keys[BY_SLOTS] = layout, candidate, count
            transceivers, compute = transceiver_price(state, row), compute_price(state, row)
            ranked.keys[BY_TRANSCEIVERS], ranked.keys[BY_COMPUTE] = transceivers, compute
            ranked.keys[BY_ALL] = transceivers + compute + SLOT_PRICE * _cores_wanted(state, row)
            count += 1
    return count


@inline
def _cores_wanted(state: State, row: Record) -> float:
    """Return the slot-links of a candidate on its first routes, in cores."""
    slot_links = 0
    for segment in range(row.segments):
        route = state.network.paths.routes[row.routes[segment]]
        slot_links += route.hops * state.waiting.widths[route.format]
    return slot_links / state.network.grid.slots


@subroutine
def _add_in_turns(state: State, shortlist: Shortlist, count: int, scarce: int) -> None:
    ranking = BY_SLOTS
    for _ in range(count):
        best, least = 0, np.inf
        for position in range(count):
            if shortlist.ranked[position].keys[ranking] < least:
                best, least = position, shortlist.ranked[position].keys[ranking]
        ranked = shortlist.ranked[best]
        for each in range(RANKINGS):
            ranked.keys[each] = np.inf
        if _add_layout(state, shortlist, ranked.layout, ranked.candidate):
            if is_full(shortlist):
                return
            ranking = (ranking + 1) % RANKINGS
            while not scarce >> ranking & 1:
                ranking = (ranking + 1) % RANKINGS


@inline
def _add_layout(state: State, shortlist: Shortlist, layout: int, candidate: int) -> bool:
    """List a layout by its best candidate, if it has one, and return whether the list has grown."""
    before = shortlist.length
    if candidate == NONE:
        return False
    if not _add(state, shortlist, candidate) and row_of(state, candidate).family != WAYPOINT:
        # These routes are full, but a waypoint segment may fall back to another.
        flexible = _best_hosts(state, shortlist.layouts, layout, 1 << WAYPOINT)
        if flexible != NONE:
            _add(state, shortlist, flexible)
    return shortlist.length > before


@subroutine
def _add(state: State, shortlist: Shortlist, candidate: int) -> bool:
    """List a candidate under each rule that puts it somewhere new, and return whether it fits."""
    row, fits = row_of(state, candidate), False
    for rule_index in range(len(state.network.rules)):
        if is_full(shortlist) or plan(state, candidate, rule_index) != FITS:
            continue
        fits = True
        footprint = plan_footprint(state)
        position = find_entry(shortlist, footprint)
        if position == NONE:
            position = _make_room(shortlist, _slot_links(state))
            describe_plan(state, candidate, shortlist.rows[0], shortlist.rows[position])
        elif shadow_of(state).compute.max_price and _has_better_hosts(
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
def _slot_links(state: State) -> int:
    slot_links = 0
    for segment in range(state.plan.count):
        lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        slot_links += lightpath.width * lightpath.hops
    return slot_links


@inline
def _make_room(shortlist: Shortlist, slot_links: int) -> int:
    """Move the dearer entries down by one, and return the position that this leaves."""
    entries, rows, position = shortlist.entries, shortlist.rows, shortlist.length
    while position > 1 and entries[position - 1].slot_links > slot_links:
        copy_record(entries[position], entries[position - 1])
        copy_row(rows[position - 1], rows[position])
        position -= 1
    entries[position].slot_links = slot_links
    shortlist.length += 1
    return position
