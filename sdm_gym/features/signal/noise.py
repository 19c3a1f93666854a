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

LOW = 0.9999
"""Keeps a bound that is summed in single precision below the truth."""
NOBODY = -(2**63)
"""A bound that no slack is under."""
Factors = tuple[Array, Array, Array, Array]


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
def factors_of(state: State) -> Factors:
    """Return the tables that `cross` reads, so that a loop looks them up only once."""
    tables = tables_of(state)
    return tables.sensitivity, tables.strength, tables.mixing, tables.over_beta


@inline
def cross(factors: Factors, centre: int, width: int, other: int, other_width: int) -> int:
    """Return the noise that another lightpath adds to one, for each unit of a fibre's weight."""
    sensitivity, strength, mixing, over_beta = factors
    # Unsigned, an index needs no check for counting from the end.
    at, by, row, apart = np.uint32(centre), np.uint32(other), np.uint32(width), abs(centre - other)
    between = (
        mixing[row, np.uint32(apart + other_width)] - mixing[row, np.uint32(apart - other_width)]
    )
    return int(sensitivity[at] * strength[by] * between * over_beta[at + by])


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
    noise, factors = noise_but_cross(state, lightpath), factors_of(state)
    for hop in range(lightpath.hops if tables.live else 0):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        core, total = core_on(state, lightpath, hop), 0
        for other in signals.lit[fibre, core, : signals.counts[fibre, core]]:
            total += cross(factors, centre, width, other.centre, other.width)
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
        steps += weight * signals_of(state).field[fibre, core, centre >> 1]
        rounded += weight * state.network.grid.slots  # Each other lightpath is rounded down once.
    low = np.float64(tables.field_low[centre >> 1])
    return steps * low - rounded, (steps + rounded) * low * tables.field_excess[width]


@inline_ir
def least_noise(state: State, lightpath: Record, blocks: int) -> tuple[Array, int]:
    """Return lower bounds on a lightpath's noise in its block and the next, and a part to add."""
    tables, signals, (centre, width) = (
        tables_of(state),
        signals_of(state),
        signal_of(state, lightpath),
    )
    least, place, first = signals.least[:blocks], centre >> 1, lightpath.first_slot
    own, low, fixed = tables.least_own[width, place:], tables.field_low[place:], tables.transceivers
    least[:] = 0
    for hop in range(lightpath.hops):
        fibre, core = (
            state.network.paths.hop_fibres[lightpath.start + hop],
            core_on(state, lightpath, hop),
        )
        ase, weight = tables.least_ase[fibre, place:], np.float32(tables.weights[fibre])
        if not tables.live:
            fixed += (int(tables.leaks[fibre]) - width) * state.network.core_order.neighbour_counts[
                core
            ]
            for each in range(blocks):
                least[each] += ase[each] + weight * own[each]
            continue
        fixed -= tables.weights[fibre] * state.network.grid.slots  # As in `cross_bounds`.
        field = signals.field[fibre, core, place:]
        for each in range(blocks):
            least[each] += ase[each] + weight * (own[each] + np.float32(field[each]) * low[each])
        if tables.is_coupled:
            beside, leak, lit = (
                signals.lit_beside[fibre, core, first:],
                np.float32(int(tables.leaks[fibre] * LOW / width)),
                0,
            )
            for slot in range(width - 1):
                lit += beside[slot]
            for each in range(blocks):
                lit += beside[np.uint32(each + width - 1)]
                least[each] += leak * np.float32(lit)
                lit -= beside[each]
    return least, fixed


@inline
def sharing(state: State, number: int, lightpath: Record) -> tuple[int, int]:
    """Return how a lightpath's cores bear on a lit one, wherever its block lies.

    That is the weight of the fibres where they have the same core, and the noise for each slot of
    overlap from those where their cores are neighbours.
    """
    fibres, tables, running = (
        state.network.paths.hop_fibres,
        tables_of(state),
        state.spectrum.lightpaths[number],
    )
    weight = leak = 0
    for hop in range(lightpath.hops):
        fibre = fibres[lightpath.start + hop]
        for its_hop, its_fibre in enumerate(fibres[running.start : running.start + running.hops]):
            if its_fibre == fibre:
                core, its_core = core_on(state, lightpath, hop), core_on(state, running, its_hop)
                if core == its_core:
                    weight += tables.weights[fibre]
                elif tables.adjacent[core, its_core]:
                    leak += int(tables.leaks[fibre] / signals_of(state).each[number].width)
    return weight, leak


@inline
def added_by_block(state: State, number: int, lightpath: Record, shared: tuple[int, int]) -> int:
    """Return the noise that a lightpath would add to a lit one, given their `sharing`."""
    signal, (centre, width), (weight, leak) = (
        signals_of(state).each[number],
        signal_of(state, lightpath),
        shared,
    )
    if weight:  # Then they cannot overlap.
        return weight * cross(factors_of(state), signal.centre, signal.width, centre, width)
    halves: int = min(centre + width, signal.centre + signal.width) - max(
        centre - width, signal.centre - signal.width
    )
    return leak * (max(halves, 0) >> 1)


@subroutine
def added_to(state: State, number: int, lightpath: Record) -> int:
    """Return the noise that a lightpath would add to one that is lit."""
    return added_by_block(state, number, lightpath, sharing(state, number, lightpath))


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
    each, first, count = signals.each, lightpath.first_slot, 0
    stop = first + lightpath.width - network.grid.guard_slots
    asks_beside = tables_of(state).is_coupled and beside != NOBODY
    signals.listings += 1
    for hop in range(lightpath.hops):
        fibre, core = (
            network.paths.hop_fibres[lightpath.start + hop],
            core_on(state, lightpath, hop),
        )
        for other in signals.lit[
            fibre, core, : signals.counts[fibre, core] * (same_core != NOBODY)
        ]:
            if each[np.uint32(other.number)].slack < same_core:
                count = _list_once(signals, other.number, count)
        for position in range(order.neighbour_counts[core] if asks_beside else 0):
            previous = NONE
            for owner in signals.owners[fibre, order.neighbours[core, position], first:stop]:
                if owner != previous and owner != NONE and each[np.uint32(owner)].slack < beside:
                    count = _list_once(signals, owner, count)
                previous = owner
    return signals.disturbed[:count]


@inline
def _list_once(signals: Signals, number: int, count: int) -> int:
    signal = signals.each[number]
    if signal.listed != signals.listings:
        signal.listed, signals.disturbed[count] = signals.listings, number
        return count + 1
    return count
