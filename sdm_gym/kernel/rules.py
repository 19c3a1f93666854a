"""The core rules: on which core and slots one lightpath goes."""

import math

from sdm_gym.kernel.bits import (
    BITS,
    free_beside,
    from_slot,
    leading_zeros,
    next_run,
    run_starts,
    span,
    trailing_zeros,
)
from sdm_gym.kernel.compiler import inline, kernel
from sdm_gym.kernel.crosstalk import quiet_slots
from sdm_gym.kernel.lanes import load, spread, total
from sdm_gym.kernel.prices import RISK_LANES, stranding, survey, worth_lost
from sdm_gym.kernel.state import (
    BEST_FIT,
    COUPLED,
    FIRST_FIT,
    GROUP,
    HIGHEST,
    LEAST_DAMAGE,
    LEAST_RISK,
    NONE,
    PER_LINK,
    PROBE,
    UNFRAGMENTED,
    Network,
    State,
)
from sdm_gym.kernel.struct import Record

ROUNDING_MARGIN = 1e-12
"""Keeps a quotient such as 2.1 / 0.3 from rounding up to 8 slots."""
STRANDING_WEIGHT = 0.5
"""Chosen on the tuning seeds. Half or twice as much blocks a little more."""


@inline
def width_of(network: Network, gbps: float, modulation: int) -> int:
    """The slots of a lightpath, or one more than a core has if that is too few."""
    needed = gbps / network.gbps_per_slot[modulation] * (1 - ROUNDING_MARGIN)
    return min(math.ceil(needed) + network.guard_slots, network.slots + 1)


@kernel
def fit(state: State, lightpath: Record, route_number: int, placement: int) -> None:
    """Describe where the waiting request would go on a route. Lights nothing."""
    network = state.network
    route = network.routes[route_number]
    lightpath.route, lightpath.placement, lightpath.measured = route_number, placement, False
    lightpath.start, lightpath.hops, lightpath.format = route.start, route.hops, route.format
    lightpath.width = width_of(network, state.bandwidth_gbps, route.format)
    lightpath.first_slot = NONE
    rule = network.rules[placement]
    if rule in (GROUP, FIRST_FIT):
        group = _emptiest_group(state, lightpath) if rule == GROUP else NONE
        for position in range(network.group_sizes[group] if rule == GROUP else network.cores):
            lightpath.core = network.group_cores[group, position] if rule == GROUP else position
            lightpath.first_slot = _lowest_slot(state, lightpath, 0)
            if lightpath.first_slot != NONE:
                return
    elif rule == PER_LINK:
        _fit_per_link(state, lightpath)
    elif rule == UNFRAGMENTED:
        _fit_by_count(state, lightpath)
    else:
        _fit_best_of_all(state, lightpath, rule)


@inline
def broken_runs(width: int, below: int, above: int) -> int:
    """The damage of a block: how far the sum of the squares of the free runs falls."""
    return (below + width + above) ** 2 - below**2 - above**2


@inline
def _emptiest_group(state: State, lightpath: Record) -> int:
    network = state.network
    best, most = 0, -1
    for group in range(len(network.group_sizes)):
        free = 0
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            free += state.group_free[network.hop_fibres[hop], group]
        free *= network.group_weights[group]
        if free > most:
            best, most = group, free
    return best


@inline
def _usable(state: State, lightpath: Record, word: int) -> int:
    """The slots of a word that are free from end to end on the lightpath's core."""
    bits = -1
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        bits &= state.free[state.network.hop_fibres[hop], lightpath.core, word]
    return quiet_slots(state, lightpath, word, bits) if state.crosstalk else bits


@inline
def _lowest_slot(state: State, lightpath: Record, earliest: int) -> int:
    width = lightpath.width
    carried = 0  # The length of the run that reaches the top of the word before.
    for word in range(len(state.words)):
        bits = _usable(state, lightpath, word) & from_slot(word, earliest)
        if carried + trailing_zeros(~bits) >= width:
            return word * BITS - carried
        top = leading_zeros(~bits)
        starts = run_starts(bits & ~from_slot(0, BITS - top), width)
        if starts:
            return word * BITS + trailing_zeros(starts)
        carried = carried + BITS if top == BITS else top
    return len(state.words) * BITS - carried if carried >= width else NONE


@kernel
def _fit_per_link(state: State, lightpath: Record) -> None:
    probe = state.lightpaths[PROBE]
    probe.hops, probe.format, probe.width = 1, lightpath.format, lightpath.width
    lightpath.core = NONE
    slot = hop = 0
    while hop < lightpath.hops:
        probe.start = lightpath.start + hop
        lowest = state.network.slots
        for core in range(state.network.cores):
            probe.core = core
            found = _lowest_slot(state, probe, slot)
            if NONE < found < lowest:
                lowest = found
                state.hop_cores[lightpath.number, hop] = core
                if lowest == slot:
                    break
        if lowest == state.network.slots:
            return
        # A link that needs a higher slot sends the earlier links back to choose again.
        hop = hop + 1 if lowest == slot or hop == 0 else 0
        slot = lowest
        if hop == lightpath.hops and state.crosstalk == COUPLED:
            for word in range(len(state.words)):
                block = span(word, lowest, lowest + lightpath.width)
                if quiet_slots(state, lightpath, word, block) != block:
                    slot, hop = lowest + 1, 0
    lightpath.first_slot = slot


@kernel
def _fit_best_of_all(state: State, lightpath: Record, rule: int) -> None:
    """Score the usable runs of all cores. Ties go to the first core, then the lowest slot."""
    words, width = state.words, lightpath.width
    best_core, least = 0, math.inf
    if rule == LEAST_RISK:
        survey(state)
    for core in range(state.network.cores):
        lightpath.core = core
        for word in range(len(words)):
            words[word] = _usable(state, lightpath, word)
        start, stop = next_run(words, 0)
        while start < stop:
            if stop - start >= width:
                slot, score = start, float(start)
                if rule == BEST_FIT:
                    score = stop - start
                elif rule == HIGHEST:
                    slot, score = stop - width, -stop
                elif rule == LEAST_DAMAGE:
                    slot, score = _gentler_end(state, lightpath, start, stop)
                elif rule == LEAST_RISK:
                    slot, score = _safer_end(state, lightpath, start, stop)
                if score < least:
                    best_core, lightpath.first_slot, least = core, slot, score
            start, stop = next_run(words, stop)
    lightpath.core = best_core


@inline
def _gentler_end(state: State, lightpath: Record, start: int, stop: int) -> tuple[int, int]:
    """The first slot and damage of the better end of a run. No slot between them does less."""
    width, spare = lightpath.width, stop - start - lightpath.width
    low = high = 0
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        words = state.free[state.network.hop_fibres[hop], lightpath.core]
        below, above = free_beside(words, start, stop)
        low += broken_runs(width, below, spare + above)
        high += broken_runs(width, below + spare, above)
    return (start, low) if low <= high else (stop - width, high)


@inline
def _safer_end(state: State, lightpath: Record, start: int, stop: int) -> tuple[int, float]:
    """The same by risk and distant risk, now and once the block's neighbours have left."""
    network, width, spare = state.network, lightpath.width, stop - start - lightpath.width
    low = high = prices = spread(0)
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibre = network.hop_fibres[hop]
        below, above = free_beside(state.free[fibre, lightpath.core], start, stop)
        price = load(state.prices[fibre], 0) * load(RISK_LANES, 0)
        low = low + price * worth_lost(network, below, width, spare + above)
        high = high + price * worth_lost(network, below + spare, width, above)
        prices = prices + price
    at_start = total(low) + STRANDING_WEIGHT * stranding(network, start, width, prices)
    at_stop = total(high) + STRANDING_WEIGHT * stranding(network, stop - width, width, prices)
    return (start, at_start) if at_start <= at_stop else (stop - width, at_stop)


@kernel
def _fit_by_count(state: State, lightpath: Record) -> None:
    """No real placement: any free slots will do. This measures what fragmentation costs."""
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        if state.fibre_free[state.network.hop_fibres[hop]] < lightpath.width:
            return
    if lightpath.width <= state.network.slots:
        lightpath.core = lightpath.first_slot = 0
