"""Core layouts, and the groups that come from them. Here cores are counted from 0."""

from collections import Counter

import networkx as nx
import pytest

from sdm_gym.model.cores import groups, neighbours
from sdm_gym.model.scenario import Scenario


def layout(**settings):
    return nx.Graph(dict(enumerate(neighbours(Scenario(**settings)))))


def test_seven_cores_are_a_ring_around_the_last_with_the_papers_groups():
    ring = [{core, (core + 1) % 6} for core in range(6)]
    spokes = [{core, 6} for core in range(6)]
    assert set(map(frozenset, layout().edges)) == set(map(frozenset, ring + spokes))
    assert groups(Scenario()) == [[0, 2, 4], [1, 3, 5], [6]]


def test_nineteen_cores_are_a_hexagon():
    hexagon = layout(cores=19)
    assert Counter(degree for _, degree in hexagon.degree) == {3: 6, 4: 6, 6: 7}
    assert sum(nx.triangles(hexagon).values()) == 3 * 24
    assert sorted(map(len, groups(Scenario(cores=19)))) == [6, 6, 7]


@pytest.mark.parametrize(("cores", "name"), [(4, None), (12, None), (7, "ring")])
def test_rings(cores, name):
    assert nx.utils.graphs_equal(layout(cores=cores, core_layout=name), nx.cycle_graph(cores))


def test_ones_own_layout_and_groups():
    scenario = Scenario(cores=4, core_layout=[[1, 2], [3, 2], [2, 1]])
    assert neighbours(scenario) == [[1], [0, 2], [1], []]
    assert groups(scenario) == [[0, 2, 3], [1]]
    assert groups(scenario.replace(core_groups=[[4, 1], [2, 3]])) == [[3, 0], [1, 2]]


@pytest.mark.parametrize("cores", [1, 2, 3, 4, 5, 7, 12, 19, 37, 61, 64])
def test_groups_hold_each_core_once_and_no_neighbours(cores):
    found, graph = groups(Scenario(cores=cores)), layout(cores=cores)
    assert sorted(core for group in found for core in group) == list(range(cores))
    assert len(found) <= 3
    assert not any(graph.subgraph(group).edges for group in found)
