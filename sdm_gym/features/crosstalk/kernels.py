"""Which slots a new lightpath may light, given what its neighbouring cores carry.

Crosstalk on a slot is the sum, over a lightpath's fibres, of the fibre's `leak` times the number
of neighbouring cores that are lit on that slot. Every slot must stay within its format's limit.
Most lightpaths would do so even with all their neighbours lit. Only the others, the *fragile*
ones, are ever worked out. The kernels that take a `Query` are reached through crosstalk.py.
"""

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import BITS, span, trailing_zeros
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import AVOIDED
from sdm_gym.kernel.spectrum import LIGHT, core_of
from sdm_gym.kernel.state import Spectrum

Query = tuple[Spectrum, Record, int, int]


@kernel
def quiet_in_word(network: Network, query: Query) -> int:
    """Those of the `free` slots in a word that crosstalk leaves to the lightpath, on its cores."""
    spectrum, lightpath, word, free = query
    if spectrum.crosstalk == AVOIDED:
        return free & ~_beside(network, spectrum, lightpath, spectrum.free, word, -1)
    if free and is_fragile(network, spectrum, lightpath):
        free &= ~_over_limit(network, spectrum, lightpath, word, free)
    doubtful = free & _beside(network, spectrum, lightpath, spectrum.fragile, word, 0)
    if doubtful:
        _flip(network, spectrum, lightpath, word, doubtful)
        free &= ~_harmful(network, spectrum, lightpath, word, doubtful)
        _flip(network, spectrum, lightpath, word, doubtful)
    return free


@kernel
def quiet_block(network: Network, query: Query) -> int:
    """Whether crosstalk leaves a whole free block to the lightpath."""
    spectrum, lightpath, first_slot, _ = query
    stop = first_slot + lightpath.width
    for word in range(first_slot >> 6, ((stop - 1) >> 6) + 1):
        block = span(word, first_slot, stop)
        if quiet_in_word(network, (spectrum, lightpath, word, block)) != block:
            return 0
    return 1


@kernel
def disturbs(network: Network, query: Query) -> int:
    """Whether a placed lightpath would add to the crosstalk of a fragile one."""
    spectrum, lightpath, _, _ = query
    start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
    for word in range(start >> 6, ((stop - 1) >> 6) + 1):
        fragile = _beside(network, spectrum, lightpath, spectrum.fragile, word, 0)
        if fragile & span(word, start, stop):
            return 1
    return 0


@inline
def is_fragile(network: Network, spectrum: Spectrum, lightpath: Record) -> bool:
    """Whether it would be over its crosstalk limit if all its neighbouring cores were lit."""
    coupling, worst = network.coupling, 0.0
    for hop in range(lightpath.hops):
        leak = coupling.leak[network.paths.hop_fibres[lightpath.start + hop]]
        worst += leak * coupling.neighbour_counts[core_of(spectrum, lightpath, hop)]
    return worst > coupling.limits[lightpath.format]


@kernel
def mark_fragile(network: Network, query: Query) -> int:
    """Mark or unmark the slots of a fragile lightpath, which later ones have to spare."""
    spectrum, lightpath, change, _ = query
    if change == LIGHT:
        lightpath.fragile = is_fragile(network, spectrum, lightpath)
    if not lightpath.fragile:
        return 0
    start, stop = lightpath.first_slot, lightpath.first_slot + lightpath.width
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        core = core_of(spectrum, lightpath, hop)
        for word in range(start >> 6, ((stop - 1) >> 6) + 1):
            spectrum.fragile[fibre, word, core] ^= span(word, start, stop)
        if change == LIGHT:
            for slot in range(start, stop):
                spectrum.owners[fibre, core, slot] = lightpath.number
    return 1


@inline
def crosstalk_on(
    network: Network, spectrum: Spectrum, lightpath: Record, slot: int
) -> tuple[float, int]:
    """The crosstalk on one slot, and the slots of its word that have the same neighbours lit."""
    coupling, total, alike = network.coupling, 0.0, -1
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        core, lit = core_of(spectrum, lightpath, hop), 0
        for position in range(coupling.neighbour_counts[core]):
            taken = ~spectrum.free[fibre, slot >> 6, coupling.neighbours[core, position]]
            here = (taken >> (slot & (BITS - 1))) & 1
            lit, alike = lit + here, alike & ~(taken ^ -here)
        total += coupling.leak[fibre] * lit
    return total, alike


@kernel
def _over_limit(
    network: Network, spectrum: Spectrum, lightpath: Record, word: int, slots: int
) -> int:
    """Those of some slots in a word on which a lightpath has too much crosstalk."""
    over = 0
    while slots:
        slot = word * BITS + trailing_zeros(slots)
        total, alike = crosstalk_on(network, spectrum, lightpath, slot)
        over |= slots & alike * (total > network.coupling.limits[lightpath.format])
        slots &= ~alike
    return over


@inline
def _harmful(network: Network, spectrum: Spectrum, lightpath: Record, word: int, slots: int) -> int:
    """Those of a lightpath's lit `slots` on which a fragile neighbour is over its limit."""
    coupling, harmful = network.coupling, 0
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        core = core_of(spectrum, lightpath, hop)
        for position in range(coupling.neighbour_counts[core]):
            neighbour = coupling.neighbours[core, position]
            left = slots & ~harmful & spectrum.fragile[fibre, word, neighbour]
            while left:
                slot = word * BITS + trailing_zeros(left)
                other = spectrum.lightpaths[spectrum.owners[fibre, neighbour, slot]]
                shared = left & span(word, other.first_slot, other.first_slot + other.width)
                harmful |= _over_limit(network, spectrum, other, word, shared)
                left ^= shared
    return harmful


@inline
def _beside(
    network: Network, spectrum: Spectrum, lightpath: Record, grid: Array, word: int, flip: int
) -> int:
    """The slots of a word that are set (`flip` 0) or clear (`flip` -1) on a neighbouring core."""
    coupling, bits = network.coupling, 0
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        core = core_of(spectrum, lightpath, hop)
        for position in range(coupling.neighbour_counts[core]):
            bits |= grid[fibre, word, coupling.neighbours[core, position]] ^ flip
    return bits


@inline
def _flip(network: Network, spectrum: Spectrum, lightpath: Record, word: int, slots: int) -> None:
    """Light some slots for a trial, or free them again."""
    for hop in range(lightpath.hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        spectrum.free[fibre, word, core_of(spectrum, lightpath, hop)] ^= slots
