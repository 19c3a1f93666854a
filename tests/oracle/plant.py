"""The fixed parts of a network, in exact arithmetic: paths, formats, cores and delays."""

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise

import networkx as nx

COUPLING_PER_M = {"weak": 1e-10, "strong": 3.78e-9}
THRESHOLDS_DB = {"BPSK": -14, "QPSK": -17, "8-QAM": -20, "16-QAM": -23}


@cache
def exact(number):
    """A number as the user wrote it: 0.1 is one tenth."""
    return Fraction(str(number))


def whole_mm(km):
    return Fraction(round(exact(km) * 10**6), 10**6)


class Plant:
    """Nodes are names, a path is a tuple of nodes, and cores are counted from 1."""

    def __init__(self, scenario):
        self.scenario = scenario
        self.nodes = scenario.topology.nodes
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(self.nodes)
        self.fibre_km = []
        for a, b, km in scenario.topology.links:
            for ends, own_fibre in (((a, b), True), ((b, a), scenario.directed)):
                if own_fibre:
                    self.fibre_km.append(whole_mm(km))
                self.graph.add_edge(
                    *(self.nodes[end] for end in ends), fibre=len(self.fibre_km) - 1
                )
        self.cores = range(1, scenario.cores + 1)
        pairs = self._core_pairs()
        self.neighbours = {a: {b for b in self.cores if {a, b} in pairs} for a in self.cores}
        for method in ("paths", "fibres", "km", "format"):
            setattr(self, method, cache(getattr(self, method)))

    def _core_pairs(self):
        if isinstance(self.scenario.core_layout, tuple):
            return [set(pair) for pair in self.scenario.core_layout]
        if len(self.cores) == 7:
            return [{core, other} for core in range(1, 7) for other in (core % 6 + 1, 7)]
        assert len(self.cores) < 19, "only the 7-core hexagon and rings are known here"
        return [{core, core % len(self.cores) + 1} for core in self.cores if len(self.cores) > 1]

    @property
    def groups(self):
        return (
            self.scenario.core_groups or {1: [[1]], 7: [[1, 3, 5], [2, 4, 6], [7]]}[len(self.cores)]
        )

    def paths(self, source, destination):
        """Every loop-free path, by km, then hops, then nodes."""
        found = map(tuple, nx.all_simple_paths(self.graph, source, destination))
        return sorted(found, key=lambda path: (self.km(path), len(path), self.positions(path)))

    def positions(self, nodes):
        return [self.nodes.index(node) for node in nodes]

    def fibres(self, path):
        return tuple(self.graph.edges[hop]["fibre"] for hop in pairwise(path))

    def km(self, path):
        return sum(self.fibre_km[fibre] for fibre in self.fibres(path))

    def format(self, path):
        """The format of a lightpath along this path, or None if it is out of reach."""
        formats = self.scenario.modulations
        reaching = [each for each in formats if whole_mm(each.reach_km) >= self.km(path)]
        if reaching:
            return max(reaching, key=lambda each: each.gbps_per_slot)
        if self.scenario.enforce_reach:
            return None
        return max(formats, key=lambda each: (each.reach_km, each.gbps_per_slot))

    def width(self, path, gbps):
        needed = math.ceil(exact(gbps) / exact(self.format(path).gbps_per_slot))
        return needed + self.scenario.guard_slots

    def latency_ms(self, segments):
        fibre_ms = sum(map(self.km, segments)) * exact(self.scenario.propagation_us_per_km) / 1000
        return fibre_ms + (len(segments) - 1) * exact(self.scenario.oeo_delay_ms)

    def in_time(self, segments):
        budget = self.scenario.latency_budget_ms
        return budget is None or self.latency_ms(segments) <= exact(budget)

    def transceivers(self, node):
        pool = self.scenario.transceivers
        return pool[node] if isinstance(pool, dict) else math.inf if pool is None else pool

    def leak(self, fibre):
        """The crosstalk that one lit neighbour causes along a fibre."""
        per_m = COUPLING_PER_M.get(self.scenario.crosstalk, self.scenario.crosstalk)
        return math.tanh(per_m * 1000 * float(self.fibre_km[fibre]))

    def threshold(self, format_name):
        return 10 ** ((THRESHOLDS_DB | self.scenario.crosstalk_thresholds_db)[format_name] / 10)
