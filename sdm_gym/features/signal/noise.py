"""The noise that a lightpath would have, and the noise that it would add to others.

Unless it says otherwise, each function is about a lightpath that has a block and is not lit.
"""

import numpy as np

from sdm_gym.features.signal.state import NoiseTables, Signals, line_of, signals_of
from sdm_gym.jit.compiler import inline, inline_ir, subroutine
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State


@inline
def tables_of(state: State) -> NoiseTables:
    """Return the tables of a state's network."""
    tables: NoiseTables = line_of(state.network).tables
    return tables


@inline
def signal_of(state: State, lightpath: Record) -> tuple[int, int]:
    """Return a lightpath's centre, and its width without the guard slots."""
    width = lightpath.width - state.network.grid.guard_slots
    return tables_of(state).lower_edges[lightpath.first_slot] + width, width


@inline
def cross(tables: NoiseTables, centre: int, width: int, other: int, other_width: int) -> int:
    """Return the noise that another lightpath adds to one, for each unit of a fibre's weight."""
    at, by, apart = np.uint64(centre), np.uint64(other), abs(centre - other)
    row = tables.mixing[np.uint64(width)]
    mixing = row[np.uint64(apart + other_width)] - row[np.uint64(apart - other_width)]
    return int(tables.sensitivity[at] * tables.strength[by] * mixing * tables.over_beta[at + by])


@inline
def noise_but_cross(state: State, lightpath: Record) -> int:
    """Return all of a lightpath's noise that does not come from the others on its own core."""
    tables, first, (centre, width) = (
        tables_of(state),
        lightpath.first_slot,
        signal_of(state, lightpath),
    )
    noise: int = tables.transceivers
    for hop in range(lightpath.hops):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        noise += tables.ase[fibre, centre] + tables.weights[fibre] * tables.own[width, centre]
        if tables.is_coupled:
            core, lit = core_on(state, lightpath, hop), 0
            if tables.live:
                for count in signals_of(state).lit_beside[fibre, core, first : first + width]:
                    lit += count
            else:
                lit = width * state.network.core_order.neighbour_counts[core]
            noise += int(tables.leaks[fibre] / width) * lit
    return noise


@subroutine
def noise_of(state: State, lightpath: Record) -> int:
    """Return a lightpath's noise."""
    tables, signals, (centre, width) = (
        tables_of(state),
        signals_of(state),
        signal_of(state, lightpath),
    )
    noise = noise_but_cross(state, lightpath)
    for hop in range(lightpath.hops if tables.live else 0):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        core, total = core_on(state, lightpath, hop), 0
        for other in signals.lit[fibre, core, : signals.counts[fibre, core]]:
            total += cross(tables, centre, width, other.centre, other.width)
        noise += tables.weights[fibre] * total
    return noise


@inline
def cross_bounds(state: State, lightpath: Record) -> tuple[float, float]:
    """Return the least and the most noise that the others on a lightpath's core can be adding."""
    tables, (centre, width) = tables_of(state), signal_of(state, lightpath)
    steps = rounded = 0
    for hop in range(lightpath.hops):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        core, weight = core_on(state, lightpath, hop), tables.weights[fibre]
        steps += weight * signals_of(state).field[fibre, core, centre]
        rounded += weight * state.network.grid.slots  # Each other lightpath is rounded down once.
    low = tables.field_low[centre]
    return steps * low - rounded, (steps + rounded) * low * tables.field_excess[width]


@subroutine
def added_to(state: State, number: int, lightpath: Record) -> int:
    """Return the noise that a lightpath would add to one that is lit."""
    network, tables, signals = state.network, tables_of(state), signals_of(state)
    running, signal = state.spectrum.lightpaths[number], signals.each[number]
    (centre, width), first = signal_of(state, lightpath), lightpath.first_slot
    overlap = min(first + width, running.first_slot + signal.width) - max(first, running.first_slot)
    weight = leaked = 0
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        for its_hop in range(running.hops):
            if network.paths.hop_fibres[running.start + its_hop] == fibre:
                core, its_core = core_on(state, lightpath, hop), core_on(state, running, its_hop)
                if core == its_core:
                    weight += tables.weights[fibre]
                elif overlap > 0 and tables.adjacent[core, its_core]:
                    leaked += int(tables.leaks[fibre] / signal.width) * overlap
    return (
        leaked + weight * cross(tables, signal.centre, signal.width, centre, width)
        if weight
        else leaked
    )


@inline
def most_added(state: State, lightpath: Record) -> tuple[int, int]:
    """Return the most that a lightpath can add to one on its own core, and to one beside it."""
    tables, weight, leaked = tables_of(state), 0, 0
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        fibre = state.network.paths.hop_fibres[hop]
        weight, leaked = weight + tables.weights[fibre], leaked + int(tables.leaks[fibre]) + 1
    crossed = weight * tables.most_cross[lightpath.width - state.network.grid.guard_slots]
    if state.spectrum.hop_cores.shape[1]:  # Where cores change, one lightpath may be both.
        return crossed + leaked, crossed + leaked
    return crossed, leaked


@inline_ir
def list_disturbed(state: State, lightpath: Record, same_core: int, beside: int) -> Array:
    """Return the lit lightpaths that one disturbs, if their slack is under a bound for their core.

    One that shares several fibres with it is listed once.
    """
    network, signals, order = state.network, signals_of(state), state.network.core_order
    first, count = lightpath.first_slot, 0
    stop = first + lightpath.width - network.grid.guard_slots
    signals.listings += 1
    for hop in range(lightpath.hops):
        fibre, core = (
            network.paths.hop_fibres[lightpath.start + hop],
            core_on(state, lightpath, hop),
        )
        for other in signals.lit[fibre, core, : signals.counts[fibre, core]]:
            count = _list_if_under(signals, other.number, same_core, count)
        for position in range(order.neighbour_counts[core] if tables_of(state).is_coupled else 0):
            for owner in signals.owners[fibre, order.neighbours[core, position], first:stop]:
                if owner != NONE:
                    count = _list_if_under(signals, owner, beside, count)
    return signals.disturbed[:count]


@inline
def _list_if_under(signals: Signals, number: int, bound: int, count: int) -> int:
    signal = signals.each[np.uint64(number)]
    if signal.slack < bound and signal.listed != signals.listings:
        signal.listed, signals.disturbed[count] = signals.listings, number
        return count + 1
    return count
