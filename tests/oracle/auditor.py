"""Checks a run's decisions against the constraints, and works out its metrics from them.

It knows no core rule, candidate or policy, so it can judge any policy's decisions.
"""

import math
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pytest

from tests.oracle.plant import Plant
from tests.oracle.reference import ends, in_order

CAUSES = (
    "reach",
    "latency",
    "compute",
    "transceivers",
    "spectrum",
    "crosstalk",
    "choice",
    "illegal",
)


class Entry(NamedTuple):
    request: tuple
    decision: tuple
    fragmentation: list
    """Of each core, as the request found it."""
    busiest_node: int

    @property
    def ends_h(self):
        return self.request.time_h + self.request.holding_h


class Auditor:
    def __init__(self, scenario, rows):
        self.scenario, self.plant = scenario, Plant(scenario)
        self.capacity = scenario.capacity_by_node
        self.requests = in_order(scenario, rows)
        self.log, self.running = [], []
        self._shape = len(self.plant.fibre_km), scenario.cores, scenario.slots

    def record(self, decision):
        """Take the next decision, and fail if it breaks a constraint."""
        request = self.requests[len(self.log)]
        assert tuple(decision.request) == request[:6]
        assert decision.counted == (request.number >= self.scenario.warmup_requests)
        self.release_until(request.time_h)
        self.log.append(Entry(request, decision, fragmentation(self.grid()), 0))
        if decision.accepted:
            self._check_route(request, decision)
            self._check_lightpaths(request, decision)
            self._check_price(request, decision)
            self.running.append(self.log[-1])
            self._check_capacities()
            self._check_crosstalk()
        else:
            assert decision.blocked_by in CAUSES
            assert (decision.hosts, decision.lightpaths, decision.cost) == ({}, (), 0)
        busiest = max(self.transceivers_used().values(), default=0)
        self.log[-1] = self.log[-1]._replace(busiest_node=busiest)

    def release_until(self, time_h):
        self.running = [entry for entry in self.running if entry.ends_h > time_h]

    def lightpaths(self):
        return [each for entry in self.running for each in entry.decision.lightpaths]

    def grid(self):
        """How many lightpaths use each slot."""
        grid = np.zeros(self._shape, int)
        for each in self.lightpaths():
            for fibre, core in zip(each.fibres, each.cores, strict=True):
                grid[fibre, core - 1, each.first_slot : each.first_slot + each.slots] += 1
        return grid

    def compute_used(self):
        return sum((Counter(entry.decision.hosts) for entry in self.running), Counter())

    def transceivers_used(self):
        return ends(each.nodes for each in self.lightpaths())

    def _check_route(self, request, decision):
        paths, hosts = [each.nodes for each in decision.lightpaths], decision.hosts
        assert (paths[0][0], paths[-1][-1]) == (request.source, request.destination), "ends"
        for before, after in pairwise(paths):
            assert before[-1] == after[0] and after[0] in hosts, "segments meet at hosts"
        assert all(len(set(path)) == len(path) > 1 for path in paths), "loop-free segments"
        assert len(hosts) <= 2 and set(hosts) <= set().union(*paths), "hosts on the route"
        assert sum(hosts.values()) == request.compute_units, "compute demand"
        assert all(units >= 1 for units in hosts.values()), "compute demand"
        assert self.plant.in_time(paths), "latency budget"

    def _check_lightpaths(self, request, decision):
        plant, scenario = self.plant, self.scenario
        for each in decision.lightpaths:
            assert each.fibres == plant.fibres(each.nodes), "fibres"
            assert each.length_km == float(plant.km(each.nodes)), "length"
            assert plant.format(each.nodes), "reach"
            assert each.format == plant.format(each.nodes).name, "format"
            assert each.slots == plant.width(each.nodes, request.bandwidth_gbps), "width"
            assert 0 <= each.first_slot <= scenario.slots - each.slots, "within the band"
            assert set(each.cores) <= set(plant.cores), "cores"
            if "per-link" not in (scenario.core_rule, *scenario.placements):
                assert len(set(each.cores)) == 1, "core continuity"

    def _check_price(self, request, decision):
        scenario = self.scenario
        cost = (
            scenario.slot_cost * _slot_links(decision)
            + scenario.compute_cost * request.compute_units
            + scenario.transceiver_cost * 2 * len(decision.lightpaths)
        )
        assert math.isclose(decision.cost, cost), "cost"
        latency_ms = self.plant.latency_ms([each.nodes for each in decision.lightpaths])
        assert math.isclose(decision.latency_ms, latency_ms), "latency"

    def _check_capacities(self):
        assert self.grid().max() == 1, "overlap"
        for node, units in self.compute_used().items():
            assert units <= self.capacity.get(node, 0), "compute capacity"
        for node, used in self.transceivers_used().items():
            assert used <= self.plant.transceivers(node), "transceivers"

    def _check_crosstalk(self):
        if not self.scenario.crosstalk:
            return
        plant, grid = self.plant, self.grid()
        for each in self.lightpaths():
            block = slice(each.first_slot, each.first_slot + each.slots)
            lit = [
                (fibre, grid[fibre, other - 1, block])
                for fibre, core in zip(each.fibres, each.cores, strict=True)
                for other in plant.neighbours[core]
            ]
            if self.scenario.crosstalk == "avoid":
                assert not any(slots.any() for _, slots in lit), "crosstalk"
            else:
                worst = np.max(sum(plant.leak(fibre) * slots for fibre, slots in lit))
                assert worst <= plant.threshold(each.format), "crosstalk"

    def check_metrics(self, metrics):
        """Compare a finished run's `Metrics` with what its decisions give."""
        counted = [entry for entry in self.log if entry.decision.counted]
        blocked = [entry for entry in counted if not entry.decision.accepted]
        expected = self._counts(counted, blocked) | self._time_averages(counted)
        measured = {key: getattr(metrics, key) for key in expected}
        assert measured == pytest.approx(expected, nan_ok=True)
        # Each request samples one core, so only the bounds are exact.
        least, most = (fmean(end(each.fragmentation) for each in counted) for end in (min, max))
        assert least - 1e-9 <= metrics.fragmentation <= most + 1e-9
        causes = Counter(entry.decision.blocked_by for entry in blocked)
        assert metrics.blocked_by == {cause: causes[cause] for cause in CAUSES}
        assert sum(band.requests for band in metrics.by_size) == len(counted)
        for above, up_to, *numbers in metrics.by_size:
            assert numbers == [
                sum(above < entry.request.bandwidth_gbps <= up_to for entry in entries)
                for entries in (counted, blocked)
            ]

    def _counts(self, counted, blocked):
        def gbps(entries):
            return sum(entry.request.bandwidth_gbps for entry in entries)

        def mean(measure):
            values = [measure(entry.decision) for entry in counted if entry.decision.accepted]
            return _ratio(sum(values), len(values))

        since_first_counted = self.log[self.log.index(counted[0]) :]
        by_pair = defaultdict(list)
        for entry in counted:
            by_pair[entry.request.source, entry.request.destination].append(entry.decision.accepted)
        ratios = [fmean(outcomes) for outcomes in by_pair.values()]
        return {
            "requests": len(counted),
            "blocked": len(blocked),
            "blocking": len(blocked) / len(counted),
            "bandwidth_blocking": gbps(blocked) / gbps(counted),
            "cost": mean(lambda decision: decision.cost),
            "latency_ms": mean(lambda decision: decision.latency_ms),
            "transceivers": mean(lambda decision: 2 * len(decision.lightpaths)),
            "fairness": _ratio(sum(ratios) ** 2, len(ratios) * sum(each**2 for each in ratios)),
            "peak_transceivers": max(entry.busiest_node for entry in since_first_counted),
        }

    def _time_averages(self, counted):
        from_h = min(entry.request.arrival_h for entry in counted)
        until_h = self.log[-1].request.time_h

        def average(measure, whole=1):
            total = sum(
                measure(entry.decision)
                * max(min(entry.ends_h, until_h) - max(entry.request.time_h, from_h), 0)
                for entry in self.log
                if entry.decision.accepted
            )
            return _ratio(total, (until_h - from_h) * whole)

        return {
            "utilization": average(_slot_links, math.prod(self._shape)),
            "compute_utilization": average(
                lambda decision: sum(decision.hosts.values()), sum(self.capacity.values())
            ),
            "running_slices": average(lambda decision: 1),
            "transceivers_in_use": average(lambda decision: 2 * len(decision.lightpaths)),
        }


def fragmentation(grid):
    """For each core of each fibre, the share of its free slots outside its longest free run."""
    shares = []
    for lane in grid.reshape(-1, grid.shape[-1]).tolist():
        gaps = [len(list(run)) for lit, run in groupby(lane) if not lit]
        shares.append(1 - max(gaps) / sum(gaps) if gaps else 0)
    return shares


def _slot_links(decision):
    return sum(each.slots * len(each.fibres) for each in decision.lightpaths)


def _ratio(part, whole):
    return part / whole if whole else math.nan
