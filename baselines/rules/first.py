"""The rules that take the first block in some order."""

from sdm_gym.baselines.rules.record import core_rule
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.constraints import is_allowed
from sdm_gym.kernel.records import NONE, SCRATCH
from sdm_gym.kernel.search import (
    cores_alike,
    cores_in_order,
    emptiest_group,
    take_first,
    take_usable,
)
from sdm_gym.kernel.state import State


@core_rule()
@kernel
def group(state: State, lightpath: Record) -> None:
    """Take the first fit within the core group that has the most room: the paper's rule."""
    take_first(state, lightpath, emptiest_group(state.network, state.spectrum, lightpath), 0)


@core_rule()
@kernel
def first_fit(state: State, lightpath: Record) -> None:
    """Take the lowest block of the first core that has room."""
    take_first(state, lightpath, cores_in_order(state.network.core_order), 0)


@core_rule()
@kernel
def lowest(state: State, lightpath: Record) -> None:
    """Take the lowest block on any core."""
    take_first(state, lightpath, cores_alike(state.network.core_order), 0)


@core_rule()
@kernel
def per_link(state: State, lightpath: Record) -> None:
    """Take the lowest slot at which every link has some core free, and on each link the first."""
    network, spectrum = state.network, state.spectrum
    link = spectrum.lightpaths[SCRATCH]
    link.hops, link.format, link.width = 1, lightpath.format, lightpath.width
    link.route, link.gbps, lightpath.core = lightpath.route, lightpath.gbps, NONE
    slot = hop = 0
    while hop < lightpath.hops:
        link.start = lightpath.start + hop
        take_usable(state, link, cores_alike(network.core_order), slot)
        if link.first_slot == NONE:
            return
        spectrum.hop_cores[lightpath.number, hop] = link.core
        # A link that needs a higher slot sends the earlier links back to choose again.
        hop = hop + 1 if link.first_slot == slot or hop == 0 else 0
        slot = link.first_slot
        if hop == lightpath.hops:
            lightpath.first_slot = slot
            if not is_allowed(state, lightpath):  # What each link allows, the whole may not.
                lightpath.first_slot, slot, hop = NONE, slot + 1, 0


@core_rule()
@kernel
def unfragmented(state: State, lightpath: Record) -> None:
    """Accept any free slots, wherever they lie. This measures what fragmentation costs."""
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        if state.spectrum.fibre_free[state.network.paths.hop_fibres[hop]] < lightpath.width:
            return
    lightpath.core = lightpath.first_slot = 0
