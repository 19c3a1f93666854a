"""Finding the backup of each route."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.model.limits import MAX_NODES
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Topology
from sdm_gym.routing.more_routes import Nodes, RouteList
from sdm_gym.routing.routes import millimetres

MOST_PROTECTED_ROUTES = 100_000


def backup_routes(scenario: Scenario, network: Network, routes: RouteList) -> Array:
    """Return the number of each route's backup, or NONE, and add those routes to the network."""
    usable = np.flatnonzero(network.paths.routes["format"] != NONE)
    if len(usable) > MOST_PROTECTED_ROUTES:
        raise InputError(
            f"protection would need backups for {len(usable):,} routes, and the limit is "
            f"{MOST_PROTECTED_ROUTES:,}; lower k_paths"
        )
    backups, disjoint = np.full(len(routes.nodes), NONE), _disjoint(scenario.scaled_topology)
    for route in usable.tolist():
        backup = disjoint(routes.nodes[route])
        if backup and routes.format_of(backup) != NONE:
            backups[route] = routes.number(backup)
    routes.flush()
    return backups


@lru_cache(maxsize=4)
def _disjoint(topology: Topology) -> Callable[[Nodes], Nodes]:
    """Return a function that finds a path's shortest link-disjoint one, by km and then hops."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (a, b, millimetres(km) * MAX_NODES + 1) for a, b, km in topology.links
    )

    @cache
    def disjoint(path: Nodes) -> Nodes:
        barred = {*pairwise(path), *pairwise(path[::-1])}

        def weight(a: int, b: int, link: dict[str, int]) -> int | None:
            return None if (a, b) in barred else link["weight"]

        try:
            return tuple(nx.dijkstra_path(graph, path[0], path[-1], weight))
        except nx.NetworkXNoPath:
            return ()

    return disjoint
