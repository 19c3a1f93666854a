"""Which slots a new lightpath may light, given what its neighbouring cores carry.

Crosstalk on a slot is the sum, over a lightpath's fibres, of the fibre's `leak` times the number
of neighbouring cores that are lit on that slot. Every slot must stay within its format's limit.
Most lightpaths would do so even with all their neighbours lit. Only the others, the *XT-limited*
ones, are ever worked out.
"""

from sdm_gym.features.crosstalk.state import coupling_of, lit_slots_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import BITS, span, trailing_zeros
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.spectrum import LIGHT, core_on, lightpath_of
from sdm_gym.kernel.state import State


@kernel
def without_lit_neighbours(state: State, lightpath: Record, word: int, free: int) -> int:
    """Return those of the `free` slots in a word that are dark on all neighbouring cores."""
    order, lit = state.network.core_order, 0
    for hop in range(lightpath.hops):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        for position in range(order.neighbour_counts[core]):
            lit |= _lit(state, fibre, word, order.neighbours[core, position])
    return free & ~lit


@kernel
def meets_xt_limit(state: State, lightpath: Record, word: int, free: int) -> int:
    """Return the `free` slots of a word on which a lightpath and its neighbours keep in limit."""
    if free and is_xt_limited(state, lightpath):
        free &= ~_over_limit(state, lightpath, word, free)
    doubtful = free & _beside_xt_limited(state, lightpath, word) if free else 0
    if doubtful:
        _flip(state, lightpath, word, doubtful)
        free &= ~_harmful(state, lightpath, word, doubtful)
        _flip(state, lightpath, word, doubtful)
    return free


@kernel
def disturbs(state: State, lightpath: Record) -> bool:
    """Return whether a placed lightpath would add to the crosstalk of an XT-limited one."""
    start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
    for word in range(start >> 6, ((stop - 1) >> 6) + 1):
        if _beside_xt_limited(state, lightpath, word) & span(word, start, stop):
            return True
    return False


@kernel
def update_crosstalk(state: State, lightpath: Record, change: int) -> None:
    """Mark or unmark the slots of an XT-limited lightpath, which later ones have to spare."""
    slots, start, stop = (
        lit_slots_of(state),
        lightpath.first_slot,
        lightpath.first_slot + lightpath.width,
    )
    if change == LIGHT:
        limited = is_xt_limited(state, lightpath)
    else:
        fibre, core = _fibre_and_core(state, lightpath, 0)
        limited = slots.xt_limited[fibre, start >> 6, core] >> (start & (BITS - 1)) & 1 != 0
    for hop in range(lightpath.hops if limited else 0):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        for word in range(start >> 6, ((stop - 1) >> 6) + 1):
            slots.xt_limited[fibre, word, core] ^= span(word, start, stop)
        if change == LIGHT:
            for slot in range(start, stop):
                slots.owners[fibre, core, slot] = lightpath.number


@kernel
def measure_crosstalk(state: State) -> None:
    """Add up the crosstalk on the worst slot of each working lightpath of a counted new slice."""
    decision = state.decision
    if not decision.counted or decision.cause != FITS:
        return
    for segment in range(state.events.slices[decision.slice].segments):
        lightpath, worst = lightpath_of(state.spectrum, decision.slice, segment), 0.0
        start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
        for word in range(start >> 6, ((stop - 1) >> 6) + 1):
            slots = span(word, start, stop)
            while slots:
                total, alike = crosstalk_at(state, lightpath, word * BITS + trailing_zeros(slots))
                worst, slots = max(worst, total), slots & ~alike
        lit_slots_of(state).suffered += worst


@inline
def is_xt_limited(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath would exceed its limit if all its neighbouring cores were lit."""
    coupling, worst = coupling_of(state.network), 0.0
    for hop in range(lightpath.hops):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        worst += coupling.leak[fibre] * state.network.core_order.neighbour_counts[core]
    return worst > coupling.limits[lightpath.format]


@inline
def crosstalk_at(state: State, lightpath: Record, slot: int) -> tuple[float, int]:
    """Return the crosstalk on a slot, and the slots of its word with the same neighbours lit."""
    order, total, alike = state.network.core_order, 0.0, -1
    for hop in range(lightpath.hops):
        (fibre, core), count = _fibre_and_core(state, lightpath, hop), 0
        for position in range(order.neighbour_counts[core]):
            lit = _lit(state, fibre, slot >> 6, order.neighbours[core, position])
            here = (lit >> (slot & (BITS - 1))) & 1
            count, alike = count + here, alike & ~(lit ^ -here)
        total += coupling_of(state.network).leak[fibre] * count
    return total, alike


@subroutine
def _over_limit(state: State, lightpath: Record, word: int, slots: int) -> int:
    """Return those of some slots in a word on which a lightpath has too much crosstalk."""
    over, limit = 0, coupling_of(state.network).limits[lightpath.format]
    while slots:
        total, alike = crosstalk_at(state, lightpath, word * BITS + trailing_zeros(slots))
        over |= slots & alike * (total > limit)
        slots &= ~alike
    return over


@inline
def _harmful(state: State, lightpath: Record, word: int, slots: int) -> int:
    """Return those of a lightpath's lit `slots` on which a neighbour is over its limit."""
    order, marks, harmful = state.network.core_order, lit_slots_of(state), 0
    for hop in range(lightpath.hops):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        for position in range(order.neighbour_counts[core]):
            neighbour = order.neighbours[core, position]
            left = slots & ~harmful & marks.xt_limited[fibre, word, neighbour]
            while left:
                slot = word * BITS + trailing_zeros(left)
                other = state.spectrum.lightpaths[marks.owners[fibre, neighbour, slot]]
                shared = left & span(word, other.first_slot, other.first_slot + other.width)
                harmful |= _over_limit(state, other, word, shared)
                left ^= shared
    return harmful


@inline
def _beside_xt_limited(state: State, lightpath: Record, word: int) -> int:
    """Return the slots of a word that an XT-limited lightpath has on a neighbouring core."""
    order, limited, bits = state.network.core_order, lit_slots_of(state).xt_limited, 0
    for hop in range(lightpath.hops):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        for position in range(order.neighbour_counts[core]):
            bits |= limited[fibre, word, order.neighbours[core, position]]
    return bits


@inline
def _flip(state: State, lightpath: Record, word: int, slots: int) -> None:
    """Let some free slots count as lit for a trial, or as dark again."""
    for hop in range(lightpath.hops):
        fibre, core = _fibre_and_core(state, lightpath, hop)
        lit_slots_of(state).flipped[fibre, word, core] ^= slots


@inline
def _lit(state: State, fibre: int, word: int, core: int) -> int:
    return ~state.spectrum.free[fibre, word, core] ^ lit_slots_of(state).flipped[fibre, word, core]


@inline
def _fibre_and_core(state: State, lightpath: Record, hop: int) -> tuple[int, int]:
    return state.network.paths.hop_fibres[lightpath.start + hop], core_on(state, lightpath, hop)
