"""Asking the constraints that are in force about a lightpath; hooks.py describes them."""

from typing import Any

from sdm_gym.jit.compiler import inline
from sdm_gym.jit.pointers import call, call_bool, call_int
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import span, trailing_zeros
from sdm_gym.kernel.records import FIRST_MEMO, REJECT
from sdm_gym.kernel.state import State


@inline
def route_is_open(state: State, lightpath: Record) -> bool:
    """Return whether every constraint lets a lightpath use its route."""
    table = state.network.constraints
    return _all_agree(state, lightpath, table.opens, state.spectrum.in_force & table.with_opens)


@inline
def is_admitted(state: State, lightpath: Record) -> bool:
    """Return whether every `admits` lets a lightpath take the block that it names."""
    return _all_agree(state, lightpath, state.network.constraints.admits, admitting(state))


@inline
def first_unskipped(state: State, lightpath: Record, first: int, last: int) -> int:
    """Return the lowest of some free blocks that no constraint `skips`; above `last` if none."""
    asked = state.spectrum.in_force & state.network.constraints.with_skips
    while asked and first <= last:
        lightpath.first_slot = first
        hook = state.network.constraints.skips[trailing_zeros(asked)]
        first, asked = call_int(hook, state, lightpath, last), asked & (asked - 1)
    return first


@inline
def route_is_reached(state: State, route: int) -> bool:
    """Return whether every constraint would let the waiting request use a route with none lit."""
    table = state.network.constraints
    return _all_agree(state, route, table.reaches, table.with_reaches)


@inline
def couples_routes(state: State, lightpath: Record) -> bool:
    """Return whether lighting a lightpath could matter to routes that share no fibre with it."""
    table = state.network.constraints
    return _any_agrees(
        state, lightpath, table.couples, state.spectrum.in_force & table.with_couples
    )


@inline
def has_next_format(state: State, lightpath: Record) -> bool:
    """Let a constraint give a lightpath another format, and return whether one did."""
    table = state.network.constraints
    asked = state.spectrum.in_force & table.with_next_format
    return _any_agrees(state, lightpath, table.next_format, asked)


@inline
def masking(state: State) -> int:
    """Return the set of the constraints in force that have a `usable`."""
    return state.spectrum.in_force & state.network.constraints.with_usable


@inline
def admitting(state: State) -> int:
    """Return the set of the constraints in force that have an `admits`."""
    return state.spectrum.in_force & state.network.constraints.with_admits


@inline
def masked(state: State, lightpath: Record, word: int, free: int, asked: int) -> int:
    """Return those `free` slots of a word that a set of constraints leaves to a lightpath."""
    while asked:
        hook = state.network.constraints.usable[trailing_zeros(asked)]
        free, asked = call_int(hook, state, lightpath, word, free), asked & (asked - 1)
    return free


@inline
def is_unmasked(state: State, lightpath: Record, asked: int) -> bool:
    """Return whether a set of constraints leaves a lightpath the whole free block that it names."""
    start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
    for word in range(start >> 6, ((stop - 1) >> 6) + 1):
        block = span(word, start, stop)
        if masked(state, lightpath, word, block, asked) != block:
            return False
    return True


@inline
def is_allowed(state: State, lightpath: Record) -> bool:
    """Return whether all masks and every `admits` let a lightpath take the free block it names."""
    return is_unmasked(state, lightpath, masking(state)) and is_admitted(state, lightpath)


@inline
def tell_constraints(state: State, lightpath: Record, change: int) -> None:
    """Let the constraints, in force or not, update their records of what is lit."""
    table = state.network.constraints
    told = table.with_changed
    while told:
        call(table.changed[trailing_zeros(told)], state, lightpath, change)
        told &= told - 1


@inline
def screen_fibres(state: State, cause: int, signature: int) -> None:
    """Have a constraint's `opens` asked only about routes whose signature meets this one.

    With a signature of 0 the constraint is not in force, and costs no time.
    """
    spectrum = state.spectrum
    spectrum.screened = 0
    for rank, its_cause in enumerate(state.network.constraints.causes):
        if its_cause == cause:
            spectrum.screened_by[rank] = signature
            spectrum.in_force = spectrum.in_force & ~(1 << rank) | (signature != 0) << rank
        spectrum.screened |= spectrum.screened_by[rank]
    forget_plans(state)


@inline
def waive(state: State, constraints: int) -> None:
    """Switch off a set of constraints for a trial, and switch on those that were waived before."""
    spectrum = state.spectrum
    spectrum.in_force = (spectrum.in_force | spectrum.waived) & ~constraints
    spectrum.waived = constraints
    forget_plans(state)


@inline
def suspects_of(state: State) -> int:
    """Return the set of the constraints that are in force, and may be waived."""
    return state.spectrum.in_force & state.network.constraints.waivable


@inline
def is_waived(state: State, cause: int) -> bool:
    """Return whether the constraint with a cause is the one that is switched off for a trial."""
    waived = state.spectrum.waived
    return waived != 0 and state.network.constraints.causes[trailing_zeros(waived)] == cause


@inline
def forget_plans(state: State) -> None:
    """Drop the latest plan and all remembered fits, since what they rest on has changed."""
    state.plan.memo_end, state.plan.action = FIRST_MEMO, REJECT


@inline
def _all_agree(state: State, about: Any, hooks: Array, asked: int) -> bool:
    while asked and call_bool(hooks[trailing_zeros(asked)], state, about):
        asked &= asked - 1
    return asked == 0


@inline
def _any_agrees(state: State, lightpath: Record, hooks: Array, asked: int) -> bool:
    while asked and not call_bool(hooks[trailing_zeros(asked)], state, lightpath):
        asked &= asked - 1
    return asked != 0
