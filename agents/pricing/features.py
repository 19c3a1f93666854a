"""What the built-in `ppo` agent sees: the rejection, and the embeddings with the lowest prices.

A row compares its embedding with the cheapest one. So its features have no unit, and mean the same
on any network, at any load, and whichever resource is scarce.
"""

import math

import numpy as np

from sdm_gym.baselines.pricing.risk.features import planned_host_load
from sdm_gym.baselines.pricing.shadow.candidates import (
    PricedCandidates,
    blank_priced_candidates,
    list_priced,
)
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price
from sdm_gym.baselines.pricing.shadow.residual_capacity import update_residual_capacity
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.envs.actions.shortlist import (
    Shortlist,
    add_entry,
    blank_shortlist,
    find_entry,
    is_full,
    plan_footprint,
)
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import LANES, load, spread, store
from sdm_gym.jit.struct import Array, Struct, array, member, part
from sdm_gym.kernel.candidates import row_of
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import ANY_FAMILY, ANY_PLACEMENT, CHOICE, FITS, NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State
from sdm_gym.simulation.allocation import most_candidates
from sdm_gym.simulation.simulator import Simulator

AS_RATIOS = ("price", "slot_links", "hops", "slots_by_price", "slots_by_demand", "slots_by_load")
"""The logarithm of the row's figure over the cheapest row's."""
AS_SHARES = ("spectrum_price", "transceiver_price", "compute_price")
"""The row's figure less the cheapest row's, over the price of that."""
AS_DIFFERENCES = (
    "extra_price",
    "segments",
    "fullest_link",
    "height",
    "open_ends",
    "host_load",
    "transceiver_load",
)
OF_REQUEST = (
    "least_price",
    "recent_blocking",
    "network_load",
    "request_width",
    "request_hops",
    "share_of_pools",
    "bandwidth",
    "compute",
    "cores",
)
"""The same in every row."""
OF_REJECTION = (
    "reject",
    "reject_least_price",
    "reject_slot_links",
    "reject_fullest_link",
    "reject_share_of_pools",
    "reject_bandwidth",
    "reject_segments",
)
PRICE_FEATURES = (*AS_RATIOS, *AS_SHARES, *AS_DIFFERENCES, *OF_REQUEST, *OF_REJECTION)
WIDTH = len(PRICE_FEATURES)
PRICE, SLOT_LINKS, HOPS, BY_PRICE, BY_DEMAND, BY_LOAD, SPECTRUM, TRANSCEIVERS = range(8)
COMPUTE, EXTRA_PRICE, SEGMENTS, FULLEST, HEIGHT, OPEN_ENDS, HOST_LOAD, POOL_LOAD = range(8, LANES)
REQUEST, REJECTION = LANES, LANES + len(OF_REQUEST)

MARGIN = 1.2
"""An embedding is left out if even its estimate is this many times the least price."""
CEILING, TINY = 4.0, 1e-30


class PricedList(Struct):
    """The agent's shortlist, with what it is filled from."""

    shortlist = part(Shortlist)
    priced = member(PricedCandidates)
    figures = array(np.float64, 2)  # [entry, feature]: before they are compared


def empty_list(simulator: Simulator, size: int) -> PricedList:
    """Return a list for up to `size` embeddings."""
    candidates = max(size // len(simulator.network.rules), 1)
    return PricedList(
        priced=blank_priced_candidates(most_candidates(simulator.network), candidates, MARGIN),
        shortlist=blank_shortlist(size, WIDTH),
        figures=np.zeros((1 + size, LANES)),
    )


@kernel
def fill_priced_list(state: State, listed: PricedList) -> None:
    """Fill the list for the waiting request. If nothing fits, its one row is not written."""
    priced, shortlist = listed.priced, listed.shortlist
    list_priced(state, priced)
    shortlist.length = 1
    for each in priced.rows[: priced.count]:
        for rule_index in range(len(state.network.rules)):
            if is_full(shortlist) or plan(state, each.candidate, rule_index) != FITS:
                continue
            footprint = plan_footprint(state)
            if rule_index and find_entry(shortlist, footprint) != NONE:
                continue
            figures = listed.figures[add_entry(shortlist, state.plan.action, footprint)]
            figures[SPECTRUM] = spectrum_price(state) if rule_index else each.spectrum
            figures[TRANSCEIVERS], figures[COMPUTE] = each.transceivers, each.compute
            _measure(state, each.candidate, figures)
    if shortlist.length > 1:
        _compare(state, listed)


@inline
def action_at(state: State, listed: PricedList, entry: int) -> int:
    """Return the action of the full table for an entry."""
    if entry:
        action: int = listed.shortlist.entries[entry].action
        return action
    cause = CHOICE if listed.shortlist.length > 1 else listed.priced.cause
    return give_up(state, ANY_FAMILY | ANY_PLACEMENT, cause)


@inline
def _measure(state: State, candidate: int, figures: Array) -> None:
    """Work out the figures of the candidate just planned, whose three prices are filled in."""
    update_residual_capacity(state)
    network, shadow, row = state.network, shadow_of(state), row_of(state, candidate)
    slots, per_slot = network.grid.slots, 1 / (network.grid.cores * network.grid.slots)
    slot_links = hops = open_ends = 0
    by_price = by_demand = by_load = fullest = height = pool_load = 0.0
    for segment in range(row.segments):
        lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        width, start = lightpath.width, lightpath.first_slot
        below, above = max(start - 1, 0), min(start + width, slots - 1)
        for hop in range(lightpath.hops):
            fibre = network.paths.hop_fibres[lightpath.start + hop]
            used = 1 - (state.spectrum.fibre_free[fibre] - width) * per_slot
            free = state.spectrum.free[fibre, :, core_on(state, lightpath, hop)]
            by_price += width * shadow.residual.fibre_prices[fibre]
            by_demand += width * shadow.formula.fibre_weights[fibre]
            by_load += width * (used * used) * (used * used)
            fullest = max(fullest, used)
            open_ends += free[below >> 6] >> (below & 63) & (below < start)
            open_ends += free[above >> 6] >> (above & 63) & (above == start + width)
        slot_links, hops = slot_links + width * lightpath.hops, hops + lightpath.hops
        height += lightpath.hops * (start + width / 2) / slots
        if segment and network.capacity.transceivers_limited:
            node = network.paths.routes[lightpath.route].source
            busy = (state.transceivers.used[node] + 2) / network.capacity.transceivers[node]
            pool_load += busy * busy
    figures[PRICE] = figures[SPECTRUM] + figures[TRANSCEIVERS] + figures[COMPUTE]
    figures[SLOT_LINKS], figures[HOPS], figures[BY_PRICE] = slot_links, hops, by_price
    figures[BY_DEMAND], figures[BY_LOAD], figures[EXTRA_PRICE] = by_demand, by_load, figures[PRICE]
    figures[SEGMENTS], figures[FULLEST], figures[HEIGHT] = (
        row.segments / 2,
        3 * fullest,
        height / hops,
    )
    figures[OPEN_ENDS], figures[POOL_LOAD] = open_ends / hops / 2, pool_load
    figures[HOST_LOAD] = planned_host_load(state)


@inline
def _compare(state: State, listed: PricedList) -> None:
    cheapest = 1
    for entry in range(2, listed.shortlist.length):
        if listed.figures[entry, PRICE] < listed.figures[cheapest, PRICE]:
            cheapest = entry
    least, rejection = listed.figures[cheapest], listed.shortlist.rows[0]
    _describe_request(state, least, rejection)
    for entry in range(1, listed.shortlist.length):
        figures, row = listed.figures[entry], listed.shortlist.rows[entry]
        store(row, 0, spread(0))
        store(row, REQUEST, load(rejection, REQUEST))
        if entry == cheapest:
            continue
        for feature in range(SPECTRUM):
            row[feature] = _log_ratio(figures[feature], least[feature])
        for feature in range(SPECTRUM, EXTRA_PRICE):
            row[feature] = _clipped((figures[feature] - least[feature]) / (least[PRICE] + TINY))
        for feature in range(EXTRA_PRICE, LANES):
            row[feature] = _clipped(figures[feature] - least[feature])
    _describe_rejection(state, least, rejection)


@inline
def _describe_request(state: State, least: Array, row: Array) -> None:
    network, grid = state.network, state.network.grid
    store(row, 0, spread(0))
    store(row, REQUEST, spread(0))
    row[REQUEST] = _log_ratio(least[PRICE], 0.2) / 2
    row[REQUEST + 1] = _log_ratio(shadow_of(state).price_scale.mean_blocked + 0.001, 0.02) / 2
    row[REQUEST + 2] = 2 * state.spectrum.slots_used / max(grid.total_slots, 1) - 1
    row[REQUEST + 3] = _log_ratio(
        least[SLOT_LINKS] / least[HOPS], shadow_of(state).watched_routes.usual_width
    )
    row[REQUEST + 4] = _log_ratio(least[HOPS], 3.0)
    row[REQUEST + 5] = 1 - least[SPECTRUM] / (least[PRICE] + TINY)
    row[REQUEST + 6] = state.waiting.bandwidth_gbps / network.sizes.most_gbps - 0.5
    row[REQUEST + 7] = state.waiting.compute_units / max(network.sizes.most_units, 1)
    row[REQUEST + 8] = grid.cores > 1


@inline
def _describe_rejection(state: State, least: Array, row: Array) -> None:
    """Fill in the rejection's row, as that of an embedding whose price is the constant `limit`."""
    limit = shadow_of(state).formula.limit
    usual = (state.spectrum.slots_used + least[SLOT_LINKS]) / (state.events.running + 1)
    row[PRICE], row[EXTRA_PRICE] = _log_ratio(limit, least[PRICE]), _clipped(limit - least[PRICE])
    row[REJECTION], row[REJECTION + 1] = 1, -row[PRICE] / 2
    row[REJECTION + 2] = _log_ratio(least[SLOT_LINKS], usual)
    row[REJECTION + 3] = least[FULLEST] - 2.5
    row[REJECTION + 4], row[REJECTION + 5] = row[REQUEST + 5], row[REQUEST + 6]
    row[REJECTION + 6] = least[SEGMENTS] - 1


@inline
def _log_ratio(figure: float, other: float) -> float:
    return _clipped(math.log(np.float32((figure + TINY) / (other + TINY))))


@inline
def _clipped(value: float) -> float:
    return min(max(value, -CEILING), CEILING)
