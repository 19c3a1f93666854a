"""Every node pair's shortest paths, as routes for the kernel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import MM_PER_KM, NONE, ROUTE
from sdm_gym.model.settings import Modulation, PathOrder, PathTies
from sdm_gym.model.topology import Topology
from sdm_gym.routing import path_orders
from sdm_gym.routing.array_cache import cached_arrays
from sdm_gym.routing.shortest_paths import UNREACHED


class Routing(NamedTuple):
    """`routes[(source * nodes + destination) * k + rank]`, and the hops that they point into."""

    routes: Array
    hop_nodes: Array
    hop_fibres: Array
    hop_mm: Array
    reach_mm: Array
    """[format]. Where reach is not enforced, that of the farthest-reaching has no end."""
    densest_first: Array

    def format_for(self, length_mm: Array) -> Array:
        """Return the densest format that reaches each length, or NONE."""
        return _formats(length_mm, self.reach_mm, self.densest_first)


def _formats(length_mm: Array, reach_mm: Array, densest_first: Array) -> Array:
    formats = np.full(length_mm.shape, NONE, np.int8)
    for modulation in densest_first[::-1]:
        formats[length_mm <= reach_mm[modulation]] = modulation
    return formats


def fibres(topology: Topology, directed: bool) -> list[tuple[int, int]]:
    """Return the ends of each fibre: the links in order, each then reversed if `directed`."""
    return [ends for a, b, _ in topology.links for ends in ((a, b), (b, a))[: 1 + directed]]


def millimetres(km: float) -> int:
    return min(round(km * MM_PER_KM), UNREACHED)


def link_lengths_mm(topology: Topology) -> Array:
    """Return the links' lengths by [node, node], with NONE where there is no link."""
    link_mm = np.full((len(topology.nodes),) * 2, NONE)
    for a, b, length_km in topology.links:
        link_mm[a, b] = link_mm[b, a] = millimetres(length_km)
    return link_mm


@lru_cache(maxsize=4)
def build_routing(
    topology: Topology,
    k: int,
    directed: bool,
    modulations: tuple[Modulation, ...],
    enforce_reach: bool,
    order: PathOrder = "km",
    ties: PathTies = "shortest",
    k_paths: int | None = None,
) -> Routing:
    """Return every pair's `k` paths. The first `k_paths` do not depend on how many follow."""
    size = len(topology.nodes)
    link_mm = link_lengths_mm(topology)
    reach_mm = np.array([millimetres(modulation.reach_km or 0) for modulation in modulations])
    if not enforce_reach:
        reach_mm[reach_mm == reach_mm.max()] = UNREACHED
    capacities = np.array([*(entry.gbps_per_slot for entry in modulations), 0])  # [NONE] is 0.
    densest_first = np.argsort(-capacities[:-1], kind="stable")

    def gbps_per_slot(length_mm: Array) -> Array:
        return capacities[_formats(length_mm, reach_mm, densest_first)]

    ranked = (k_paths or k) if order == "hops_over_efficiency" else 0
    own_ties = ties == "shortest" and not ranked

    def find_paths() -> dict[str, Array]:
        if own_ties:
            return path_orders.with_own_ties(link_mm, k, order)
        if order == "km":
            paths_of = path_orders.networkx_by_km(topology, link_mm, k)
        else:
            paths_of = path_orders.networkx_by_hops(topology, link_mm, k, ranked, gbps_per_slot)
        return path_orders.of_all_pairs(paths_of, size, k, directed)

    inputs: tuple[object, ...] = (size, topology.links, k, order)
    if not own_ties:
        inputs += (topology.nodes, ranked, directed, modulations, enforce_reach)
    paths = cached_arrays("paths", inputs, find_paths)
    hops, hop_nodes = paths["hops"].astype(np.int64), paths["hop_nodes"]

    routes = np.zeros(len(hops), ROUTE)
    routes["source"], routes["destination"] = np.divmod(np.arange(len(hops)) // k, size)
    routes["hops"], routes["start"] = hops, np.cumsum(hops) - hops
    fibre_between = np.zeros((size, size), np.int32)
    for fibre, (a, b) in enumerate(fibres(topology, directed)):
        fibre_between[a, b] = fibre
        if not directed:
            fibre_between[b, a] = fibre
    hop_fibres, hop_mm = np.zeros(len(hop_nodes), np.int32), np.zeros(len(hop_nodes), np.int64)
    for source, own in enumerate(routes.reshape(size, -1)):  # All at once takes twice the memory.
        span = slice(own["start"][0], own["start"][-1] + own["hops"][-1])
        exists, heads = own["hops"] > 0, hop_nodes[span]
        starts, tails = own["start"][exists] - span.start, np.roll(heads, 1)
        tails[starts] = source
        hop_fibres[span], hop_mm[span] = fibre_between[tails, heads], link_mm[tails, heads]
        own["length_mm"][exists] = np.add.reduceat(hop_mm[span], starts)
        bits = np.int64(1) << (hop_fibres[span] % 64)
        own["signature"][exists] = np.bitwise_or.reduceat(bits, starts)

    routing = Routing(routes, hop_nodes, hop_fibres, hop_mm, reach_mm, densest_first)
    routes["format"] = np.where(hops > 0, routing.format_for(routes["length_mm"]), NONE)
    return routing
