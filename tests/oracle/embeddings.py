"""The embeddings of a node pair, by brute force."""

from itertools import combinations, pairwise, permutations
from typing import NamedTuple


class Embedding(NamedTuple):
    family: str
    hosts: tuple
    segments: tuple
    """The first route of each."""


def embeddings(plant, source, destination):
    """All that are within reach, with hosts and without."""
    compute_nodes = list(plant.scenario.capacity_by_node)
    found = []
    for path in shortest_paths(plant, source, destination):
        hosts = [node for node in path if node in compute_nodes]
        found.append(Embedding("direct", (), (path,)))
        found += [Embedding("direct", (host,), (path,)) for host in hosts]
        found += [split(path, some) for count in (1, 2) for some in combinations(hosts, count)]
    for hosts in [*permutations(compute_nodes, 1), *permutations(compute_nodes, 2)]:
        if len(hosts) == 2 and (hosts[0] == destination or hosts[1] == source):
            continue
        legs = [plant.paths(a, b) for a, b in pairwise((source, *hosts, destination)) if a != b]
        if all(legs):
            found.append(Embedding("waypoint", hosts, tuple(paths[0] for paths in legs)))
    return [each for each in found if all(map(plant.format, each.segments))]


def shortest_paths(plant, source, destination):
    return plant.paths(source, destination)[: plant.scenario.k_paths]


def split(path, hosts):
    cuts = sorted({0, *map(path.index, hosts), len(path) - 1})
    return Embedding("split", hosts, tuple(path[a : b + 1] for a, b in pairwise(cuts)))


def routes(plant, embedding, segment):
    """The paths that a segment tries, in order."""
    if embedding.family != "waypoint":
        return [segment]
    paths = plant.paths(segment[0], segment[-1])[: plant.scenario.k_segment_paths]
    return [path for path in paths if plant.format(path)]


def legs_km(plant, embedding):
    """From the source to each host and on to the destination, legs of 0 km included."""
    co_located = len(embedding.hosts) + 1 - len(embedding.segments)
    return [*map(plant.km, embedding.segments), *[0] * co_located]
