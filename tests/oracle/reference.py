"""The reference simulator: what fits, what it takes, and why a request is blocked."""

from collections import Counter
from functools import cache, partial
from typing import NamedTuple

from tests.oracle.embeddings import embeddings, routes
from tests.oracle.plant import Plant
from tests.oracle.spectrum import Spectrum


class Demand(NamedTuple):
    """A request, with the fields of `sdm_gym.simulation.decision.Request` and then two more."""

    number: int
    time_h: float
    source: str
    destination: str
    bandwidth_gbps: float
    compute_units: int
    holding_h: float
    arrival_h: float


class Plan(NamedTuple):
    hosts: dict
    lightpaths: tuple


def in_order(scenario, rows):
    """Rows of a trace as they are decided."""
    names, size = scenario.topology.nodes, scenario.window or 1
    arrivals = [
        Demand(number, arrival_h, names[source], names[destination], gbps, units, held_h, arrival_h)
        for number, (arrival_h, held_h, source, destination, gbps, units) in enumerate(
            rows.tolist()
        )
    ]
    decided = []
    for start in range(0, len(arrivals), size):
        window = arrivals[start : start + size]
        waiting = [each._replace(time_h=window[-1].arrival_h) for each in window]
        decided += sorted(waiting, key=lambda each: (-each.compute_units, -each.bandwidth_gbps))
    return decided


def ends(segments):
    """The transceivers that segments need, by node."""
    return Counter(node for path in segments for node in (path[0], path[-1]))


class Reference:
    def __init__(self, scenario):
        self.plant = Plant(scenario)
        self.spectrum = Spectrum(self.plant)
        self.rules = list(dict.fromkeys([scenario.core_rule or "group", *scenario.placements]))
        self.free_compute = dict(scenario.capacity_by_node)
        self.transceivers_used = Counter()
        self.running = []
        self._embeddings = cache(partial(embeddings, self.plant))

    def arrive(self, request):
        self.request = request
        self._place = cache(self._place_after)
        for ends_h, plan, backups in self.running:
            if ends_h <= request.time_h:
                self._book(plan, backups, -1)
        self.running = [each for each in self.running if each[0] > request.time_h]

    def commit(self, plan, backups=()):
        self._book(plan, backups, +1)
        self.running.append((self.request.time_h + self.request.holding_h, plan, backups))

    def _book(self, plan, backups, sign):
        for node, units in plan.hosts.items():
            self.free_compute[node] -= sign * units
        for light in (*plan.lightpaths, *backups):
            (self.spectrum.add if sign > 0 else self.spectrum.remove)(light)
        for light in plan.lightpaths:
            for node in (light.nodes[0], light.nodes[-1]):
                self.transceivers_used[node] += sign

    def embeddings(self):
        """Those of the waiting request: with hosts if it needs compute, else without."""
        request = self.request
        found = self._embeddings(request.source, request.destination)
        return [each for each in found if bool(each.hosts) == bool(request.compute_units)]

    def shares(self, hosts):
        """The units that each host would take, or None if they lack them."""
        units, free = self.request.compute_units, [self.free_compute[host] for host in hosts]
        if len(hosts) < 2:
            return dict.fromkeys(hosts, units) if sum(free) >= units else None
        splits = [(a, units - a) for a in range(1, units) if a <= free[0] and units - a <= free[1]]
        if not splits:
            return None
        evenest = min(splits, key=lambda pair: (abs(pair[0] - pair[1]), -pair[0]))
        return dict(zip(hosts, evenest, strict=True))

    def plan(self, embedding, rule):
        """What the waiting request would take, or None if the embedding does not fit."""
        if embedding not in self.embeddings():
            return None
        hosts = self.shares(embedding.hosts)
        if hosts is None or not self._has_transceivers(embedding):
            return None
        lightpaths = self._lightpaths(embedding, rule, heed_crosstalk=True)
        return lightpaths and Plan(hosts, lightpaths)

    def cause(self, allowed, rules):
        """Why a policy that may use these embeddings and rules has blocked the request."""

        def fits(embedding, heed_crosstalk):
            return any(self._lightpaths(embedding, rule, heed_crosstalk) for rule in rules)

        hurdles = {
            "reach": lambda each: True,
            "latency": lambda each: self.plant.in_time(each.segments),
            "compute": lambda each: self.shares(each.hosts) is not None,
            "transceivers": self._has_transceivers,
        }
        for cause, clears in hurdles.items():
            allowed = list(filter(clears, allowed))
            if not allowed:
                return cause
        if any(fits(each, heed_crosstalk=True) for each in allowed):
            return "choice"
        return "crosstalk" if any(fits(each, False) for each in allowed) else "spectrum"

    def _has_transceivers(self, embedding):
        return all(
            self.transceivers_used[node] + needed <= self.plant.transceivers(node)
            for node, needed in ends(embedding.segments).items()
        )

    def _lightpaths(self, embedding, rule, heed_crosstalk):
        placed = ()
        for segment in embedding.segments:
            paths = routes(self.plant, embedding, segment)
            tries = (self._place(placed, path, rule, heed_crosstalk) for path in paths)
            light = next(filter(None, tries), None)
            if light is None:
                return None
            placed += (light,)
        return placed if self.plant.in_time([light.nodes for light in placed]) else None

    def _place_after(self, earlier, path, rule, heed_crosstalk):
        for light in earlier:
            self.spectrum.add(light)
        self.spectrum.trial = earlier
        placed = self.spectrum.place(path, self.request.bandwidth_gbps, rule, heed_crosstalk)
        self.spectrum.trial = ()
        for light in earlier:
            self.spectrum.remove(light)
        return placed
