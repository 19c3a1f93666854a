"""A chain's embeddings by exhaustive search, and small random scenarios with chains."""

from collections import Counter
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from sdm_gym.model.topology import Link, Topology
from sdm_gym.model.trace import CHAIN_ROW, TRACE_ROW, Trace
from tests.oracle.plant import exact
from tests.oracle.reference import ends
from tests.oracle.scenarios import random_scenario


class ChainPlan(NamedTuple):
    hosts: tuple
    units: Counter
    lightpaths: tuple
    backups: tuple = ()

    @property
    def slot_links(self):
        return sum(light.slots * len(light.fibres) for light in self.lightpaths + self.backups)


def random_chain_scenario(rng, **fixed):
    plain = random_scenario(rng, most_nodes=4, window=1, placements=(), **fixed)
    hosts = list(plain.capacity_by_node)
    chains = [
        [
            {
                "name": f"f{position}",
                "compute_units": [0, 4],
                "nodes": rng.choice([None, None, rng.sample(hosts, rng.randint(1, len(hosts)))]),
                "bandwidth_factor": rng.choice([1, 1, 0.5, 2]),
            }
            for position in range(rng.randint(1, 3))
        ]
        for _ in range(2)
    ]
    rows = np.zeros(len(plain.trace), CHAIN_ROW)
    rows[list(TRACE_ROW.names)], rows["function_units"] = plain.trace.rows, -1
    for row in rows:
        row["chain"] = rng.randrange(2)
        units = [rng.randint(0, 4) for _ in chains[row["chain"]]]
        row["function_units"][: len(units)], row["compute_units"] = units, sum(units)
    return plain.replace(trace=Trace(rows), classes=[{"functions": each} for each in chains])


def regenerated(plant, path):
    """The path as the fewest lightpaths within reach, then the fewest slots; or None."""
    for count in range(len(path) - 1):
        cuts = (
            (0, *inner, len(path) - 1) for inner in combinations(range(1, len(path) - 1), count)
        )
        options = [tuple(path[a : b + 1] for a, b in pairwise(each)) for each in cuts]
        if options := [each for each in options if all(map(plant.format, each))]:
            return min(
                options,
                key=lambda parts: sum(
                    (len(part) - 1) / exact(plant.format(part).gbps_per_slot) for part in parts
                ),
            )
    return None


def chain_embeddings(plant, request, functions):
    """Each choice of hosts and paths: the hosts, and each lightpath's nodes and Gbps."""
    compute_nodes = list(plant.scenario.capacity_by_node)
    factors = np.cumprod([1.0, *(each.bandwidth_factor for each in functions)]).tolist()
    for hosts in product(*(each.nodes or compute_nodes for each in functions)):
        moves = []
        stops = (request.source, *hosts, request.destination)
        for (a, b), factor in zip(pairwise(stops), factors, strict=True):
            if a != b:
                paths = plant.paths(a, b)[: plant.scenario.k_paths]
                cuts = filter(None, (regenerated(plant, path) for path in paths))
                moves.append(
                    [[(part, request.bandwidth_gbps * factor) for part in c] for c in cuts]
                )
        for chosen in product(*moves):
            yield hosts, [leg for move in chosen for leg in move]


def plan_chain(reference, hosts, legs, units):
    """What an embedding would take, or None if it does not fit."""
    plant, spectrum, needed = reference.plant, reference.spectrum, Counter()
    for host, amount in zip(hosts, units, strict=True):
        needed[host] += amount
    paths = [path for path, _ in legs]
    if (
        not plant.in_time(paths)
        or any(amount > reference.free_compute[host] for host, amount in needed.items())
        or any(
            reference.transceivers_used[node] + count > plant.transceivers(node)
            for node, count in ends(paths).items()
        )
    ):
        return None
    placed, wanted = [], list(legs)
    if plant.scenario.recovery == "protect":
        wanted += [(backup_path(plant, path), gbps) for path, gbps in legs]
    if not all(path and plant.format(path) for path, _ in wanted):
        return None
    for path, gbps in wanted:
        if not (light := spectrum.place(path, gbps, reference.rules[0], heed_crosstalk=True)):
            break
        spectrum.add(light)
        placed.append(light)
    for light in placed:
        spectrum.remove(light)
    if len(placed) < len(wanted):
        return None
    return ChainPlan(hosts, needed, tuple(placed[: len(legs)]), tuple(placed[len(legs) :]))


def backup_path(plant, path):
    """The shortest path by km, and then by hops, that shares no link with a path; or None."""
    barred = set(map(frozenset, pairwise(path)))
    others = [
        each
        for each in plant.paths(path[0], path[-1])
        if barred.isdisjoint(map(frozenset, pairwise(each)))
    ]
    return others[0] if others else None


def random_protected_scenario(rng, **fixed):
    """Chains with backups on a well-connected network, whose paths never tie. No link fails."""
    pairs = rng.sample(list(combinations(range(4), 2)), rng.randint(5, 6))
    links = tuple(Link(*pair, rng.randint(100_000, 700_000) / 1000) for pair in pairs)
    nodes = tuple("abcd")
    settings = {
        "topology": Topology("mesh", nodes, links),
        "compute_nodes": rng.sample(nodes, rng.randint(2, 4)),
        "compute_capacity": rng.choice([15, 1000]),
        "transceivers": None,
        "latency_budget_ms": None,
        "recovery": "protect",
        "link_uptime_h": 1e12,
        "link_repair_h": 1e-9,
    }
    return random_chain_scenario(rng, **settings | fixed)
