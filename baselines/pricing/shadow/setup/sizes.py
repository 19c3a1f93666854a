"""The sizes of later requests, in bands, and how many of each band a free run holds."""

from typing import NamedTuple

import numpy as np

from sdm_gym.baselines.pricing.shadow.state import BANDS
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.placing import widths_of
from sdm_gym.model.scenario import Scenario

MOST_SAMPLES = 128


class Bands(NamedTuple):
    """Each is [format, band], or [format, run length, band]. Widths that no core holds are left
    out, and an empty band has a share of 0."""

    shares: Array
    widths: Array
    lightpaths: Array
    """How many fit side by side, ⌊run / width⌋, as a mean over the band's widths."""
    places: Array
    """The same for the number of first slots that fit, over the width."""
    widest: Array
    """[format]"""


def size_bands(scenario: Scenario) -> Bands:
    """Return the bands into which a scenario's request sizes fall."""
    gbps, shares = _bandwidths(scenario)
    band = np.arange(len(gbps))
    if len(gbps) > BANDS:
        band = np.minimum((gbps - gbps[0]) / (gbps[-1] - gbps[0]) * BANDS, BANDS - 1).astype(int)
    per_slot = np.array([modulation.gbps_per_slot for modulation in scenario.modulations])
    widths = widths_of(gbps, per_slot[:, None], scenario.guard_slots)
    fitting = widths <= scenario.slots
    weights = (shares * fitting)[:, :, None] * (band[:, None] == np.arange(BANDS))
    band_shares = weights.sum(axis=1)
    weights /= np.where(band_shares, band_shares, 1)[:, None]
    runs = np.arange(scenario.slots + 1)[:, None]
    pairs = list(zip(widths, weights, strict=True))
    return Bands(
        shares=band_shares,
        widths=np.maximum((widths[:, :, None] * weights).sum(axis=1), 1),
        lightpaths=np.array([(runs // width) @ weight for width, weight in pairs]),
        places=np.array(
            [np.maximum((runs + 1) / width - 1, 0) @ weight for width, weight in pairs]
        ),
        widest=(widths * fitting).max(axis=1),
    )


def _bandwidths(scenario: Scenario) -> tuple[Array, Array]:
    """Return the Gbps that requests ask for, ascending, and their shares.

    Of a trace, only the range is taken as known.
    """
    usual = np.array(scenario.bandwidth_values or _within(*scenario.bandwidth_gbps))
    kinds = [
        (_within(*kind.bandwidth_gbps) if kind.bandwidth_gbps else usual, kind.weight)
        for kind in scenario.classes
    ] or [(usual, 1.0)]
    if scenario.trace:
        kinds = [(_within(*scenario.bandwidth_range), 1.0)]
    gbps, which = np.unique(np.concatenate([values for values, _ in kinds]), return_inverse=True)
    weights = np.concatenate(
        [np.full(len(values), weight / len(values)) for values, weight in kinds]
    )
    return gbps, np.bincount(which, weights) / weights.sum()


def _within(low: float, high: float) -> Array:
    whole = float(low).is_integer() and float(high).is_integer()
    return np.linspace(low, high, min(int(high - low) + 1, MOST_SAMPLES) if whole else MOST_SAMPLES)
