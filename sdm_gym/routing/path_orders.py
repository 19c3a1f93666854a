"""Each node pair's k paths, in each `path_order` and with either `path_ties`.

A result has `hops` [pair × k + rank], which is 0 where there is no such path, and `hop_nodes`,
the node at the end of each hop of each path in turn.
"""

import hashlib
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.model.limits import MAX_LINK_KM, MAX_NODES
from sdm_gym.model.settings import PathOrder
from sdm_gym.model.topology import Topology
from sdm_gym.routing.hop_paths import HopSearch, fewest_hop_paths
from sdm_gym.routing.shortest_paths import UNREACHED, YenSearch, paths_from, shortest_paths

LONGEST_PATH_MM = MAX_NODES * MAX_LINK_KM * MM_PER_KM
SAMPLED_PAIRS = 100

PathsOfPair = Callable[[int, int], tuple[Array, Array]]
"""From a source and a destination to their paths' nodes [rank, position], and hops [rank]."""


def with_own_ties(link_mm: Array, k: int, order: PathOrder) -> dict[str, Array]:
    """Return paths by length and then hops, or the reverse; last ties go by node sequence."""
    size, search = len(link_mm), _search(link_mm, k, order)
    hops, hop_nodes = [], []
    for source in range(size):
        paths_from(search, source)
        hops.append(search.result_hops.flatten())
        hop_nodes.append(search.result_nodes[np.arange(size) < search.result_hops[..., None]])
    return {"hops": np.concatenate(hops), "hop_nodes": np.concatenate(hop_nodes)}


def sampled_paths(link_mm: Array, k: int, order: PathOrder) -> Array:
    """Return the hops [pair, rank] of a few pairs' paths, from which to judge the size of all."""
    size, search, draw = len(link_mm), _search(link_mm, k, order), np.random.default_rng(0)
    hops = np.zeros((SAMPLED_PAIRS, k), np.int64)
    for row in hops:
        source, destination = draw.choice(size, 2, replace=False).tolist()
        shortest_paths(search, source, destination, destination + 1)
        row[:] = search.result_hops[destination]
    return hops


def of_all_pairs(paths_of: PathsOfPair, size: int, k: int, directed: bool) -> dict[str, Array]:
    """Return every pair's paths. With shared spectrum both ways share them, as in XLRON.

    They are then the paths from the lower node.
    """
    hops, hop_nodes = np.zeros((size, size, k), np.int16), {}
    pairs = itertools.permutations if directed else itertools.combinations
    for source, destination in pairs(range(size), 2):
        paths, lengths = paths_of(source, destination)
        steps, ends = np.arange(paths.shape[1] - 1), lengths[:, None]
        hops[source, destination, : len(paths)] = lengths
        hop_nodes[source, destination] = paths[:, 1:][steps < ends]
        if not directed:
            backwards = np.take_along_axis(paths, ends - 1 - steps, axis=1)
            hops[destination, source] = hops[source, destination]
            hop_nodes[destination, source] = backwards[steps < ends]
    in_order = [hop_nodes[pair] for pair in sorted(hop_nodes)]
    return {"hops": hops.ravel(), "hop_nodes": np.concatenate(in_order)}


def networkx_by_km(topology: Topology, link_mm: Array, k: int) -> PathsOfPair:
    """Return paths by km with networkx's ties. It is slow, so it is asked only about ties."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from((a, b, int(link_mm[a, b])) for a, b, _ in topology.links)
    search = _search(link_mm, k + 1, "km")

    def paths_of(source: int, destination: int) -> tuple[Array, Array]:
        shortest_paths(search, source, destination, destination + 1)
        count = np.count_nonzero(search.result_hops[destination])
        paths, hops = search.nodes[: min(count, k)].copy(), search.hops[: min(count, k)].copy()
        if not np.diff(search.weights[:count] // MAX_NODES).all():
            found = nx.shortest_simple_paths(graph, source, destination, "weight")
            for rank, path in enumerate(itertools.islice(found, k)):
                paths[rank, : len(path)], hops[rank] = path, len(path) - 1
        return paths, hops

    return paths_of


def networkx_by_hops(
    topology: Topology, link_mm: Array, k: int, ranked: int, gbps_per_slot: Callable[[Array], Array]
) -> PathsOfPair:
    """Return the k paths with the fewest hops, of which the first `ranked` are then sorted.

    That order is XLRON's: by hops over the capacity of a slot at the path's length, then hops,
    then a hash of the nodes.
    """
    search = _hop_search(topology, link_mm, k)

    def paths_of(source: int, destination: int) -> tuple[Array, Array]:
        chosen = search.chosen[: fewest_hop_paths(search, source, destination)]
        hops = search.hops[chosen]
        paths = search.nodes[chosen, : hops.max(initial=0) + 1]
        count = min(ranked, len(chosen))
        with np.errstate(divide="ignore"):  # A path that no format reaches comes last.
            costs = hops[:count] / gbps_per_slot(search.chosen_mm[:count])
        hashes = _hashes(paths[:count], hops[:count], topology.nodes)
        order = np.lexsort((hashes, hops[:count], costs))
        paths[:count], hops[:count] = paths[order], hops[order]
        return paths, hops

    return paths_of


def _hashes(paths: Array, hops: Array, names: Sequence[str]) -> Array:
    """Return the SHA-256 of each path, written as "[1, 2, 4]"."""
    named = np.array(names, object)[paths].tolist()
    texts = (", ".join(path[: last + 1]) for path, last in zip(named, hops.tolist(), strict=True))
    return np.array([hashlib.sha256(f"[{text}]".encode()).digest() for text in texts], "S32")


def _hop_search(topology: Topology, link_mm: Array, k: int) -> HopSearch:
    size = len(link_mm)
    arcs = np.array([ends for a, b, _ in topology.links for ends in ((a, b), (b, a))])
    tails, heads = arcs[np.argsort(arcs[:, 0], kind="stable")].T
    most_found = k * size
    return HopSearch(
        first_arc=np.searchsorted(tails, np.arange(size + 1)),
        arc_heads=heads,
        arc_mm=link_mm[tails, heads],
        **{name: np.zeros((2, size)) for name in ("came_from", "visited")},
        level=np.zeros((2, 2)),
        barred_next=np.zeros(size),
        nodes=np.zeros((most_found, size), np.int16),
        **{name: np.zeros(most_found) for name in ("hops", "forks", "waiting")},
        **{name: np.zeros(k) for name in ("chosen", "chosen_mm")},
    )


def _search(link_mm: Array, k: int, order: PathOrder) -> YenSearch:
    size = len(link_mm)
    tails, heads = np.nonzero(link_mm != NONE)
    arc_mm = link_mm[tails, heads]
    weights = arc_mm * MAX_NODES + 1 if order == "km" else arc_mm + LONGEST_PATH_MM
    distances = np.full((size, size), UNREACHED // 2)
    distances[tails, heads] = weights
    np.fill_diagonal(distances, 0)
    for via in range(size):
        np.minimum(distances, distances[:, via, None] + distances[via], out=distances)
    distances[distances == UNREACHED // 2] = UNREACHED
    most_found = k * size
    return YenSearch(
        first_arc=np.searchsorted(tails, np.arange(size + 1)),
        arc_heads=heads,
        arc_weights=weights,
        distances=distances,
        **{name: np.zeros(size) for name in ("remaining", "frontier", "barred", "barred_next")},
        **{name: np.zeros(most_found) for name in ("hops", "weights", "forks")},
        nodes=np.zeros((most_found, size), np.int16),
        result_nodes=np.zeros((size, k, size), np.int16),
        result_hops=np.zeros((size, k)),
    )
