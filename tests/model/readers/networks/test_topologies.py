import json
import subprocess
import sys

import networkx as nx
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology
from sdm_gym.model.topology import built_in_topologies
from tests.folders import ROOT


def test_built_in_names_in_any_case():
    assert load_topology("NSFNet") is built_in_topologies()["nsfnet"]


def test_a_built_in_name_imports_no_parser_library():
    code = (
        "import sys; from sdm_gym.model.readers import load_topology; load_topology('nsfnet');"
        "print({'networkx', 'openpyxl', 'topohub', 'charset_normalizer'} & set(sys.modules))"
    )
    root = ROOT
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"set()"


def test_topohub_name():
    topology = load_topology("SNDlib/Polska")
    assert (topology.name, len(topology.nodes), len(topology.links)) == ("sndlib/polska", 12, 18)
    assert topology.nodes[0] == "Gdansk"
    assert len(topology.demands) == 12 * 11


def test_topohub_lengths_between_pixels_are_not_used():
    with pytest.raises(InputError, match=r"positions on a drawing.*missing_length_km"):
        load_topology("sndlib/atlanta")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("nfsnet", "did you mean 'nsfnet'"),
        ("germany50", "did you mean 'sndlib/germany50'"),
        ("topozoo/Abilen", "did you mean 'topozoo/Abilene'"),
        ("absent.gml", "absent.gml: no such file"),
        (".", "a folder"),
        (14, "needs a name, a file or a networkx graph"),
        ({"nodes": ["a", "b"], "links": [[0, 1]]}, "damaged"),
    ],
)
def test_what_is_no_topology(source, message):
    with pytest.raises(InputError, match=message):
        load_topology(source)


def test_stored_form_round_trips(save):
    topology = load_topology("sndlib/polska")
    assert load_topology(topology) is topology
    assert load_topology(topology.to_json()) == topology
    assert load_topology(save(json.dumps(topology.to_json()))) == topology


def test_networkx_graph_and_its_node_link_data():
    graph = nx.grid_2d_graph(1, 2)
    for source in (graph, json.loads(json.dumps(nx.node_link_data(graph, edges="links")))):
        topology = load_topology(source, missing_length_km=50)
        assert (topology.nodes, topology.links) == (("(0, 0)", "(0, 1)"), ((0, 1, 50),))


def test_weights_are_lengths_unless_they_count_hops():
    with pytest.warns(InputWarning, match="weights are read as km"):
        assert load_topology(nx.Graph([(0, 1, {"weight": 70})])).links == ((0, 1, 70),)
    with pytest.raises(InputError, match="no length"):
        load_topology(nx.Graph([(0, 1, {"weight": 1})]))


@pytest.mark.parametrize(
    ("extra", "warning", "lengths"),
    [
        ("A B 10", "parallel links are merged.*: A–B", [10, 20, 30, 40]),
        ("B A 8", r"shortest is used: A–B \(8 or 10 km\)", [8, 20, 30, 40]),
        ("C C 5", "line 5: self-loops are dropped: C–C", [10, 20, 30, 40]),
        ("X Y 5", "2 disconnected parts.*always blocked.*: X, Y", [10, 20, 30, 40, 5]),
        ("A C 0", "0 km long: A–C", [10, 20, 30, 40, 0]),
        ("B A 10\nC B 20\nD C 30", "one way only.*: D–E", [10, 20, 30, 40]),
    ],
)
def test_each_quirk_has_one_treatment_and_a_warning(save, extra, warning, lengths):
    with pytest.warns(InputWarning, match=warning):
        topology = load_topology(save(f"A B 10\nB C 20\nC D 30\nD E 40\n{extra}\n"))
    assert [link.length_km for link in topology.links] == lengths


def test_lengths_of_mixed_origin_are_pointed_out():
    graph = nx.Graph([("a", "b", {"km": 5}), ("b", "c"), ("c", "d")])
    graph.add_nodes_from([("b", {"lon": 0, "lat": 0}), ("c", {"lon": 90, "lat": 0})])
    with pytest.warns(InputWarning) as caught:
        topology = load_topology(graph, missing_length_km=7)
    assert [link.length_km for link in topology.links] == pytest.approx([5, 10007.543, 7])
    assert [str(warning.message)[-3:] for warning in caught] == ["b–c", "c–d"]
