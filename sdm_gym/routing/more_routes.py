"""Routes beyond the candidate table's: the parts of a chain's moves, and backups."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sdm_gym.kernel.network import Paths
from sdm_gym.kernel.records import NONE, ROUTE
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.routes import Routing, fibres, millimetres

Nodes = tuple[int, ...]


class RouteList:
    """Numbers paths, which are given by their nodes, and appends the new ones to `paths`."""

    def __init__(self, scenario: Scenario, routing: Routing, paths: Paths) -> None:
        topology, self._paths = scenario.scaled_topology, paths
        self._reaches = [(int(each), int(routing.reach_mm[each])) for each in routing.densest_first]
        self.link_mm = {
            ends: millimetres(km) for a, b, km in topology.links for ends in ((a, b), (b, a))
        }
        numbered = list(enumerate(fibres(topology, scenario.directed)))
        self._fibres = {(b, a): fibre for fibre, (a, b) in numbered} | {e: f for f, e in numbered}
        hop_nodes = paths.hop_nodes.tolist()
        self.nodes: list[Nodes] = [
            (source, *hop_nodes[start : start + hops])
            for source, start, hops in paths.routes[["source", "start", "hops"]].tolist()
        ]
        """[route]"""
        self._numbers = {nodes: number for number, nodes in reversed(list(enumerate(self.nodes)))}

    def length_mm(self, nodes: Sequence[int]) -> int:
        """Return the length of a path."""
        return sum(self.link_mm[hop] for hop in pairwise(nodes))

    def format_of(self, nodes: Sequence[int]) -> int:
        """Return the densest format that reaches along a path, or NONE."""
        length_mm = self.length_mm(nodes)
        return next((each for each, reach_mm in self._reaches if length_mm <= reach_mm), NONE)

    def number(self, nodes: Nodes) -> int:
        """Return a path's route number, which is new if it had none."""
        if nodes not in self._numbers:
            self._numbers[nodes] = len(self.nodes)
            self.nodes.append(nodes)
        return self._numbers[nodes]

    def flush(self) -> None:
        """Append the routes that were numbered since the last call."""
        paths, new = self._paths, self.nodes[len(self._paths.routes) :]
        crossed = [[self._fibres[hop] for hop in pairwise(nodes)] for nodes in new]
        routes = np.zeros(len(new), ROUTE)
        routes["hops"] = [len(each) for each in crossed]
        routes["start"] = len(paths.hop_nodes) + np.cumsum(routes["hops"]) - routes["hops"]
        routes["source"], routes["destination"] = ([each[end] for each in new] for end in (0, -1))
        routes["length_mm"] = list(map(self.length_mm, new))
        routes["format"] = list(map(self.format_of, new))
        signatures = [sum({1 << fibre % 64 for fibre in each}) for each in crossed]
        routes["signature"] = np.array(signatures, np.uint64).view(np.int64)
        paths.routes = np.concatenate([paths.routes, routes], dtype=ROUTE)
        paths.hop_fibres = np.append(paths.hop_fibres, [f for each in crossed for f in each])
        paths.hop_nodes = np.append(paths.hop_nodes, [node for each in new for node in each[1:]])
