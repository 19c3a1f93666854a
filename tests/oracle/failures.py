"""An audit of a run with link failures: it replays the decisions, and works out the rest itself."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdm_gym.features.failures.kernels import schedule_change
from sdm_gym.features.failures.state import failure_model_of, failures_of
from tests.oracle.plant import Plant


def link_changes(simulator, until_h):
    """The links that are down now, and each later failure or repair as (time, link)."""
    failures, model = failures_of(simulator.state).clone(), failure_model_of(simulator.network)
    step = len(failures.down) // len(failures.changes)
    down, changes = set(np.flatnonzero(failures.down[::step]).tolist()), []
    while (time_h := failures.next_change_h.min()) <= until_h:
        link = int(failures.next_change_h.argmin())
        changes.append((float(time_h), link))
        failures.down[link * step : (link + 1) * step] ^= True
        schedule_change(failures, link, time_h, model.uptime_h, model.repair_h)
    return down, changes


class Held(NamedTuple):
    decision: object
    end_h: float


class FailureAuditor:
    def __init__(self, scenario, rows, down, changes):
        self.scenario, self.plant, self.rows = scenario, Plant(scenario), rows
        self.down, self.changes = down, changes
        self.running, self.offers, self.next_request, self.counts = [], [], 0, Counter()

    def links(self, lightpath):
        return {fibre >> self.scenario.directed for fibre in lightpath.fibres}

    def advance(self):
        """Go to the next decision: its request's number, its time, and whether it is an offer."""
        arrival_h = self.rows["arrival_h"][self.next_request]
        while not self.offers and self.changes and self.changes[0][0] <= arrival_h:
            self.now_h, link = self.changes.pop(0)
            self.release()
            self.down ^= {link}
            if link in self.down:
                self.interrupt(link)
        if self.offers:
            return self.offers[0].decision.request.number, self.now_h, True
        self.now_h = arrival_h
        self.release()
        return self.next_request, arrival_h, False

    def release(self):
        self.running = [each for each in self.running if each.end_h > self.now_h]

    def interrupt(self, link):
        for held in sorted(self.running, key=lambda each: each.decision.request.number):
            decision, hit, lost = held.decision, False, False
            for position, lightpath in enumerate(decision.lightpaths):
                ways = [lightpath, *decision.backups[position : position + 1]]
                carrier = next(way for way in ways if not self.links(way) & self.down - {link})
                hit |= link in self.links(carrier)
                lost |= all(self.links(way) & self.down for way in ways)
            self.count("interrupted", decision, hit)
            if lost:
                self.running.remove(held)
                if self.scenario.recovery == "restore":
                    self.offers.append(held)
                else:
                    self.count("dropped", decision)

    def count(self, what, decision, happened=True):
        self.counts[f"all {what}"] += happened
        self.counts[what] += happened and decision.request.number >= self.scenario.warmup_requests

    def record(self, decision):
        if self.offers:
            earlier = self.offers.pop(0)
            assert decision.request[2:] == earlier.decision.request[2:]
            assert not decision.counted
            end_h = earlier.end_h
            self.count("dropped", decision, not decision.accepted)
        else:
            end_h = self.now_h + self.rows["holding_h"][self.next_request]
            self.count("accepted", decision, decision.accepted)
            self.next_request += 1
        if decision.accepted:
            for lightpath in (*decision.lightpaths, *decision.backups):
                assert not self.links(lightpath) & self.down
                assert lightpath.fibres == self.plant.fibres(lightpath.nodes)
                assert lightpath.format == self.plant.format(lightpath.nodes).name
            self.check_backups(decision)
            self.running.append(Held(decision, end_h))
            assert self.grid().max() == 1

    def check_backups(self, decision):
        if self.scenario.recovery != "protect":
            assert not decision.backups
            return
        for lightpath, backup in zip(decision.lightpaths, decision.backups, strict=True):
            own = set(map(frozenset, pairwise(lightpath.nodes)))
            paths = self.plant.paths(lightpath.nodes[0], lightpath.nodes[-1])
            disjoint = [path for path in paths if own.isdisjoint(map(frozenset, pairwise(path)))]
            assert backup.nodes in disjoint
            assert self.plant.km(backup.nodes) == self.plant.km(disjoint[0])
            if not decision.request.functions:
                assert backup.slots == self.plant.width(
                    backup.nodes, decision.request.bandwidth_gbps
                )

    def grid(self):
        grid = np.zeros((len(self.plant.fibre_km), self.scenario.cores, self.scenario.slots), int)
        for decision, _ in self.running:
            for each in (*decision.lightpaths, *decision.backups):
                for fibre, core in zip(each.fibres, each.cores, strict=True):
                    grid[fibre, core - 1, each.first_slot : each.first_slot + each.slots] += 1
        return grid
