"""Signal quality once more, as plain formulas that work all noise out from nothing."""

import math
from functools import cache
from typing import NamedTuple

from sdm_gym.model import cores

DELTA, PLANCK, C, LAMBDA = 12.5e9, 6.62607015e-34, 299_792_458, 1550e-9


class Lit(NamedTuple):
    fibres: tuple
    cores: tuple
    """Counted from 0."""
    first: int
    width: int
    """Without guard slots."""
    format: object


def whole(ratio):
    return math.floor(2**48 * ratio)


def decibels(noise):
    return -10 * math.log10(noise / 2**48)


class PlainSignal:
    def __init__(self, scenario):
        self.scenario, self.live = scenario, scenario.signal_quality == "live"
        self.slots = []  # The band and the lower edge in Hz of each; None for a dead one.
        for band in scenario.bands:
            self.slots += [(band, band.start_thz * 1e12 + n * DELTA) for n in range(band.slots)]
            self.slots.append(None)
        self.slots.pop()
        self.alpha = scenario.fibre_loss_db_per_km / (10 * math.log10(math.e)) / 1000
        links = scenario.scaled_topology.links
        self.km = [link.length_km for link in links for _ in range(1 + scenario.directed)]
        self.neighbours = cores.neighbours(scenario)
        for name in ("tilt", "strength", "sensitivity", "cross", "alone"):
            setattr(self, name, cache(getattr(self, name)))

    def power(self, slot):
        return 10 ** ((self.scenario.slot_power_dbm + self.slots[slot][0].power_offset_db) / 10 - 3)

    def hertz(self, first, width):
        return self.slots[first][1] + width * DELTA / 2

    def beta(self, f):
        s, wavelength = self.scenario, C / f
        ps_per_nm_km = (
            s.dispersion_ps_per_nm_km
            + s.dispersion_slope_ps_per_nm2_km * (wavelength - LAMBDA) * 1e9
        )
        return ps_per_nm_km * 1e-6 * wavelength**2 / (2 * math.pi * C)

    def tilt(self, f, z):
        s = self.scenario
        fill = s.raman_fill if s.raman_fill is not None else 0.5 if self.live else 1
        lit = [(self.power(n), self.hertz(n, 1)) for n, slot in enumerate(self.slots) if slot]
        total = sum(p for p, _ in lit)
        mean = sum(p * each for p, each in lit) / total
        rate = s.raman_slope_per_w_km_thz / 1e3 / 1e12 * fill * total * z
        return (
            math.exp(rate * (f - mean))
            * sum(p * math.exp(-rate * (g - mean)) for p, g in lit)
            / total
        )

    def strength(self, first, width):
        x = math.log(self.tilt(self.hertz(first, width), 1 / self.alpha))
        return (self.power(first) / DELTA) ** 2 * (1 - 2 * x / 3 + x * x / 6)

    def sensitivity(self, f):
        per_area = 1e12 / self.scenario.effective_area_um2 + math.log(LAMBDA * f / C) / (
            math.pi * 4.2e-6**2
        )
        gamma = 2 * math.pi * 2.6e-20 * f / C * per_area
        return 1e6 * 8 * gamma**2 * self.alpha / (27 * math.pi)

    def cross(self, first, width, other_first, other_width):
        f, g = self.hertz(first, width), self.hertz(other_first, other_width)
        apart = round(2 * abs(f - g) / DELTA) / 2
        scale = math.pi**2 * self.beta(C / LAMBDA) * DELTA**2 * width / self.alpha
        mixing = math.asinh(scale * (apart + other_width / 2)) - math.asinh(
            scale * (apart - other_width / 2)
        )
        factor = self.sensitivity(f) * self.strength(other_first, other_width)
        return whole(factor * mixing / self.beta((f + g) / 2))

    def alone(self, fibre, first, width):
        """The amplifiers' noise, the link's weight, and a lightpath's noise on itself."""
        s, f, band = self.scenario, self.hertz(first, width), self.slots[first][0]
        spans = math.ceil(self.km[fibre] / s.span_km)
        loss = self.alpha * self.km[fibre] * 1000 / spans
        effective = (1 - math.exp(-loss)) / self.alpha
        gains = spans * math.exp(loss) * self.tilt(f, effective)
        gains += 10 ** (s.node_loss_db / 10) if s.node_loss_db else 0
        ase = whole(
            10 ** (band.noise_figure_db / 10) * PLANCK * f * DELTA / self.power(first) * gains
        )
        mixing = math.asinh(math.pi**2 * self.beta(f) * (width * DELTA) ** 2 / (2 * self.alpha))
        own = whole(self.sensitivity(f) * self.strength(first, width) * mixing / self.beta(f))
        return ase, math.floor(spans * (effective / 1000) ** 2 + 0.5), own

    def noise(self, lit, running):
        s, own_slots = self.scenario, range(lit.first, lit.first + lit.width)
        noise = 0 if s.transceiver_snr_db is None else whole(10 ** (-s.transceiver_snr_db / 10))
        for fibre, core in zip(lit.fibres, lit.cores, strict=True):
            if self.live:
                there = [
                    (k.cores[k.fibres.index(fibre)], k.first, k.width)
                    for k in running
                    if fibre in k.fibres and k is not lit
                ]
                same = [(first, width) for its, first, width in there if its == core]
                beside = sum(
                    first <= slot < first + width
                    for its, first, width in there
                    if its in self.neighbours[core]
                    for slot in own_slots
                )
            else:
                same = [(n, 1) for n, slot in enumerate(self.slots) if slot and n not in own_slots]
                beside = lit.width * len(self.neighbours[core])
            ase, weight, own = self.alone(fibre, lit.first, lit.width)
            noise += ase + weight * (own + sum(self.cross(lit.first, lit.width, *k) for k in same))
            noise += whole(math.tanh(s.coupling_per_m * self.km[fibre] * 1000) / lit.width) * beside
        return noise

    def limit(self, lit, headroom_db=0):
        return whole(
            10 ** (-(lit.format.gsnr_db + self.scenario.gsnr_margin_db + headroom_db) / 10)
        )

    def tries(self, gbps):
        by_width, found = {}, []
        for each in self.scenario.modulations:
            by_width.setdefault(math.ceil(gbps / each.gbps_per_slot), []).append(each)
        for width in sorted(by_width):
            best = min(by_width[width], key=lambda each: each.gsnr_db)
            if all(best.gsnr_db < other.gsnr_db for _, other in found):
                found.append((width, best))
        return found

    def free_blocks(self, fibres, width, modulation, running, lowest_first=False):
        s = self.scenario
        places = [(core, first) for core in range(s.cores) for first in range(len(self.slots))]
        taken = {
            (core, slot)
            for k in running
            for fibre, core in zip(k.fibres, k.cores, strict=True)
            if fibre in fibres
            for slot in range(k.first, k.first + k.width + s.guard_slots)
        }
        for core, first in sorted(places, key=lambda place: place[::-1] if lowest_first else place):
            slots = range(first, first + width + s.guard_slots)
            if slots.stop <= len(self.slots) and all(
                self.slots[n] and (core, n) not in taken for n in slots
            ):
                yield Lit(fibres, (core,) * len(fibres), first, width, modulation)

    def first_fit(self, paths, gbps, running, lowest_first=False):
        """The first lightpath that passes, or else the cause of blocking."""
        headroom_db = self.scenario.gsnr_headroom_db[0] if self.live else 0
        causes, furthest = ["reach", "spectrum", "gsnr", "interference"], 0
        for fibres in paths:
            for width, modulation in self.tries(gbps):
                idle = self.free_blocks(fibres, width, modulation, [])
                if not any(self.noise(lit, []) <= self.limit(lit, headroom_db) for lit in idle):
                    continue
                furthest = max(furthest, 1)
                for lit in self.free_blocks(fibres, width, modulation, running, lowest_first):
                    furthest = max(furthest, 2)
                    if self.noise(lit, running) > self.limit(lit, headroom_db):
                        continue
                    furthest = 3
                    if all(self.noise(k, [*running, lit]) <= self.limit(k) for k in running):
                        return lit
        return causes[furthest]

    def lit(self, lightpath):
        """A `Lightpath` of the package, in these terms."""
        modulation = next(
            each for each in self.scenario.modulations if each.name == lightpath.format
        )
        on, width = (
            tuple(core - 1 for core in lightpath.cores),
            lightpath.slots - self.scenario.guard_slots,
        )
        return Lit(lightpath.fibres, on, lightpath.first_slot, width, modulation)
