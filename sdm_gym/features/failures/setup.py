"""The kernel's data for link failures."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.features.failures.kernels import schedule_all
from sdm_gym.kernel.network import FailureModel, Network
from sdm_gym.kernel.records import NONE, ORIGIN, RECOVERIES
from sdm_gym.kernel.state import Failures, State
from sdm_gym.model.limits import MAX_NODES
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Topology
from sdm_gym.routing.more_routes import Nodes, RouteList
from sdm_gym.routing.routes import millimetres

MOST_PROTECTED_ROUTES = 100_000


def failure_model(scenario: Scenario, network: Network, routes: RouteList | None) -> FailureModel:
    """`routes` is needed for protection only."""
    model = FailureModel(
        recovery=RECOVERIES.index(scenario.recovery),
        uptime_h=scenario.link_uptime_h,
        repair_h=scenario.link_repair_h,
    )
    if routes is not None and scenario.recovery == "protect":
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
        model.protected, model.backup_routes = 1, backups
    return model


@lru_cache(maxsize=4)
def _disjoint(topology: Topology) -> Callable[[Nodes], Nodes]:
    """For a path: the shortest between its ends that shares no link with it, by km, then hops."""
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


def start_failures(scenario: Scenario, state: State, generator: np.random.Generator) -> None:
    """Each link starts down as often as it is down in the long run."""
    model, links = state.network.failures, len(scenario.topology.links)
    down = generator.random(links) < model.repair_h / (model.uptime_h + model.repair_h)
    state.failures = Failures(
        down=np.repeat(down, 1 + scenario.directed),
        changes=np.zeros(links),
        next_change_h=np.zeros(links),
        current=np.zeros(2, ORIGIN),
    )
    start_h = scenario.trace.rows["arrival_h"][0] if scenario.trace else 0.0
    redraw_failures(state, float(start_h), generator)


def redraw_failures(state: State, now_h: float, generator: np.random.Generator) -> None:
    """Leave the links as they are, and draw all their later changes anew."""
    state.failures.seed = int(generator.integers(2**63))
    schedule_all(state, now_h)
