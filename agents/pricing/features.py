"""What the built-in `ppo` agent sees: the rejection, and the embeddings with the lowest prices.

A row compares its embedding with the cheapest one. So its features have no unit, and mean the same
on any network, at any load, and whichever resource is scarce.
"""

import math

import numpy as np

from sdm_gym.baselines.pricing.risk.features import host_load
from sdm_gym.baselines.pricing.shadow.candidates import Offers, list_offers, no_offers
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price
from sdm_gym.baselines.pricing.shadow.residual_capacity import survey_rooms
from sdm_gym.envs.actions.by_scarcity import plan_action
from sdm_gym.envs.actions.shortlist import footprint_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import LANES, load, spread, store
from sdm_gym.jit.struct import Array, Struct, array, member, whole
from sdm_gym.kernel.planning import give_up, plan, row_of
from sdm_gym.kernel.records import ANY_FAMILY, ANY_PLACEMENT, CHOICE, FITS, NONE, REJECT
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
    offers = member(Offers)
    length = whole()
    rows = array(np.float32, 2)  # [entry, feature]
    actions = array(np.int64)  # [entry]
    footprints = array(np.int64)  # [entry]: a hash of the slots that it would light
    figures = array(np.float64, 2)  # [entry, feature]: before they are compared


def empty_list(simulator: Simulator, size: int) -> PricedList:
    """A list for up to `size` embeddings."""
    candidates = max(size // len(simulator.network.rules), 1)
    return PricedList(
        offers=no_offers(most_candidates(simulator.network), candidates, MARGIN),
        rows=np.zeros((1 + size, WIDTH)),
        actions=np.zeros(1 + size),
        footprints=np.zeros(1 + size),
        figures=np.zeros((1 + size, LANES)),
    )


@kernel
def draw_up_priced(state: State, listed: PricedList) -> None:
    """Fill the list for the waiting request. If nothing fits, its one row is not written."""
    offers = listed.offers
    list_offers(state, offers)
    listed.actions[0], listed.length = REJECT, 1
    for offer in offers.rows[: offers.count]:
        for placement in range(len(state.network.rules)):
            if listed.length == len(listed.rows) or plan(state, offer.candidate, placement) != FITS:
                continue
            footprint, entry = footprint_of(state, offer.candidate), listed.length
            if placement and _entry_with(listed, footprint) != NONE:
                continue
            figures, segments = listed.figures[entry], row_of(state, offer.candidate).segments
            figures[SPECTRUM] = spectrum_price(state, segments) if placement else offer.spectrum
            figures[TRANSCEIVERS], figures[COMPUTE] = offer.transceivers, offer.compute
            _measure(state, offer.candidate, figures)
            listed.actions[entry], listed.footprints[entry] = state.plan.action, footprint
            listed.length += 1
    if listed.length > 1:
        _compare(state, listed)


@inline
def action_at(state: State, listed: PricedList, entry: int) -> int:
    """What `decide` is given for an entry."""
    if entry:
        action: int = listed.actions[entry]
        return action
    cause = CHOICE if listed.length > 1 else listed.offers.cause
    return give_up(state, ANY_FAMILY | ANY_PLACEMENT, cause)


@kernel
def entry_like(state: State, listed: PricedList, action: int) -> int:
    """The entry that lights the same slots as an action of the full table, or NONE."""
    if action == REJECT:
        return 0
    candidate = plan_action(state, action)
    return NONE if candidate == NONE else _entry_with(listed, footprint_of(state, candidate))


@inline
def _entry_with(listed: PricedList, footprint: int) -> int:
    for entry in range(1, listed.length):
        if listed.footprints[entry] == footprint:
            return entry
    return NONE


@inline
def _measure(state: State, candidate: int, figures: Array) -> None:
    """The figures of the candidate that was just planned, whose three prices are filled in."""
    survey_rooms(state)
    network, shadow, row = state.network, state.shadow, row_of(state, candidate)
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
            by_price += width * shadow.rooms.fibre_prices[fibre]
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
    figures[HOST_LOAD] = host_load(state, row)


@inline
def _compare(state: State, listed: PricedList) -> None:
    cheapest = 1
    for entry in range(2, listed.length):
        if listed.figures[entry, PRICE] < listed.figures[cheapest, PRICE]:
            cheapest = entry
    least, rejection = listed.figures[cheapest], listed.rows[0]
    _describe_request(state, least, rejection)
    for entry in range(1, listed.length):
        figures, row = listed.figures[entry], listed.rows[entry]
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
    row[REQUEST + 1] = _log_ratio(state.shadow.exchange.mean_blocked + 0.001, 0.02) / 2
    row[REQUEST + 2] = 2 * state.spectrum.slots_used / (grid.fibres * grid.cores * grid.slots) - 1
    row[REQUEST + 3] = _log_ratio(least[SLOT_LINKS] / least[HOPS], state.shadow.probes.usual_width)
    row[REQUEST + 4] = _log_ratio(least[HOPS], 3.0)
    row[REQUEST + 5] = 1 - least[SPECTRUM] / (least[PRICE] + TINY)
    row[REQUEST + 6] = state.waiting.bandwidth_gbps / network.sizes.most_gbps - 0.5
    row[REQUEST + 7] = state.waiting.compute_units / max(network.sizes.most_units, 1)
    row[REQUEST + 8] = grid.cores > 1


@inline
def _describe_rejection(state: State, least: Array, row: Array) -> None:
    """It counts as an embedding whose price is the constant `limit`."""
    limit = state.shadow.formula.limit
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
