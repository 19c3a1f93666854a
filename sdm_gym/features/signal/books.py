"""Keeping each lit lightpath's noise as others come and go. A release undoes a lighting exactly."""

import numpy as np

from sdm_gym.features.signal.noise import cross, factors_of, noise_but_cross, signal_of, tables_of
from sdm_gym.features.signal.state import signals_of
from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.spectrum import LIGHT, core_on
from sdm_gym.kernel.state import State


@kernel
def update_noise(state: State, lightpath: Record, change: int) -> None:
    """Add or take away the noise of a lightpath that has been lit or freed."""
    tables, signals, (centre, width) = (
        tables_of(state),
        signals_of(state),
        signal_of(state, lightpath),
    )
    signal, slack = signals.each[lightpath.number], 0
    if change == LIGHT:
        slack = tables.limits[lightpath.format] - noise_but_cross(state, lightpath)
    _work_out_steps(state, centre, width, change)
    for hop in range(lightpath.hops):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        core = core_on(state, lightpath, hop)
        if change == LIGHT:
            slack -= _join(state, fibre, core, lightpath.number, centre, width)
        else:
            _leave(state, fibre, core, centre, width)
        field, steps = signals.field[fibre, core], signals.steps
        for each in range(len(field)):
            field[each] += steps[each]
        if tables.is_coupled:
            _update_neighbours(state, fibre, core, lightpath, change)
    signal.slack, signal.centre, signal.width = slack, centre, width * (change == LIGHT)


@inline
def _join(state: State, fibre: int, core: int, number: int, centre: int, width: int) -> int:
    """List a lightpath on a core, add its noise to the others there, and return theirs to it."""
    tables, signals = tables_of(state), signals_of(state)
    lit, count, weight, total = (
        signals.lit[fibre, core],
        signals.counts[fibre, core],
        tables.weights[fibre],
        0,
    )
    factors, each = factors_of(state), signals.each
    for other in lit[:count]:
        total += cross(factors, centre, width, other.centre, other.width)
        added = cross(factors, other.centre, other.width, centre, width)
        each[np.uint32(other.number)].slack -= weight * added
    lit[count].number, lit[count].centre, lit[count].width = number, centre, width
    signals.counts[fibre, core] += 1
    noise: int = weight * total
    return noise


@inline
def _leave(state: State, fibre: int, core: int, centre: int, width: int) -> None:
    tables, signals = tables_of(state), signals_of(state)
    signals.counts[fibre, core] -= 1
    lit, count, weight = (
        signals.lit[fibre, core],
        signals.counts[fibre, core],
        tables.weights[fibre],
    )
    factors, each = factors_of(state), signals.each
    for other in lit[:count]:
        if other.centre == centre:
            copy_record(other, lit[count])
        added = cross(factors, other.centre, other.width, centre, width)
        each[np.uint32(other.number)].slack += weight * added


@inline
def _work_out_steps(state: State, centre: int, width: int, change: int) -> None:
    tables, steps, place = tables_of(state), signals_of(state).steps, centre >> 1
    shape = tables.shapes[width, centre & 1, len(steps) - place :]
    over_beta = tables.field_over_beta[centre & 1, place:]
    strength = np.float32(change) * tables.field_strength[centre]
    for each in range(len(steps)):
        steps[each] = np.int32(shape[each] * over_beta[each] * strength)


@inline
def _update_neighbours(state: State, fibre: int, core: int, lightpath: Record, change: int) -> None:
    signals, order, leak = (
        signals_of(state),
        state.network.core_order,
        tables_of(state).leaks[fibre],
    )
    first, each = lightpath.first_slot, signals.each
    stop = first + lightpath.width - state.network.grid.guard_slots
    signals.owners[fibre, core, first:stop] = lightpath.number if change == LIGHT else NONE
    for neighbour in order.neighbours[core, : order.neighbour_counts[core]]:
        lit_beside = signals.lit_beside[fibre, neighbour, first:stop]
        for slot, owner in enumerate(signals.owners[fibre, neighbour, first:stop]):
            lit_beside[slot] += change
            if owner != NONE:
                signal = each[np.uint32(owner)]
                signal.slack -= change * int(leak / signal.width)
