"""The signal-to-noise ratios of lightpaths on a line of links, with no simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import ValidationError

from sdm_gym.errors import InputError, unknown
from sdm_gym.model.limits import MAX_LINK_KM
from sdm_gym.model.scenario import explained
from sdm_gym.model.settings import SignalSettings
from sdm_gym.model.settings.signal import BANDS
from sdm_gym.model.signal.noise import DEAD, NoiseModel, snr_db
from sdm_gym.model.signal.resolving import check_line, model_of, slots_in, transceiver_noise

__all__ = ["Snr", "line_snr"]


@dataclass(frozen=True, kw_only=True)
class Snr:
    """One lightpath's signal over each kind of noise, in dB within its own bandwidth."""

    centre_thz: float
    ase_db: float
    """Over the amplifiers' noise."""
    nli_db: float
    """Over the nonlinear interference."""
    gsnr_db: float
    """Over both, and any noise of the transceivers."""


def line_snr(
    links_km: Sequence[float], lightpaths: Sequence[tuple[int, int]], **settings: Any
) -> list[Snr]:
    """Return the ratios of each lightpath, when all run side by side on one core of all links.

    Args:
        links_km: the length of each link.
        lightpaths: the first slot and the number of lit slots of each.
        settings: those of signal quality, and `slots`. With `signal_quality="full-load"`, every
            other slot counts as lit. The default is `live`.
    """
    signal, model = _checked(settings)
    if not np.iterable(links_km) or not len(links_km) or not all(map(_is_length, links_km)):
        raise InputError(
            f"links_km needs a list of lengths up to {MAX_LINK_KM} km, not {links_km!r:.80}"
        )
    check_line(model, links_km)
    centres, widths = _placed(model, lightpaths)
    ase, weight = sum(map(model.ase, links_km), np.zeros(1)), sum(map(model.weight, links_km))
    found = []
    for position, (centre, width) in enumerate(zip(centres.tolist(), widths.tolist(), strict=True)):
        if signal.signal_quality == "full-load":
            nli = weight * model.at_full_load(width)[centre]
        else:
            others = np.delete(model.cross(centre, width, centres, widths), position)
            nli = weight * (model.own(width)[centre] + others.sum())
        snr = Snr(
            centre_thz=float(model.hertz[centre] / 1e12),
            ase_db=snr_db(ase[centre]),
            nli_db=snr_db(nli),
            gsnr_db=snr_db(ase[centre] + nli + transceiver_noise(signal)),
        )
        found.append(snr)
    return found


def _is_length(km: Any) -> bool:
    return isinstance(km, Real) and 0 < float(km) <= MAX_LINK_KM


def _checked(settings: dict[str, Any]) -> tuple[SignalSettings, NoiseModel]:
    slots = settings.pop("slots", None)
    for key in settings.keys() - SignalSettings.model_fields.keys():
        raise unknown("setting of line_snr:", key, [*SignalSettings.model_fields, "slots"])
    try:
        signal = SignalSettings.model_validate({"signal_quality": "live"} | settings)
    except ValidationError as error:
        raise explained(error, settings) from None
    if signal.signal_quality == "reach":
        raise InputError("line_snr needs signal_quality 'live' or 'full-load'")
    usual = slots_in(signal.bands or [BANDS["C"]])
    if slots is not None and (
        type(slots) is not int or slots < 1 or (signal.bands and slots != usual)
    ):
        raise InputError(f"slots = {slots!r}: needs a whole number that agrees with any bands")
    return signal, model_of(signal, slots or usual)


def _placed(model: NoiseModel, lightpaths: Any) -> tuple[Any, Any]:
    """Return the centres and widths of some lightpaths, or raise `InputError` for a wrong one."""
    is_lit, placed = np.zeros(len(model.positions), bool), []
    for each in lightpaths if np.iterable(lightpaths) else [lightpaths]:
        if np.shape(each) != (2,) or not all(isinstance(number, Integral) for number in each):
            raise InputError(f"a lightpath is (first slot, lit slots), not {each!r:.60}")
        first, width = map(int, each)
        if first < 0 or width < 1 or first + width > len(is_lit):
            raise InputError(f"the lightpath {each} needs slots from 0 to {len(is_lit) - 1}")
        if (model.positions[first : first + width] == DEAD).any():
            raise InputError(f"the lightpath {each} lies on the dead slot between two bands")
        if is_lit[first : first + width].any():
            raise InputError(f"the lightpath {each} overlaps an earlier one")
        is_lit[first : first + width] = True
        placed.append((2 * model.positions[first] + width, width))
    centres, widths = np.array(placed, np.int64).reshape(-1, 2).T
    return centres, widths
