"""The data of signal quality. model/signal/noise.py explains units of noise, and centres."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, flag, float64, in_python, int64, member
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import PER_LIGHTPATH
from sdm_gym.kernel.state import State

GSNR, INTERFERENCE = 11, 12
"""The numbers of its causes."""
BLOCKS_AT_ONCE = 32
LIT = np.dtype([("number", np.int32), ("centre", np.int16), ("width", np.int16)])
"""A lightpath on one core of a fibre. Here and below, a width has no guard slots."""
SIGNAL = np.dtype(
    [
        ("slack", np.int64),  # Its limit less its noise, while it is lit.
        ("admitted", np.int64),  # Its noise when its slice was accepted.
        ("listed", np.int64),  # The latest of `Signals.listings` that has it.
        ("centre", np.int32),
        ("width", np.int32),  # 0 unless it is lit.
    ]
)


class NoiseTables(Struct, read_only=True):
    """The factors of each kind of noise."""

    live = flag()
    lower_edges = array(np.int64)  # [slot]: a lightpath's centre is this plus its width
    band_of = array(np.int64)  # [slot]
    transceivers = int64()
    ase = array(np.int64, 2)  # [fibre, centre]
    weights = array(np.int64)  # [fibre]
    own = array(np.int64, 2)  # [width, centre]: under full-load, with all the other slots
    leaks = array(np.float64)  # [fibre]: from a neighbouring core, if it is lit in all slots
    is_coupled = flag()
    least_neighbours = int64()
    adjacent = array(np.bool_, 2)  # [core, core]
    sensitivity = array(np.float64)  # [centre]
    strength = array(np.float64)
    over_beta = array(np.float64)  # [the sum of two centres]
    mixing = array(np.float64, 2)  # [width, half slots]
    limits = array(np.int64)  # [format]
    new_limits = array(np.int64, 2)  # [rule index, format]: with the headroom
    thresholds_db = array(np.float64)  # [format]

    # The rest only saves time. A *place* is a centre halved, and rounded down.
    ladder = array(np.int64)  # [rung]: the formats that no other beats, densest first
    rungs = array(np.int64)  # [format]: that of the ladder's format with its threshold, if any
    first_rungs = array(np.int8)  # [route]: no earlier one can pass there
    least_alone = array(np.int64, 2)  # [width, fibre]: the least noise of a lightpath by itself
    least_ase = array(np.float32, 2)  # [fibre, place]
    least_own = array(np.float32, 2)  # [width, place]
    most_cross = array(np.int64)  # [width]: the most that it adds to another, for each weight
    shapes = array(np.float32, 3)  # [width, centre % 2, places + signed distance]: of the field
    field_over_beta = array(np.float32, 2)  # [centre % 2, place + the centre's place]
    field_strength = array(np.float32)  # [centre]
    field_low = array(np.float32)  # [place]: the least noise for each step of the field,
    field_excess = array(np.float64)  # [width]: and how many times as much it can be


class Line(Struct):
    """A network's tables, which others with the same settings may share, and its names."""

    tables = member(NoiseTables)
    formats = in_python()
    bands = in_python()


class Signals(Struct):
    """What is lit, with the noise that it has and causes. Full-load needs little of it."""

    each = array(SIGNAL, per=PER_LIGHTPATH)
    lit = array(LIT, 3)  # [fibre, core, position]
    counts = array(np.int64, 2)  # [fibre, core]
    # [fibre, core, place]: in fixed point, the least that all of `lit` add to a lightpath there.
    field = array(np.int32, 3)
    steps = array(np.int32)  # Scratch, [place]: one lightpath's part of the field
    least = array(np.float32)  # Scratch for `least_noise`.
    owners = array(np.int32, 3)  # [fibre, core, slot]: NONE if it is dark. These two need coupling.
    lit_beside = array(np.int8, 3)  # [fibre, core, slot]: on how many neighbouring cores it is lit
    disturbed = array(np.int32, per=PER_LIGHTPATH)  # Scratch for `list_disturbed`,
    listings = int64()  # and how often it has been filled.
    objector = int64()  # The lightpath that last kept a new one out, and is asked first.


class SignalSums(Struct):
    """Sums over the working lightpaths of the counted slices, as they were admitted."""

    gsnr_db = float64()
    by_format = array(np.int64)
    by_band = array(np.int64)


line_of = attachment(Network, Line)
signals_of = attachment(State, Signals)
signal_sums_of = attachment(State, SignalSums)
