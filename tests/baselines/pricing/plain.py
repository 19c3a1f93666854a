"""The price of a block in docs/explanation/shadow-prices.md, in plain Python on sets of slots.

Only the choice of probes is taken from the package.
"""

import itertools
import math
from statistics import fmean
from typing import NamedTuple

from sdm_gym.baselines.pricing.shadow.setup.watched_routes import choose_legs
from sdm_gym.features.crosstalk.state import AVOIDED, COUPLED, coupling_of
from sdm_gym.model.cores import neighbours


class Probe(NamedTuple):
    leg: int
    fibres: list[int]
    format: int
    weight: float


def fibres_of(network, route):
    return network.paths.hop_fibres[route["start"] : route["start"] + route["hops"]].tolist()


def runs_of(slots):
    """The lengths of the runs in a set of slots."""
    runs = itertools.groupby(enumerate(sorted(slots)), lambda entry: entry[1] - entry[0])
    return [len(list(run)) for _, run in runs]


def falling(x):
    return (1 + x / 8) ** -8


class PlainPrices:
    """For whole Gbps from a range. `watched` are the cores whose room counts."""

    def __init__(self, simulator, constants, watched):
        self.scenario, self.network = simulator.scenario, simulator.network
        self.constants, self.watched = constants, watched
        self.near_cores = neighbours(self.scenario)
        self.avoided = coupling_of(self.network).treatment == AVOIDED
        self.bands = [self._bands(each.gbps_per_slot) for each in self.scenario.modulations]
        self.probes, firsts = self._probes()
        wanted = [
            (share * band_share, fmean(widths))
            for share, modulation in firsts
            for band_share, widths in self.bands[modulation]
        ]
        self.usual = sum(share * width for share, width in wanted) / sum(s for s, _ in wanted)
        self.swing = math.sqrt(len(watched) * self.scenario.slots / self.usual)
        self.free = [
            [{slot for slot, lit in enumerate(core) if not lit} for core in fibre]
            for fibre in simulator.slot_grid().tolist()
        ]
        self.usable = [{core: self._usable(each, core) for core in watched} for each in self.probes]
        self.room_prices = self._room_prices()
        self.fibre_prices = self._fibre_prices()

    def block(self, route, core, start, width):
        constants, slots = self.constants, self.scenario.slots
        fibres, block = fibres_of(self.network, route), set(range(start, start + width))
        height = (start + width / 2) / slots
        surcharge = (
            constants.height * height
            + constants.middle * min(height, 1 - height)
            + constants.by_width * (1 - height if width > self.usual else height)
            + constants.crosstalk * self._crosstalk_share(route, core, start + width // 2)
        )
        price = 0.0
        for fibre in fibres:
            cuts = len(self.free[fibre][core] & {start - 1, start + width})
            slots_paid = width * (1 + surcharge) + constants.cuts * self.usual * cuts
            price += self.fibre_prices[fibre] * slots_paid
        spoiled = {core, *self.near_cores[core]} if self.avoided else {core}
        for probe, usable, prices in zip(self.probes, self.usable, self.room_prices, strict=True):
            if set(probe.fibres) & set(fibres):
                for each in spoiled & set(self.watched):
                    before = self._rooms(probe, [usable[each]])
                    after = self._rooms(probe, [usable[each] - block])
                    price += sum(prices[key] * (before[key] - after[key]) for key in prices)
        return price

    def _bands(self, gbps_per_slot):
        """The share and the widths of each band that a core can hold."""
        low, high = map(int, self.scenario.bandwidth_gbps)
        bands = {}
        for gbps in range(low, high + 1):
            band = gbps if high - low < 8 else min(8 * (gbps - low) // (high - low), 7)
            width = math.ceil(gbps / gbps_per_slot) + self.scenario.guard_slots
            if width <= self.scenario.slots:
                bands.setdefault(band, []).append(width)
        return [(len(widths) / (high - low + 1), widths) for widths in bands.values()]

    def _probes(self):
        constants, probes, firsts = self.constants, [], []
        for leg, (numbers, share) in enumerate(zip(*choose_legs(self.scenario, self.network))):  # noqa: B905
            routes = [self.network.paths.routes[number] for number in numbers if number >= 0]
            costs = [
                each["hops"] / self.network.grid.gbps_per_slot[each["format"]] for each in routes
            ]
            firsts.append((share, routes[0]["format"]))
            for rank, (route, cost) in enumerate(zip(routes, costs, strict=True)):
                weight = share * (constants.later_probes if rank else 1)
                weight *= (costs[0] / cost) ** constants.detour_power
                weight *= int(route["hops"]) ** constants.hops_power
                probes.append(Probe(leg, fibres_of(self.network, route), route["format"], weight))
        total = sum(probe.weight for probe in probes)
        return [probe._replace(weight=probe.weight / total) for probe in probes], firsts

    def _usable(self, probe, core):
        cores = [core, *self.near_cores[core]] if self.avoided else [core]
        return set.intersection(*(self.free[f][c] for f in probe.fibres for c in cores))

    def _rooms(self, probe, slot_sets):
        """{(band, far): room}"""
        runs, rooms = [run for slots in slot_sets for run in runs_of(slots)], {}
        for band, (_, widths) in enumerate(self.bands[probe.format]):
            whole = fmean(sum(run // width for run in runs) for width in widths)
            places = fmean(sum(max(run - width + 1, 0) for run in runs) / width for width in widths)
            for far, weight in enumerate([self.constants.near_places, self.constants.far_places]):
                rooms[band, far] = (whole + weight * places) / (1 + weight)
        return rooms

    def _room_prices(self):
        constants, prices = self.constants, []
        rooms = [self._rooms(p, u.values()) for p, u in zip(self.probes, self.usable, strict=True)]
        for probe, own in zip(self.probes, rooms, strict=True):
            on_leg = [
                room for p, room in zip(self.probes, rooms, strict=True) if p.leg == probe.leg
            ]
            prices.append({})
            for band, far in own:
                share, widths = self.bands[probe.format][band]
                others = sum(room.get((band, far), 0) for room in on_leg) - own[band, far]
                room, width = (
                    own[band, far] + constants.alternatives * others,
                    fmean(widths) / self.usual,
                )
                decay = (
                    constants.far_decay if far else constants.decay
                ) * width**constants.width_decay
                worth = share * width**constants.width_power * (constants.far if far else 1)
                prices[-1][band, far] = probe.weight * worth * falling(decay * room / self.swing)
        return prices

    def _fibre_prices(self):
        constants, slots = self.constants, self.scenario.slots
        through, demand = [0.0] * len(self.free), [0.0] * len(self.free)
        for probe, prices in zip(self.probes, self.room_prices, strict=True):
            for fibre in probe.fibres:
                demand[fibre] += probe.weight
                for (band, _), price in prices.items():
                    through[fibre] += price / fmean(self.bands[probe.format][band][1])
        prices = []
        for fibre, cores in enumerate(self.free):
            spare = max(len(self.watched) * slots - sum(slots - len(core) for core in cores), 0)
            full = falling(constants.congestion_decay * spare / self.usual / self.swing)
            prices.append(
                constants.through * through[fibre]
                + constants.flat * fmean(through)
                + constants.congestion * demand[fibre] / self.usual * full
            )
        return prices

    def _crosstalk_share(self, route, core, slot):
        coupling = coupling_of(self.network)
        if coupling.treatment != COUPLED:
            return 0.0
        leak = sum(
            coupling.leak[fibre] * (0.5 if slot in self.free[fibre][near] else 1)
            for fibre in fibres_of(self.network, route)
            for near in self.near_cores[core]
        )
        return min(leak / coupling.limits[route["format"]], 4)
