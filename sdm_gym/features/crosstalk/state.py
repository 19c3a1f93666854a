"""The data of the crosstalk model."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, flag, float64, int64
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State

CROSSTALK = 6
"""The number of its cause."""
IGNORED, AVOIDED, COUPLED = range(3)
"""How crosstalk is treated."""


class Coupling(Struct):
    """How strongly cores disturb each other, and how much each format bears."""

    treatment = int64()  # IGNORED, AVOIDED or COUPLED
    leak = array(np.float64)  # [fibre]: the share of power that one lit neighbour adds
    limits = array(np.float64)  # [format]
    measured = flag()


class LitSlots(Struct):
    """What the model keeps about slots. The first two arrays are laid out as `Spectrum.free`."""

    # Slots that are not what `free` makes them seem: missing ones are dark, and a trial's are lit.
    flipped = array(np.int64, 3)
    xt_limited = array(np.int64, 3)  # The slots of the lightpaths that could exceed their limit,
    owners = array(np.int32, 3)  # and by [fibre, core, slot], those lightpaths.
    suffered = float64()  # Summed over the counted working lightpaths: that of the worst slot.


coupling_of = attachment(Network, Coupling)
lit_slots_of = attachment(State, LitSlots)
