"""A chain's embeddings by exhaustive search, and small random scenarios with chains."""

from collections import Counter
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from sdm_gym.model.trace import CHAIN_ROW, TRACE_ROW, Trace
from tests.oracle.plant import exact
from tests.oracle.reference import ends
from tests.oracle.scenarios import random_scenario


class ChainPlan(NamedTuple):
    hosts: tuple
    units: Counter
    lightpaths: tuple

    @property
    def slot_links(self):
        return sum(light.slots * len(light.fibres) for light in self.lightpaths)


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
    placed = []
    for path, gbps in legs:
        if not (light := spectrum.place(path, gbps, reference.rules[0], heed_crosstalk=True)):
            break
        spectrum.add(light)
        placed.append(light)
    for light in placed:
        spectrum.remove(light)
    return ChainPlan(hosts, needed, tuple(placed)) if len(placed) == len(legs) else None
