"""Finding a place for one lightpath of a plan, beside the plan's earlier ones.

Those are lit for the moment where they could be in the way, and are freed again.
"""

import math

import numpy as np

from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
from sdm_gym.jit.pointers import call, call_bool
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.constraints import couples_routes, has_next_format, is_allowed, route_is_open
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FIRST_MEMO, MAX_SEGMENTS, NONE
from sdm_gym.kernel.spectrum import LIGHT, RELEASE, hold_for_trial
from sdm_gym.kernel.state import State, Waiting

ROUNDING_MARGIN = 1e-12
"""Keeps a quotient such as 2.1 / 0.3 from rounding up to 8 slots."""


@inline
def width_of(network: Network, gbps: float, modulation: int) -> int:
    """Return the slots of a lightpath, or one more than a core has if that is too few."""
    needed = gbps / network.grid.gbps_per_slot[modulation] * (1 - ROUNDING_MARGIN)
    return min(math.ceil(needed) + network.grid.guard_slots, network.grid.slots + 1)


@inline
def set_widths(network: Network, waiting: Waiting, gbps: float) -> None:
    """Set the bandwidth, and so the widths, of the lightpaths that are placed next."""
    waiting.placing_gbps = gbps
    for modulation in range(len(waiting.widths)):
        waiting.widths[modulation] = width_of(network, gbps, modulation)


def widths_of(gbps: Array | float, gbps_per_slot: Array | float, guard_slots: int) -> Array:
    """Return the slots that lightpaths need, as `width_of` does, for arrays and with no limit."""
    widths: Array = np.ceil(gbps / gbps_per_slot * (1 - ROUNDING_MARGIN)) + guard_slots
    return widths


@inline
def begin(state: State, lightpath: Record, route_number: int, rule_index: int) -> None:
    """Describe a lightpath for the waiting request on a route, with no place yet."""
    route, waiting = state.network.paths.routes[route_number], state.waiting
    lightpath.route, lightpath.rule_index, lightpath.measured = route_number, rule_index, False
    lightpath.start, lightpath.hops, lightpath.format = route.start, route.hops, route.format
    lightpath.gbps, lightpath.width = waiting.placing_gbps, waiting.widths[route.format]
    lightpath.first_slot, lightpath.price = NONE, math.inf
    if route.signature & state.spectrum.screened and not route_is_open(state, lightpath):
        lightpath.width = state.network.grid.slots + 1  # No rule finds room for this.


@inline
def fit(state: State, lightpath: Record, route_number: int, rule_index: int) -> None:
    """Describe where a core rule would put the waiting request on a route."""
    begin(state, lightpath, route_number, rule_index)
    while lightpath.width <= state.network.grid.slots:
        asking = state.network.constraints.place_then_ask
        call(asking or state.network.rules[rule_index], state, lightpath)
        if lightpath.first_slot != NONE or not has_next_format(state, lightpath):
            break
        lightpath.width = state.waiting.widths[lightpath.format]


@kernel
def place_then_ask(state: State, lightpath: Record) -> None:
    """Call a lightpath's core rule without the constraints that are `asked_last`, if that does."""
    spectrum, rule = state.spectrum, state.network.rules[lightpath.rule_index]
    later = spectrum.in_force & state.network.constraints.asked_last
    spectrum.in_force ^= later
    call(rule, state, lightpath)
    spectrum.in_force |= later
    if later and lightpath.first_slot != NONE and not is_allowed(state, lightpath):
        lightpath.first_slot, lightpath.price = NONE, math.inf
        call(rule, state, lightpath)


@inline_ir
def fit_once(state: State, route: int, rule_index: int) -> int:
    """Return the number of a route's lightpath, which is fitted only once for each decision."""
    lightpaths, number = state.spectrum.lightpaths, state.plan.memo[route, rule_index]
    known = FIRST_MEMO <= number < state.plan.memo_end
    if known and lightpaths[number].route == route and lightpaths[number].rule_index == rule_index:
        if lightpaths[number].gbps == state.waiting.placing_gbps:
            return number
        if _serves_again(state, lightpaths[number]):
            lightpaths[number].gbps = state.waiting.placing_gbps
            return number
    else:
        number = state.plan.memo[route, rule_index] = state.plan.memo_end
        state.plan.memo_end += 1
    fit(state, lightpaths[number], route, rule_index)
    return number


@inline
def _serves_again(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath that was fitted for another bandwidth would get the same place."""
    table = state.network.constraints
    by_width_alone = not table.with_admits | table.with_next_format
    return by_width_alone and lightpath.width == state.waiting.widths[lightpath.format]


@inline_ir
def place(state: State, position: int, route: int, rule_index: int, taken: int) -> bool:
    """Put a lightpath into the plan, and return whether it fits beside the earlier ones.

    `taken` has the signatures of their routes.
    """
    spectrum, number = state.spectrum, 0
    again = state.network.paths.routes[route].signature & taken != 0
    if not again:
        number = fit_once(state, route, rule_index)
        if spectrum.in_force & state.network.constraints.with_couples:
            again = spectrum.lightpaths[number].first_slot != NONE and _couple(state, position)
    if again:
        number = _fit_after_earlier(state, position, route, rule_index)
    state.plan.lightpaths[position] = number
    return spectrum.lightpaths[number].first_slot != NONE


@inline
def planned(state: State, position: int) -> Record:
    """Return one of the plan's lightpaths."""
    return state.spectrum.lightpaths[state.plan.lightpaths[position]]


@inline
def standby_has_room(state: State, route: int, rule_index: int) -> bool:
    """Return whether a route's standby lightpaths fit, each by itself; True if it needs none."""
    standby = state.network.standby
    if not standby.per_segment:
        return True
    return standby.to_served[route] == 0 and call_bool(standby.has_room, state, route, rule_index)


@subroutine
def _fit_after_earlier(state: State, position: int, route: int, rule_index: int) -> int:
    spectrum = state.spectrum
    trial = position if position < MAX_SEGMENTS else spectrum.first_running - 1 - position
    light_earlier(state, position)
    fit(state, spectrum.lightpaths[trial], route, rule_index)
    light_earlier(state, 0)
    return trial


@inline
def light_earlier(state: State, segments: int) -> None:
    """Light the plan's first lightpaths for the moment; with 0, free those that are lit."""
    change = LIGHT if segments else RELEASE
    for earlier in range(max(segments, state.plan.lit)):
        hold_for_trial(state, planned(state, earlier), change)
    state.plan.lit = segments


@inline
def _couple(state: State, count: int) -> bool:
    """Return whether any of the plan's first lightpaths could matter on other fibres."""
    position = 0
    while position < count and not couples_routes(state, planned(state, position)):
        position += 1
    return position < count
