"""Asking a user's constraint about a lightpath, and a user's metrics about a decision."""

import math

from sdm_gym.features.own_code.state import (
    constraint_arguments_of,
    metric_arguments_of,
    own_constraint_of,
    own_metrics_of,
)
from sdm_gym.jit.arrays import copy_record
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.spectrum import LIGHT, core_on
from sdm_gym.kernel.state import State
from sdm_gym.kernel.user_call import call_user_function, raise_invalid_result


@kernel
def user_admits(state: State, lightpath: Record) -> bool:
    """Return whether the user's constraint lets a lightpath take the block that it names."""
    constraint, arguments = own_constraint_of(state.network), constraint_arguments_of(state)
    copy_record(arguments.lightpath[0], lightpath)
    for hop in range(lightpath.hops):
        fibre = arguments.fibres[hop] = state.network.paths.hop_fibres[lightpath.start + hop]
        arguments.cores[hop] = core_on(state, lightpath, hop)
        if constraint.wants_links:
            _copy(arguments.free[fibre], arguments.links[hop])
    return _answer(state)


@kernel
def user_opens(state: State, lightpath: Record) -> bool:
    """Ask a constraint that reads no core or slot once for a route, and not about each block."""
    arguments = constraint_arguments_of(state)
    if lightpath.width > state.network.grid.slots:
        return True  # It fits nowhere, whatever the answer.
    copy_record(arguments.lightpath[0], lightpath)
    for hop in range(lightpath.hops):
        arguments.fibres[hop] = state.network.paths.hop_fibres[lightpath.start + hop]
    return _answer(state)


@kernel
def note_free_slots(state: State, lightpath: Record, change: int) -> None:
    """Keep the grid from which a constraint's `links` are copied."""
    for hop in range(lightpath.hops):
        fibre = state.network.paths.hop_fibres[lightpath.start + hop]
        slots = constraint_arguments_of(state).free[fibre, core_on(state, lightpath, hop)]
        for slot in range(lightpath.first_slot, lightpath.first_slot + lightpath.width):
            slots[slot] = change != LIGHT


@kernel
def measure_own_metrics(state: State) -> None:
    """Give a counted decision to each of the user's metrics, and add up their results."""
    if not state.decision.counted:
        return
    arguments = metric_arguments_of(state)
    for position, metric in enumerate(own_metrics_of(state.network).each):
        call_user_function(state, metric.functions, arguments)
        if arguments.has_value:
            if not math.isfinite(arguments.sums[position] + arguments.value):
                raise_invalid_result(state, metric.functions)
            arguments.sums[position] += arguments.value
            arguments.counts[position] += 1


@inline
def _answer(state: State) -> bool:
    functions, arguments = (
        own_constraint_of(state.network).functions,
        constraint_arguments_of(state),
    )
    call_user_function(state, functions, arguments)
    if arguments.answer == NONE:
        raise_invalid_result(state, functions)
    return arguments.answer != 0


@inline
def _copy(source: Array, target: Array) -> None:
    for core in range(len(source)):
        from_row, to_row = source[core], target[core]
        for slot in range(len(from_row)):
            to_row[slot] = from_row[slot]
