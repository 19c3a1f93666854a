"""The formats that a lightpath tries on a route: narrowest first, each sturdier than the last."""

import math

from sdm_gym.features.signal.noise import tables_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State


@kernel
def first_try(state: State, lightpath: Record) -> bool:
    """Give a lightpath the first format that could pass on its route, if there is one."""
    return _take_try(state, lightpath, NONE)


@kernel
def next_try(state: State, lightpath: Record) -> bool:
    """Give a lightpath the next format that could pass on its route, if there is one."""
    return _take_try(state, lightpath, lightpath.format)


@kernel
def some_try_passes(state: State, route: int) -> bool:
    """Return whether a format would pass on an empty route, under any headroom on offer."""
    for rule_index in range(len(state.network.rules)):
        if _later_try(state, route, rule_index, NONE, True) != NONE:
            return True
    return False


@inline
def _take_try(state: State, lightpath: Record, after: int) -> bool:
    # A try that cannot pass only costs time, unless the cause of blocking is being looked for.
    exactly = state.spectrum.waived != 0
    modulation = _later_try(state, lightpath.route, lightpath.rule_index, after, exactly)
    if modulation != NONE:
        lightpath.format, lightpath.width = modulation, state.waiting.widths[modulation]
    return modulation != NONE


@subroutine
def _later_try(state: State, number: int, rule_index: int, after: int, exactly: bool) -> int:
    """Return the next try that may pass on an empty route, or NONE. `exactly`: that does pass."""
    network, tables, route = state.network, tables_of(state), state.network.paths.routes[number]
    modulation = _following(state, after)
    while modulation != NONE:
        width = state.waiting.widths[modulation] - network.grid.guard_slots
        if width >= len(tables.least_alone):
            return NONE
        least, limit = tables.transceivers, tables.new_limits[rule_index, modulation]
        for hop in range(route.start, route.start + route.hops):
            least += tables.least_alone[width, network.paths.hop_fibres[hop]]
        if least <= limit and (not exactly or _passes_alone(state, route, width, limit)):
            break
        modulation = _following(state, modulation)
    return modulation


@inline
def _following(state: State, after: int) -> int:
    """Return the sturdiest of the narrowest formats that are sturdier than one, or NONE."""
    widths, thresholds_db = state.waiting.widths, tables_of(state).thresholds_db
    below_db = math.inf if after == NONE else thresholds_db[after]
    best, least_width, least_db = NONE, state.network.grid.slots + 1, -math.inf
    for modulation, threshold_db in enumerate(thresholds_db):
        width = widths[modulation]
        is_better = width < least_width or (width == least_width and threshold_db < least_db)
        if threshold_db < below_db and is_better:
            best, least_width, least_db = modulation, width, threshold_db
    return best


@subroutine
def _passes_alone(state: State, route: Record, width: int, limit: int) -> bool:
    network, tables = state.network, tables_of(state)
    fibres = network.paths.hop_fibres[route.start : route.start + route.hops]
    lit = 0 if tables.live else width * tables.least_neighbours
    last = width + network.grid.guard_slots - 1
    for slot in range(network.grid.slots - last):
        if tables.band_of[slot] == tables.band_of[slot + last] >= 0:
            centre, noise = tables.lower_edges[slot] + width, tables.transceivers
            for fibre in fibres:
                noise += (
                    tables.ase[fibre, centre] + tables.weights[fibre] * tables.own[width, centre]
                )
                noise += int(tables.leaks[fibre] / width) * lit
            if noise <= limit:
                return True
    return False
