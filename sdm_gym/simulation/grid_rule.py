"""The kernel behind every core rule that is written as a function of the bool grid."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.hashing import mixed, uniform
from sdm_gym.jit.struct import Array, Record, Struct, array, flag, float64, int64, members, pointers
from sdm_gym.kernel.bits import BITS, next_set, span
from sdm_gym.kernel.constraints import is_admitted
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.kernel.search import usable_slots
from sdm_gym.kernel.state import State
from sdm_gym.kernel.user_call import call_user_function, raise_invalid_result


class GridRule(Struct):
    """How the kernel reaches one function of the bool grid."""

    functions = pointers()  # See user_call.py.
    wants_links = flag()


class GridRules(Struct):
    """A network's rules on the bool grid. It has this only if it has any."""

    by_index = members(GridRule)  # [rule index]: blank for a rule that is a kernel


class RuleArguments(Struct):
    """The arguments of a rule on the bool grid, and its result."""

    free = array(np.bool_, 2)  # [core, slot]
    links = array(np.bool_, 3)  # [hop, core, slot]
    fibres = array(np.int64)  # [hop]
    neighbours = array(np.bool_, 2)  # [core, core]
    widths = array(np.int64)
    usable = array(np.int64, 2)  # [core, word]: `free` as bits, which the rule cannot change
    rule_index = int64()
    width = int64()
    hops = int64()
    length_km = float64()
    draw = float64()
    seed = int64()
    answered = flag()  # Not if the rule finds no place.
    core = int64()
    first_slot = int64()


grid_rules_of = attachment(Network, GridRules)
rule_arguments_of = attachment(State, RuleArguments)


@kernel
def place_by_grid_rule(state: State, lightpath: Record) -> None:
    """Lay out the route's slots, call the function, and check the block that it returns."""
    network, arguments = state.network, rule_arguments_of(state)
    rule = grid_rules_of(network).by_index[lightpath.rule_index]
    arguments.rule_index, arguments.width = lightpath.rule_index, lightpath.width
    arguments.hops, arguments.draw = lightpath.hops, _draw(state, lightpath.route)
    arguments.length_km = network.paths.routes[lightpath.route].length_mm / MM_PER_KM
    for core in range(network.grid.cores):
        for word in range(arguments.usable.shape[1]):
            arguments.usable[core, word] = usable_slots(state, lightpath, core, word)
    while True:
        _lay_out(state, lightpath, arguments, rule.wants_links)
        call_user_function(state, rule.functions, arguments)
        if not arguments.answered:
            return
        if not _is_usable(arguments):
            raise_invalid_result(state, rule.functions)
        lightpath.core, lightpath.first_slot = arguments.core, arguments.first_slot
        if is_admitted(state, lightpath):
            return
        _drop_refused_block(state, lightpath, arguments)


@inline
def _lay_out(state: State, lightpath: Record, arguments: RuleArguments, wants_links: int) -> None:
    cores, words = arguments.usable.shape
    for core in range(cores):
        for word in range(words):
            _unpack(arguments.usable[core, word], word, arguments.free[core])
    for hop in range(lightpath.hops):
        fibre = arguments.fibres[hop] = state.network.paths.hop_fibres[lightpath.start + hop]
        for core in range(cores * wants_links):
            for word in range(words):
                _unpack(state.spectrum.free[fibre, word, core], word, arguments.links[hop, core])


@inline
def _drop_refused_block(state: State, lightpath: Record, arguments: RuleArguments) -> None:
    """Take the slots of a refused block that no admitted block needs; at least its first one."""
    usable, first, width = arguments.usable[lightpath.core], lightpath.first_slot, lightpath.width
    start, stop = first, first + width
    for other in range(max(first - width + 1, 0), first + width):
        lightpath.first_slot = other
        if next_set(usable, other, -1) >= other + width and is_admitted(state, lightpath):
            start, stop = (other + width, stop) if other < first else (start, min(stop, other))
    if start >= stop:
        start, stop = first, first + 1
    for word in range(len(usable)):
        usable[word] &= ~span(word, start, stop)
    lightpath.first_slot = NONE


@inline
def _unpack(bits: int, word: int, row: Array) -> None:
    slots = row[word * BITS : (word + 1) * BITS]
    for bit in range(len(slots)):
        slots[bit] = (bits >> bit) & 1


@inline
def _is_usable(arguments: RuleArguments) -> bool:
    (cores, slots), core, first = arguments.free.shape, arguments.core, arguments.first_slot
    if not (0 <= core < cores and 0 <= first < slots):
        return False
    return next_set(arguments.usable[core], first, -1) >= first + arguments.width


@inline
def _draw(state: State, route: int) -> float:
    """Return a uniform draw. It is a hash, so a run repeats however often a route is looked at."""
    request = mixed(rule_arguments_of(state).seed, state.queue.numbers[state.queue.cursor])
    return uniform(mixed(mixed(request, int(state.events.now_h % 1 * 2**52)), route))
