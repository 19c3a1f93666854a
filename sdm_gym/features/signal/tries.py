"""The formats that a lightpath tries on a route: narrowest first, each sturdier than the last."""

from sdm_gym.features.signal.noise import tables_of
from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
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


@inline_ir
def _later_try(state: State, number: int, rule_index: int, after: int, exactly: bool) -> int:
    """Return the next try that may pass on an empty route, or NONE. `exactly`: that does pass."""
    network, tables, widths = state.network, tables_of(state), state.waiting.widths
    route, ladder = network.paths.routes[number], tables.ladder
    first = tables.first_rungs[number] if after == NONE else tables.rungs[after] + 1
    for rung in range(first, len(ladder)):
        modulation = ladder[rung]
        width = widths[modulation] - network.grid.guard_slots
        if widths[modulation] > network.grid.slots or width >= len(tables.least_alone):
            break
        if rung + 1 < len(ladder) and widths[ladder[rung + 1]] == widths[modulation]:
            continue  # A sturdier format is no wider.
        least, limit = tables.transceivers, tables.new_limits[rule_index, modulation]
        for hop in range(route.start, route.start + route.hops):
            least += tables.least_alone[width, network.paths.hop_fibres[hop]]
        if least <= limit and (not exactly or _passes_alone(state, route, width, limit)):
            return _first_listed(state, modulation) if len(ladder) < len(widths) else modulation
    return NONE


@inline
def _first_listed(state: State, modulation: int) -> int:
    """Return the first format that has the width and the threshold of one."""
    widths, thresholds_db, first = state.waiting.widths, tables_of(state).thresholds_db, 0
    while widths[first] != widths[modulation] or thresholds_db[first] != thresholds_db[modulation]:
        first += 1
    return first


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
