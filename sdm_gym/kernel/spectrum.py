"""Lighting, freeing and moving lightpaths: the only code that writes the spectrum."""

from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import span
from sdm_gym.kernel.constraints import forget_plans, tell_constraints
from sdm_gym.kernel.records import NONE, STANDBY
from sdm_gym.kernel.state import Spectrum, State

LIGHT, RELEASE = 1, -1


@inline
def core_on(state: State, lightpath: Record, hop: int) -> int:
    """Return the core that a lightpath has on one of its hops."""
    own = lightpath.core
    return own if own != NONE else state.spectrum.hop_cores[lightpath.number, hop]


@inline
def lightpath_of(spectrum: Spectrum, slice_number: int, position: int) -> Record:
    """Return one of a running slice's lightpaths. The working ones come first."""
    return spectrum.lightpaths[
        spectrum.first_running + slice_number * spectrum.per_slice + position
    ]


@inline_ir
def light(state: State, lightpath: Record) -> None:
    """Occupy a lightpath's slots, which must be free."""
    hold(state, lightpath, LIGHT)


@inline_ir
def darken(state: State, lightpath: Record) -> None:
    """Free the slots of a lightpath that is lit."""
    hold(state, lightpath, RELEASE)


@kernel
def move(state: State, running: Record, placed: Record) -> None:
    """Give a running lightpath the route, format and block of one between the same two nodes.

    The new block must be free, but for the slots that the lightpath holds itself.
    """
    darken(state, running)
    copy_place(state.spectrum, placed, running.number, running.role)
    light(state, running)
    forget_plans(state)


@inline
def copy_place(spectrum: Spectrum, placed: Record, number: int, role: int) -> None:
    """Make the lightpath with a number a copy of one that is placed, and give it a role."""
    copy_record(spectrum.lightpaths[number], placed)
    spectrum.lightpaths[number].number, spectrum.lightpaths[number].role = number, role
    if placed.core == NONE:
        for hop in range(placed.hops):
            spectrum.hop_cores[number, hop] = spectrum.hop_cores[placed.number, hop]


@inline_ir
def hold(state: State, lightpath: Record, change: int) -> None:
    """Light or free (LIGHT or RELEASE) the lightpath of a slice, and count its slots."""
    update_occupancy(state, lightpath, change, 1)
    slot_links = change * lightpath.width * lightpath.hops
    state.spectrum.slots_used += slot_links
    if lightpath.role == STANDBY:
        state.spectrum.standby_slots += slot_links


@subroutine
def hold_for_trial(state: State, lightpath: Record, change: int) -> None:
    """Light a lightpath for the moment, or free it again. Its slots count as used nowhere."""
    update_occupancy(state, lightpath, change, 0)


@inline_ir
def update_occupancy(state: State, lightpath: Record, change: int, lasting: int) -> None:
    """Flip a lightpath's slots, and tell the constraints. `lasting` 1 marks its cores outdated."""
    network, spectrum = state.network, state.spectrum
    order, slots, hops = network.core_order, change * lightpath.width, lightpath.hops
    start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
    first, last = start >> 6, (stop - 1) >> 6
    low, high = span(first, start, stop), span(last, start, stop) * (last > first)
    # Read once, as the compiler cannot tell that the loop leaves them as they are.
    first_hop, own_core, placed = lightpath.start, lightpath.core, not network.grid.unfragmented
    for hop in range(hops):
        fibre = network.paths.hop_fibres[first_hop + hop]
        core = own_core if own_core != NONE else spectrum.hop_cores[lightpath.number, hop]
        spectrum.fibre_free[fibre] -= slots
        spectrum.outdated[fibre] |= lasting << core
        if placed:
            spectrum.group_used[fibre, order.core_group[core]] += slots * order.core_weights[core]
            spectrum.free[fibre, first, core] ^= low
            spectrum.free[fibre, last, core] ^= high
            for word in range(first + 1, last):
                spectrum.free[fibre, word, core] ^= -1
    spectrum.changes += 1
    tell_constraints(state, lightpath, change)
