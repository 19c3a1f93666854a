"""The noise that amplifiers and the fibre's nonlinearity add to a lightpath.

This is the incoherent closed-form GN model of Poggiolini et al., as in GNPy, with the far-neighbour
limit of the Raman term of Semrau, Killey and Bayvel (JLT 37(9), 2019). Noise is a noise-to-signal
ratio in whole `UNIT`s, so that sums are exact in any order. docs/explanation/signal-quality.md has
the formulas.

A lightpath's *centre* is its middle frequency, in half slots above the lowest edge of any band.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdm_gym.model.settings.signal import Band

Array = NDArray[Any]
UNIT = 2.0**48
"""The noise that is as strong as the signal."""
SLOT_HZ, GRID_THZ = 12.5e9, 193.1
PLANCK, LIGHT_SPEED = 6.62607015e-34, 299_792_458.0
WAVELENGTH_M, KERR_M2_PER_W, CORE_RADIUS_M = 1550e-9, 2.6e-20, 4.2e-6
DEAD = -1
"""The position and the band of the slot between two bands."""


@dataclass(frozen=True, kw_only=True)
class Line:
    """All that decides the noise on a link of a given length. The fields are the settings."""

    bands: tuple[Band, ...]
    slot_power_dbm: float
    span_km: float
    fibre_loss_db_per_km: float
    dispersion_ps_per_nm_km: float
    dispersion_slope_ps_per_nm2_km: float
    effective_area_um2: float
    raman_slope_per_w_km_thz: float
    raman_fill: float
    node_loss_db: float


def grid_steps(band: Band) -> float:
    """Return how many slots above the grid's origin a band starts. It must be a whole number."""
    return (band.start_thz - GRID_THZ) * 1e12 / SLOT_HZ


def linear(decibels: Any) -> Any:
    """Return a power ratio that is given in dB."""
    return 10.0 ** (decibels / 10)


def snr_db(noise: float) -> float:
    """Return the signal-to-noise ratio in dB of some units of noise."""
    return -10 * math.log10(noise / UNIT) if noise else math.inf


def units(ratio: Any) -> Any:
    """Return noise-to-signal ratios as whole units, which stay floats so that none overflows."""
    return np.floor(UNIT * ratio)


class NoiseModel:
    """The tables of one `Line`. Those by frequency have an entry for each centre."""

    def __init__(self, line: Line) -> None:
        self.line, self._full_load = line, dict[int, Array]()
        self._alpha = line.fibre_loss_db_per_km * math.log(10) / 10 / 1000
        starts = [round(grid_steps(band)) for band in line.bands]
        runs = [
            np.arange(band.slots) + at - min(starts)
            for band, at in zip(line.bands, starts, strict=True)
        ]
        self.positions = _with_dead_slots(runs)
        """[slot]: how many slots above the lowest edge it lies."""
        self.band_of = _with_dead_slots([np.full(len(run), n) for n, run in enumerate(runs)])
        """[slot]"""
        lowest_hz = GRID_THZ * 1e12 + min(starts) * SLOT_HZ
        self.hertz = lowest_hz + np.arange(2 * self.positions.max() + 3) * (SLOT_HZ / 2)
        band_at = np.zeros(len(self.hertz), int)
        for number, run in enumerate(runs):
            band_at[2 * run[0] + 1 : 2 * run[-1] + 2] = number
        self.in_band = np.zeros(len(self.hertz), bool)
        """Whether a lightpath can have this centre."""
        for run in runs:
            self.in_band[2 * run[0] + 1 : 2 * run[-1] + 2] = True
        offsets_db = np.array([band.power_offset_db for band in line.bands])
        self._watts = 1e-3 * linear(line.slot_power_dbm + offsets_db)[band_at]
        self._noise_figures = linear(np.array([x.noise_figure_db for x in line.bands]))[band_at]
        self.slot_centres = 2 * self.positions[self.positions != DEAD] + 1
        """The centre of each slot of the bands."""

    def beta(self, hertz: Any) -> Any:
        """Return the size of the group-velocity dispersion at some frequencies, in s²/m."""
        line, wavelength_m = self.line, LIGHT_SPEED / hertz
        slope = line.dispersion_slope_ps_per_nm2_km * 1e3 * (wavelength_m - WAVELENGTH_M)
        dispersion = line.dispersion_ps_per_nm_km * 1e-6 + slope
        return dispersion * wavelength_m**2 / (2 * math.pi * LIGHT_SPEED)

    @cached_property
    def gamma(self) -> Array:
        """The nonlinear coefficient, in 1/(W m)."""
        widening = np.log(WAVELENGTH_M * self.hertz / LIGHT_SPEED) / (math.pi * CORE_RADIUS_M**2)
        per_area = 1 / (self.line.effective_area_um2 * 1e-12) + widening
        gamma: Array = 2 * math.pi * KERR_M2_PER_W * self.hertz / LIGHT_SPEED * per_area
        return gamma

    def raman_factor(self, length_m: float) -> Array:
        """Return what Raman scattering multiplies the loss by, over an effective length."""
        watts, hertz = self._watts[self.slot_centres], self.hertz[self.slot_centres]
        total, mean_hz = watts.sum(), np.average(hertz, weights=watts)
        slope = self.line.raman_slope_per_w_km_thz * 1e-15 * self.line.raman_fill * total * length_m
        spread = np.average(np.exp(-slope * (hertz - mean_hz)), weights=watts)
        factor: Array = np.exp(slope * (self.hertz - mean_hz)) * spread
        return factor

    @cached_property
    def strength(self) -> Array:
        """S: how strongly a lightpath with this centre disturbs."""
        tilt = np.log(self.raman_factor(1 / self._alpha))
        strength: Array = (self._watts / SLOT_HZ) ** 2 * (1 - 2 * tilt / 3 + tilt**2 / 6)
        return strength

    @cached_property
    def sensitivity(self) -> Array:
        """K, in units: how strongly a lightpath with this centre is disturbed."""
        sensitivity: Array = UNIT * 1e6 * 8 * self.gamma**2 * self._alpha / (27 * math.pi)
        return sensitivity

    @cached_property
    def over_beta(self) -> Array:
        """[the sum of two centres]: 1 / β halfway between them."""
        halfway_hz = self.hertz[0] + np.arange(2 * len(self.hertz)) * (SLOT_HZ / 4)
        over_beta: Array = 1 / self.beta(halfway_hz)
        return over_beta

    def mixing(self, width: Any, half_slots: Any) -> Any:
        """Return F: the mixing of a lightpath with all light up to a distance from its centre."""
        scale = math.pi**2 * self.beta(LIGHT_SPEED / WAVELENGTH_M) * SLOT_HZ**2 / self._alpha
        return np.arcsinh(scale * width * half_slots / 2)

    def own(self, width: int) -> Array:
        """Return the noise that a lightpath causes itself, for each unit of a link's `weight`."""
        beta = self.beta(self.hertz)
        mixing = np.arcsinh(math.pi**2 * beta * (width * SLOT_HZ) ** 2 / (2 * self._alpha))
        own: Array = np.floor(self.sensitivity * self.strength * mixing / beta)
        return own

    def cross(self, centre: Any, width: int, other: Any, other_width: Any) -> Any:
        """Return the noise that another lightpath adds, for each unit of a link's `weight`."""
        apart = np.abs(centre - other)
        mixing = self.mixing(width, apart + other_width) - self.mixing(width, apart - other_width)
        return np.floor(
            self.sensitivity[centre]
            * self.strength[other]
            * mixing
            * self.over_beta[centre + other]
        )

    def at_full_load(self, width: int) -> Array:
        """Return `own`, plus `cross` from a lightpath one slot wide in every other slot."""
        if width not in self._full_load:
            centres, noise = self.centres(width), self.own(width)
            cross = self.cross(centres[:, None], width, self.slot_centres, 1)
            noise[centres] += cross.sum(
                axis=1, where=abs(centres[:, None] - self.slot_centres) > width
            )
            self._full_load[width] = noise
        return self._full_load[width]

    def centres(self, width: int, band: int | None = None) -> Array:
        """Return the centres that a lightpath of a width can have: in all bands, or in one."""
        first, last = self.band_of[: len(self.band_of) - width + 1], self.band_of[width - 1 :]
        fits = (first == last) & (first != DEAD) & ((first == band) | (band is None))
        centres: Array = 2 * self.positions[: len(first)][fits] + width
        return centres

    def spans(self, length_km: float) -> tuple[int, float, float]:
        """Return a link's number of spans, and their length and effective length in metres."""
        length_mm = max(round(length_km * 1e6), 1)
        count = -(-length_mm // round(self.line.span_km * 1e6))
        span_m = length_mm / 1000 / count
        return count, span_m, -math.expm1(-self._alpha * span_m) / self._alpha

    def weight(self, length_km: float) -> int:
        """Return W: a link's spans times the square of their effective length, in km²."""
        count, _, effective_m = self.spans(length_km)
        return math.floor(count * (effective_m / 1000) ** 2 + 0.5)

    def ase(self, length_km: float) -> Array:
        """Return the noise of a link's amplifiers."""
        count, span_m, effective_m = self.spans(length_km)
        gains = count * np.exp(self._alpha * span_m) * self.raman_factor(effective_m)
        gains += linear(self.line.node_loss_db) if self.line.node_loss_db else 0.0
        ase: Array = units(
            self._noise_figures * PLANCK * self.hertz * SLOT_HZ / self._watts * gains
        )
        return ase


@lru_cache(maxsize=8)
def noise_model(line: Line) -> NoiseModel:
    """Return the tables of a line. Scenarios with the same one share them."""
    return NoiseModel(line)


def _with_dead_slots(runs: Sequence[Array]) -> Array:
    return np.concatenate([np.append(run, DEAD) for run in runs])[:-1]
