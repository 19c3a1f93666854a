"""What follows from the settings of signal quality, and whether they agree with the others."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from sdm_gym.errors import InputError, InputWarning, abridged
from sdm_gym.model.limits import MAX_LINK_KM, MAX_NODES
from sdm_gym.model.settings import Modulation, SignalSettings
from sdm_gym.model.settings.network import PAPER_MODULATIONS
from sdm_gym.model.settings.signal import BANDS, GSNR_MODULATIONS, Band
from sdm_gym.model.signal.noise import (
    SLOT_HZ,
    Line,
    NoiseModel,
    grid_steps,
    linear,
    noise_model,
    units,
)

if TYPE_CHECKING:
    from sdm_gym.model.scenario import Scenario

MOST_SPREAD_THZ, MOST_NOISE = 15, 2.0**62
ANY_LENGTH_KM = MAX_NODES * MAX_LINK_KM
NOT_WITH_GSNR = {
    "request_slots": "a lightpath's slots follow from its format",
    "enforce_reach": "no format has a reach",
    "crosstalk_thresholds_db": "crosstalk counts as noise",
}


def with_bands(settings: dict[str, Any]) -> dict[str, Any]:
    """Return unchecked settings with the slots and the formats that signal quality gives them."""
    if settings.get("modulations", ()) is None:
        del settings["modulations"]
    if settings.get("signal_quality", "reach") == "reach":
        return settings
    bands = SignalSettings(bands=settings.get("bands")).bands or (BANDS["C"],)
    return {"slots": slots_in(bands), "modulations": GSNR_MODULATIONS} | settings


def carried_over(settings: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scenario's settings without those that only followed from one that changes."""
    was_reach = settings["signal_quality"] == "reach"
    switches = (changes.get("signal_quality", settings["signal_quality"]) == "reach") != was_reach
    usual = (
        {"slots": 120, "modulations": PAPER_MODULATIONS}
        if was_reach
        else {"slots": BANDS["C"].slots, "modulations": GSNR_MODULATIONS}
    )
    dropped = {key for key, value in usual.items() if switches and settings[key] == value}
    if "bands" in changes and (changes["bands"] or settings["bands"]):
        dropped.add("slots")
    return {key: value for key, value in settings.items() if key not in dropped}


def slots_in(bands: Sequence[Band]) -> int:
    """Return the length of the slot axis, which has a dead slot between two bands."""
    return sum(band.slots + 1 for band in bands) - 1


def model_of(settings: SignalSettings, slots: int) -> NoiseModel:
    """Return the noise model of some settings. Without `bands`, `slots` is the size of C."""
    given = {each.name: getattr(settings, each.name) for each in fields(Line)}
    given["bands"] = settings.bands or (BANDS["C"].model_copy(update={"slots": slots}),)
    if settings.raman_fill is None:
        given["raman_fill"] = 1.0 if settings.signal_quality == "full-load" else 0.5
    _check_bands(given["bands"])
    return noise_model(Line(**given))


def transceiver_noise(settings: SignalSettings) -> float:
    """Return the noise that every lightpath has from its transceivers."""
    snr_db = settings.transceiver_snr_db
    return 0.0 if snr_db is None else float(units(1 / linear(snr_db)))


def limits_of(scenario: "Scenario", headroom_db: float = 0.0) -> list[float]:
    """Return the most noise that each format bears."""
    needed_db = [(each.gsnr_db or 0) + scenario.gsnr_margin_db for each in scenario.modulations]
    return [min(float(units(linear(-(each + headroom_db)))), MOST_NOISE) for each in needed_db]


def nominal_noise(model: NoiseModel, length_km: float, band: int = 0) -> float:
    """Return a link's noise at full load, for a lightpath one slot wide in a band's middle."""
    centres = model.centres(1, band)
    centre = centres[len(centres) // 2]
    return float(
        model.ase(length_km)[centre] + model.weight(length_km) * model.at_full_load(1)[centre]
    )


def reaches_km(scenario: "Scenario", band: int = 0) -> list[float]:
    """Return how far each format gets with `nominal_noise`, on one link of spans of full length."""
    model, span_km = scenario.noise_model, scenario.span_km
    per_span = (
        nominal_noise(model, 101 * span_km, band) - nominal_noise(model, span_km, band)
    ) / 100
    fixed = nominal_noise(model, span_km, band) - per_span + transceiver_noise(scenario)
    return [max((limit - fixed) / max(per_span, 1), 0) * span_km for limit in limits_of(scenario)]


def sturdiest(modulations: Sequence[Modulation]) -> int:
    """Return the position of the first format with the lowest threshold."""
    return int(np.argmin([each.gsnr_db or 0 for each in modulations]))


def reach_table(scenario: "Scenario") -> tuple[Modulation, ...]:
    """Return the formats with reaches by which paths can be listed. None is out of reach."""
    reaches = [min(max(round(km, 3), 1e-6), ANY_LENGTH_KM) for km in reaches_km(scenario)]
    reaches[sturdiest(scenario.modulations)] = ANY_LENGTH_KM
    pairs = zip(scenario.modulations, reaches, strict=True)
    return tuple(each.model_copy(update={"reach_km": km}) for each, km in pairs)


def check_signal(scenario: "Scenario") -> None:
    """Raise `InputError` unless the settings of signal quality can be simulated together."""
    mode, defaults = scenario.signal_quality, type(scenario).model_fields
    needed = "reach_km" if mode == "reach" else "gsnr_db"
    if mode == "reach":
        for key in SignalSettings.model_fields:
            if getattr(scenario, key) != defaults[key].default:
                raise InputError(f"{key} needs signal_quality 'live' or 'full-load'")
    for key, reason in NOT_WITH_GSNR.items() if mode != "reach" else ():
        if getattr(scenario, key) != defaults[key].default:
            raise InputError(f"{key} cannot go with signal_quality {mode!r}, where {reason}")
    if lacking := [each.name for each in scenario.modulations if getattr(each, needed) is None]:
        raise InputError(
            f"modulations: signal_quality {mode!r} needs {needed}, which {abridged(lacking)} "
            "lacks; add it, or set modulations to none for the built-in formats"
        )
    if mode == "reach":
        return
    if scenario.bands and scenario.slots != slots_in(scenario.bands):
        raise InputError(
            f"slots is {scenario.slots}, but the bands have {slots_in(scenario.bands)}, with a "
            "dead slot between two; leave slots out"
        )
    if len(set(scenario.gsnr_headroom_db)) < len(scenario.gsnr_headroom_db):
        raise InputError("gsnr_headroom_db lists a value twice")
    lengths_km = sorted(link.length_km for link in scenario.scaled_topology.links)
    check_line(
        scenario.noise_model,
        lengths_km[-1:],
        min(len(lengths_km), len(scenario.topology.nodes) - 1),
    )


def check_line(model: NoiseModel, lengths_km: Sequence[float], repeats: int = 1) -> None:
    """Raise `InputError` if the formulas do not hold, or overflow on so many of these links."""
    if (wrong := model.beta(model.hertz) <= 0).any() or model.line.dispersion_ps_per_nm_km <= 0:
        where = f"{model.hertz[wrong.argmax()] / 1e12:g} THz" if wrong.any() else "1550 nm"
        raise InputError(
            f"dispersion_ps_per_nm_km and its slope give no dispersion above 0 at {where}, "
            "and the Gaussian-noise model needs that throughout the bands"
        )
    if (model.gamma <= 0).any():
        raise InputError("effective_area_um2 is too large for the model at these frequencies")
    with np.errstate(all="ignore"):
        nli = 2 * model.at_full_load(1)[model.slot_centres].max()  # Wide lightpaths have some more.
        noise = sum(model.ase(km).max() + model.weight(km) * nli for km in lengths_km) * repeats
    if not max(noise, nli) < MOST_NOISE:
        raise InputError(
            "at full load, a path could have over 10,000 times as much noise as signal; check "
            "slot_power_dbm, span_km, fibre_loss_db_per_km and the links' lengths"
        )


def warn_of_unused_spans(source: object) -> None:
    """Warn that the amplifiers and fibres in a topology's file play no part."""
    warnings.warn(
        f"{source}: its spans, losses, fibre types and amplifiers are not used, but only each "
        "link's length; span_km, fibre_loss_db_per_km and bands hold for all links",
        InputWarning,
        stacklevel=1,
    )


def _check_bands(bands: Sequence[Band]) -> None:
    spans = [(round(grid_steps(band)), round(grid_steps(band)) + band.slots) for band in bands]
    for band in bands:
        if abs(grid_steps(band) - round(grid_steps(band))) > 1e-6:
            raise InputError(
                f"bands: {band.name} starts at {band.start_thz:g} THz, which is off the grid of "
                "193.1 THz + n × 12.5 GHz"
            )
    for (one, first), (other, second) in combinations(zip(bands, spans, strict=True), 2):
        if one.name == other.name:
            raise InputError(f"bands has {one.name} twice")
        if max(first[0], second[0]) < min(first[1], second[1]):
            raise InputError(f"bands: {one.name} and {other.name} overlap")
    spread_thz = (max(stop for _, stop in spans) - min(spans)[0]) * SLOT_HZ / 1e12
    if spread_thz > MOST_SPREAD_THZ:
        raise InputError(
            f"bands and slots spread over {spread_thz:g} THz, but the model of Raman scattering "
            f"holds up to {MOST_SPREAD_THZ}"
        )
