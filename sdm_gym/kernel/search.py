"""The search for free blocks, from which the core rules are made.

A core rule is a kernel `rule(state, lightpath)`. The lightpath has its route and width, and the
rule sets its `core` and `first_slot`, or leaves that NONE. It lights nothing.
"""

import numpy as np

from sdm_gym.jit.compiler import inline, inline_ir, kernel, subroutine
from sdm_gym.jit.lanes import (
    WORD_LANES,
    Lanes,
    leading_ones,
    least,
    load,
    smaller,
    spread_word,
    store,
    trailing_ones,
    where_less,
)
from sdm_gym.jit.pointers import call, call_int
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import BITS, from_slot, leading_zeros, next_run, trailing_zeros
from sdm_gym.kernel.constraints import (
    admitting,
    first_unskipped,
    is_admitted,
    is_allowed,
    is_unmasked,
    masked,
    masking,
)
from sdm_gym.kernel.network import CoreOrder, Network
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import Spectrum, State

SLOT_SHIFT, RANK_SHIFT, NOWHERE = 8, 24, 2**32
"""The *key* of a block is its core's rank, its slot and its core, in that order of weight.

`CoreOrder.core_ranks` has the parts that a core fixes: a row for each group, in which other cores
are NOWHERE; then a row that ranks all cores in order; then one that ranks them equally.
"""
GROUP_SHIFT, NO_GROUP = 8, 2**62
"""The key of a group is its occupied share, then its number."""


@inline
def keep_if_cheaper(lightpath: Record, core: int, first_slot: int, price: float) -> None:
    """Move a lightpath to a block if that is cheaper than the one that it has."""
    if price < lightpath.price:
        lightpath.core, lightpath.first_slot, lightpath.price = core, first_slot, price


@inline
def cores_in_order(order: CoreOrder) -> int:
    """Return the `ranks` for `take_first` under which the first core that has a block wins."""
    return order.groups


@inline
def cores_alike(order: CoreOrder) -> int:
    """Return the `ranks` for `take_first` under which the lowest block on any core wins."""
    return order.groups + 1


@inline
def emptiest_group(network: Network, spectrum: Spectrum, lightpath: Record) -> int:
    """Return the `ranks` for `take_first` of the group with the highest share of free slots."""
    group_keys, best = network.core_order.group_keys, NO_GROUP
    for first_group in range(0, len(group_keys), WORD_LANES):
        used = spread_word(0)
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            used = used + load(spectrum.group_used[network.paths.hop_fibres[hop]], first_group)
        keys = (used << spread_word(GROUP_SHIFT)) + load(group_keys, first_group)
        best = min(best, least(keys))
    return best & 0xFF


@inline_ir
def take_first(state: State, lightpath: Record, ranks: int, earliest: int) -> None:
    """Give a lightpath the allowed block, from slot `earliest` upward, whose key is least."""
    take_usable(state, lightpath, ranks, earliest)
    if admitting(state) and lightpath.first_slot != NONE:
        call(state.network.constraints.take_admitted, state, lightpath, ranks)


@inline_ir
def take_usable(state: State, lightpath: Record, ranks: int, earliest: int) -> None:
    """Do as `take_first` does, but ask only the constraints' masks, and no `admits`."""
    masks = masking(state)
    slow = masks & state.network.constraints.slow
    _search(state, lightpath, ranks, earliest, masks & ~slow)
    # A slow mask is long to work out for all slots, and the first free block mostly passes.
    if slow and lightpath.first_slot != NONE and not is_unmasked(state, lightpath, slow):
        _search(state, lightpath, ranks, earliest, masks)


@kernel
def take_admitted(state: State, lightpath: Record, ranks: int) -> None:
    """Move a lightpath on, in the order of the latest search, until its block is allowed."""
    search, keys = state.search, state.network.core_order.core_ranks[ranks]
    while lightpath.first_slot != NONE and not is_allowed(state, lightpath):
        for word in range(len(search.words)):
            search.words[word] = usable_slots(state, lightpath, lightpath.core, word)
        start, stop = next_run(search.words, lightpath.first_slot + 1)
        while start < stop:
            start = first_unskipped(state, lightpath, start, stop - lightpath.width)
            if start <= stop - lightpath.width:
                break
            start, stop = next_run(search.words, stop)
        search.lowest[lightpath.core] = start if start < stop else NOWHERE
        best = NOWHERE << SLOT_SHIFT
        for core in range(state.network.grid.cores):
            best = min(best, keys[core] + (search.lowest[core] << SLOT_SHIFT))
        _take_key(lightpath, best)


@inline
def _take_key(lightpath: Record, key: int) -> None:
    lightpath.core = key & 0x7F
    lightpath.first_slot = (key >> SLOT_SHIFT) & 0xFFFF if key < NOWHERE << SLOT_SHIFT else NONE


@inline
def usable_slots(state: State, lightpath: Record, core: int, word: int) -> int:
    """Return the slots of a word that are free from end to end on a core, and not masked."""
    network, spectrum, bits = state.network, state.spectrum, -1
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        bits &= spectrum.free[network.paths.hop_fibres[hop], word, core]
    if masking(state):
        chosen, lightpath.core = lightpath.core, core
        bits = masked(state, lightpath, word, bits, masking(state))
        lightpath.core = chosen
    return bits


@inline_ir
def usable_runs(state: State, lightpath: Record) -> Array:
    """Return each `RUN` in which the lightpath may take any block: by core, then by slot."""
    return state.search.runs[: _list_runs(state, lightpath)]


@subroutine
def _list_runs(state: State, lightpath: Record) -> int:
    network, search = state.network, state.search
    words, width, count = search.words, lightpath.width, 0
    quick, must_ask = masking(state) & ~network.constraints.slow, admitting(state)
    _search(state, lightpath, cores_in_order(network.core_order), 0, quick)
    lightpath.first_slot = NONE
    for core in range(network.grid.cores):
        if search.lowest[core] >= NOWHERE:
            continue
        for word in range(len(words)):
            words[word] = usable_slots(state, lightpath, core, word)
        start, stop = next_run(words, search.lowest[core])
        while start < stop:
            run = search.runs[count]
            run.core, run.start, run.stop = core, start, stop
            if must_ask:
                count = call_int(network.constraints.split_run, state, lightpath, count)
            else:
                count += stop - start >= width
            if stop + width >= network.grid.slots:
                break
            start, stop = next_run(words, stop)
    return count


@kernel
def split_run(state: State, lightpath: Record, count: int) -> int:
    """Replace run `count` by its parts in which every block is admitted; return the new count."""
    runs, width, previous = state.search.runs, lightpath.width, False
    lightpath.core, start, stop = runs[count].core, runs[count].start, runs[count].stop
    slot = start
    while slot <= stop - width:
        lightpath.first_slot = slot
        admitted = is_admitted(state, lightpath)
        if admitted and not previous:
            runs[count].core, runs[count].start = lightpath.core, slot
            count += 1
        if admitted:
            runs[count - 1].stop = slot + width
        previous = admitted
        slot = slot + 1 if admitted else first_unskipped(state, lightpath, slot + 1, stop - width)
    lightpath.first_slot = NONE
    return count


@subroutine
def _search(state: State, lightpath: Record, ranks: int, earliest: int, masks: int) -> None:
    """Give a lightpath the free block with the least key that a set of masks leaves to it.

    Eight cores are searched at once, one to a lane, and without a branch.
    """
    network, spectrum, search = state.network, state.spectrum, state.search
    if network.grid.cores == 1 and lightpath.width <= BITS and not masks:
        slot = search.lowest[0] = _lowest_on_one_core(network, spectrum, lightpath, earliest)
        lightpath.core, lightpath.first_slot = 0, slot if slot < NOWHERE else NONE
        return
    width, best = spread_word(lightpath.width), NOWHERE << SLOT_SHIFT
    zero, nowhere, full = spread_word(0), spread_word(NOWHERE), spread_word(BITS)
    keys = network.core_order.core_ranks[ranks]
    for first_core in range(0, len(keys), WORD_LANES):
        lowest, carried = nowhere, zero  # `carried`: the run that reaches the top of the last word.
        for word in range(len(search.words)):
            bits = spread_word(from_slot(word, earliest))
            for hop in range(lightpath.start, lightpath.start + lightpath.hops):
                bits = bits & load(spectrum.free[network.paths.hop_fibres[hop], word], first_core)
            if masks:
                store(search.lanes, 0, bits)
                _mask_lanes(state, lightpath, word, ranks, first_core, masks)
                bits = load(search.lanes, 0)
            base, inside = spread_word(word * BITS), _first_run(bits, lightpath.width)
            slot = where_less(inside, full, base + inside, nowhere)
            slot = where_less(carried + trailing_ones(bits), width, slot, base - carried)
            lowest, top = smaller(lowest, slot), leading_ones(bits)
            carried = where_less(top, full, top, carried + full)
        store(search.lowest, first_core, lowest)
        best = min(best, least(load(keys, first_core) + (lowest << spread_word(SLOT_SHIFT))))
    _take_key(lightpath, best)


@inline
def _lowest_on_one_core(
    network: Network, spectrum: Spectrum, lightpath: Record, earliest: int
) -> int:
    """Return the lowest block of at most 64 slots on a fibre's only core, without lanes."""
    width, carried = lightpath.width, 0
    for word in range(spectrum.free.shape[1]):
        bits = from_slot(word, earliest)
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            bits &= spectrum.free[network.paths.hop_fibres[hop], word, 0]
        if carried + trailing_zeros(~bits) >= width:
            return word * BITS - carried
        starts, length, carried = np.uint64(bits), 1, leading_zeros(~bits)
        for _ in range(6):
            step = min(length, width - length)
            starts, length = starts & (starts >> np.uint64(step)), length + step
        if starts:
            return word * BITS + trailing_zeros(np.int64(starts))  # type: ignore[arg-type]
    return NOWHERE


@inline
def _first_run(bits: Lanes, width: int) -> Lanes:
    """Return where the first `width` set bits in a row start in each word; 64 if nowhere."""
    length = 1
    for _ in range(6):
        step = min(length, width - length)
        bits = bits & (bits >> spread_word(step))
        length += step
    return trailing_ones(spread_word(-1) - (bits & spread_word(-(width <= BITS))))


@subroutine
def _mask_lanes(
    state: State, lightpath: Record, word: int, ranks: int, first_core: int, masks: int
) -> None:
    """Clear the slots in `search.lanes` that a set of constraints rules out."""
    lanes = state.search.lanes
    for lane in range(WORD_LANES):
        lightpath.core = first_core + lane
        ranked = state.network.core_order.core_ranks[ranks, lightpath.core] < NOWHERE << SLOT_SHIFT
        if ranked and lanes[lane]:
            lanes[lane] = masked(state, lightpath, word, lanes[lane], masks)
