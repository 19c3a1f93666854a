"""The shortlist of the agents with risk features: the embeddings with the fewest slot-links."""

import numpy as np

from sdm_gym.baselines.pricing.risk.features import (
    HOST_LOAD,
    describe_plan,
    describe_request,
    host_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.envs.actions.shortlist import (
    Layouts,
    Shortlist,
    add_entry,
    find_entry,
    is_full,
    plan_footprint,
)
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.kernel.candidates import obstacle, row_of
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, NONE
from sdm_gym.kernel.state import State


@kernel
def fill_by_slots(state: State, shortlist: Shortlist) -> None:
    """Fill the list for the waiting request."""
    update_link_prices(state)
    rows, layouts = shortlist.rows, shortlist.layouts
    describe_request(state, rows[0])
    shortlist.length = 1
    if state.waiting.candidates == 0:
        return
    for layout in range(
        layouts.first_layout[state.waiting.pair], layouts.first_layout[state.waiting.pair + 1]
    ):
        candidate, load = _roomiest_hosts(state, layouts, layout)
        if candidate == NONE:
            continue
        for rule_index in range(len(state.network.rules)):
            if plan(state, candidate, rule_index) != FITS:
                continue
            footprint = plan_footprint(state)
            entry = find_entry(shortlist, footprint)
            if entry == NONE:
                entry = add_entry(shortlist, state.plan.action, footprint)
                describe_plan(state, candidate, rows[0], rows[entry])
                if is_full(shortlist):
                    return
            elif np.float32(load) < rows[entry, HOST_LOAD]:
                shortlist.entries[entry].action, rows[entry, HOST_LOAD] = state.plan.action, load


@inline
def _roomiest_hosts(state: State, layouts: Layouts, layout: int) -> tuple[int, float]:
    """Return the layout's candidate that leaves its fuller host least full, and that load."""
    best, least = NONE, 2.0
    for position in range(layouts.first_candidate[layout], layouts.first_candidate[layout + 1]):
        row = row_of(state, layouts.candidates[position])
        if obstacle(state, row) == FITS:
            load = host_load(state, row)
            if load < least:
                best, least = layouts.candidates[position], load
    return best, least
