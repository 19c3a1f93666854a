"""What the rest of the kernel asks about crosstalk.

coupling.py works it out. That is reached by address, so a network without crosstalk never
compiles it.
"""

import numpy as np

from sdm_gym.jit.compiler import spliced
from sdm_gym.jit.pointers import call_for_whole
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import DISTURBS, QUIET_BLOCK, QUIET_IN_WORD
from sdm_gym.kernel.state import Spectrum


@spliced
def quiet_slots(
    network: Network, spectrum: Spectrum, lightpath: Record, word: int, free: int
) -> int:
    """Those of the `free` slots in a word that crosstalk leaves to the lightpath, on its cores."""
    query = spectrum, lightpath, np.int64(word), np.int64(free)
    return call_for_whole(network.coupling.kernels[QUIET_IN_WORD], network, query)


@spliced
def is_quiet(network: Network, spectrum: Spectrum, lightpath: Record, first_slot: int) -> bool:
    """Whether crosstalk leaves a whole free block to the lightpath."""
    query = spectrum, lightpath, np.int64(first_slot), 0
    return call_for_whole(network.coupling.kernels[QUIET_BLOCK], network, query) != 0


@spliced
def beside_fragile(network: Network, spectrum: Spectrum, lightpath: Record) -> bool:
    """Whether a placed lightpath would add to the crosstalk of one that could get too much."""
    query = spectrum, lightpath, 0, 0
    return call_for_whole(network.coupling.kernels[DISTURBS], network, query) != 0
