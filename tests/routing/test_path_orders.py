"""The path orders, against networkx and brute force."""

import hashlib
import itertools
from fractions import Fraction

import networkx as nx
import pytest

from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Link, Topology
from sdm_gym.routing.candidates import candidate_table, routing_of


def graph_of(scenario):
    graph = nx.Graph()
    graph.add_nodes_from(range(len(scenario.topology.nodes)))
    graph.add_weighted_edges_from(scenario.topology.links)
    return graph


def paths_of(scenario, source, destination):
    routing, size = routing_of(scenario), len(scenario.topology.nodes)
    routes = routing.routes.reshape(size, size, -1)[source, destination, : scenario.k_paths]
    return [
        [source, *routing.hop_nodes[start : start + hops].tolist()]
        for start, hops in zip(routes["start"], routes["hops"], strict=True)
        if hops
    ]


def benchmark_order(scenario, source, destination):
    if source > destination and not scenario.directed:
        return [path[::-1] for path in benchmark_order(scenario, destination, source)]
    graph = graph_of(scenario)

    def key(path):
        km, hops = nx.path_weight(graph, path, "weight"), len(path) - 1
        reaching = [each.gbps_per_slot for each in scenario.modulations if km <= each.reach_km]
        printed = str([int(scenario.topology.nodes[node]) for node in path])
        cost = hops / Fraction(max(reaching)) if reaching else float("inf")
        return cost, hops, int(hashlib.sha256(printed.encode()).hexdigest(), 16)

    found = nx.shortest_simple_paths(graph, source, destination)
    return sorted(itertools.islice(found, scenario.k_paths), key=key)


@pytest.mark.parametrize(
    ("name", "changes", "every"),
    [
        ("deeprmsa-nsfnet", {}, 3),
        ("deeprmsa-nsfnet", {"k_paths": 1, "k_segment_paths": 4}, 1),
        ("deeprmsa-cost239", {"k_paths": 100}, 5),
        ("maskrsa-jpn48", {}, 97),
        ("ptrnet-rsa-80-usnet", {}, 19),
        ("large-usa100", {"k_paths": 4}, 101),
        ("paper", {"path_order": "hops_over_efficiency", "k_paths": 6}, 1),
    ],
)
def test_hops_over_efficiency_is_the_benchmarks_order(name, changes, every):
    scenario = Scenario.of(name, **changes)
    pairs = list(itertools.permutations(range(len(scenario.topology.nodes)), 2))
    for pair in pairs[::every]:
        assert paths_of(scenario, *pair) == benchmark_order(scenario, *pair)


def test_hops_go_before_length_and_nodes():
    scenario = Scenario.of("deeprmsa-nsfnet", path_order="hops", path_ties="shortest", k_paths=8)
    graph = graph_of(scenario)
    for pair in list(itertools.permutations(graph, 2))[::5]:
        every = sorted(
            nx.all_simple_paths(graph, *pair),
            key=lambda path: (len(path), nx.path_weight(graph, path, "weight"), path),
        )
        assert paths_of(scenario, *pair) == every[:8]


@pytest.mark.parametrize(("order", "weight"), [("km", "weight"), ("hops", None)])
@pytest.mark.parametrize("name", ["deeprmsa-nsfnet", "maskrsa-nsfnet"])
def test_networkx_ties_are_those_of_networkx(name, order, weight):
    scenario = Scenario.of(name, path_order=order, k_paths=5)
    graph = graph_of(scenario)
    for pair in itertools.permutations(graph, 2):
        ends = pair if scenario.directed else sorted(pair)
        found = itertools.islice(nx.shortest_simple_paths(graph, *ends, weight), 5)
        assert paths_of(scenario, *pair) == [p if p[0] == pair[0] else p[::-1] for p in found]


@pytest.mark.parametrize("ties", ["shortest", "networkx"])
@pytest.mark.parametrize("order", ["km", "hops", "hops_over_efficiency"])
def test_pairs_with_few_paths_or_none(order, ties):
    links = (Link(0, 1, 10), Link(1, 2, 10), Link(0, 2, 15), Link(3, 4, 10))
    scenario = Scenario(
        topology=Topology("two parts", tuple("abcdef"), links), path_order=order, path_ties=ties
    )
    assert paths_of(scenario, 2, 0) == [[2, 0], [2, 1, 0]]
    assert paths_of(scenario, 3, 4) == [[3, 4]]
    assert paths_of(scenario, 0, 4) == paths_of(scenario, 5, 0) == []


def test_a_hundred_paths_are_each_a_candidate():
    table = candidate_table(Scenario.of("deeprmsa-cost239", k_paths=100))
    rows = table.rows[table.first_row[1] : table.first_row[2]]
    assert rows["path"].tolist() == list(range(100))
    assert not rows["family"].any()
