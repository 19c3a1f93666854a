"""What makes a node: its name, its compute capacity and its type of site."""

import networkx as nx
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.limits import MAX_NODES
from sdm_gym.model.readers import load_topology


def network(nodes, *ends):
    return {"nodes": nodes, "links": [{"source": a, "target": b, "km": 5} for a, b in ends]}


def with_attributes(first, second):
    return network([{"id": "a", **first}, {"id": "b", **second}], "ab")


@pytest.mark.parametrize("key", ["name", "label", "node_id", "uid"])
@pytest.mark.parametrize("kind", [str, int])
def test_links_refer_to_names_that_look_like_positions(key, kind):
    nodes = [{key: kind(name), "cpu": 10 + name} for name in (2, 0, 1)]
    topology = load_topology(network(nodes, (kind(0), kind(1)), (kind(1), kind(2))))
    assert (topology.nodes, topology.links) == (("2", "0", "1"), ((1, 2, 5), (2, 0, 5)))
    assert topology.compute_capacity[topology.index("0")] == 10


def test_nodes_with_words_for_names_answer_to_their_positions_too():
    nodes = [{"name": "Ulm"}, {"name": "Hof"}]
    by_name = load_topology(network(nodes, ("Hof", "Ulm")))
    assert by_name.nodes == ("Ulm", "Hof")
    for topology in (by_name, load_topology(network(nodes, (1, 0)))):
        assert (topology.links, topology.index("Hof"), topology.index(1)) == (((1, 0, 5),), 1, 1)


@pytest.mark.parametrize(
    ("names", "warning", "ends"),
    [("10", "read as names of nodes", (1, 0)), ("12", "read as positions", (0, 1))],
)
def test_numbers_that_may_be_names_or_positions(names, warning, ends):
    with pytest.warns(InputWarning, match=warning):
        topology = load_topology(network([{"name": name} for name in names], (0, 1)))
    assert (topology.nodes, topology.links) == (tuple(names), ((*ends, 5),))


def test_a_wrong_name_is_not_taken_for_a_position():
    with pytest.raises(InputError, match="unknown node '0'"):
        load_topology(network([{"name": "1"}, {"name": "2"}], ("0", "1")))


def test_nodes_by_name_in_one_object():
    topology = load_topology(network({"a": {"cpu": 3}, "b": {}}, "ab"))
    assert (topology.nodes, topology.compute_capacity) == (("a", "b"), (3, 0))


@pytest.mark.parametrize(
    "name",
    ["NodeCap", "node_capacity", "cpu_cap", "vCPUs", "num_cpus", "max_cpu", "Computing resources"],
)
def test_other_names_for_compute(save_workbook, name):
    assert load_topology(with_attributes({name: 30}, {})).compute_capacity == (30, 0)
    sheets = {"Sites": [("Site", name), ("a", 30), ("b", None)]}
    path = save_workbook(**sheets, Links=[("from", "to", "km"), ("a", "b", 5)])
    assert load_topology(path).compute_capacity == (30, 0)


def test_a_sheet_of_nodes_that_cannot_be_used_is_pointed_out(save_workbook):
    path = save_workbook(Nodes=[("PoP", "CPU"), ("a", 3)], Links=[("from", "to", "km"), (*"ab", 5)])
    with pytest.warns(InputWarning, match="sheet Nodes: this sheet is ignored"):
        assert load_topology(path).compute_capacity == ()


def test_compute_in_a_group_of_attributes():
    topology = load_topology(with_attributes({"resources": {"cpu": 8, "ram": 64}}, {}))
    assert topology.compute_capacity == (8, 0)


@pytest.mark.parametrize(
    ("attributes", "warning", "capacity"),
    [
        ({"capacity": 40}, "'capacity' is read as their compute", (40, 0)),
        ({"capacity": "10 Tbps"}, "'capacity' is not read as their compute", ()),
        ({"NodeCap": 2.5}, "'nodecap' is not read as.*whole number", ()),
        ({"servers": 4}, "'servers' is ignored.*name it compute_capacity", ()),
    ],
)
def test_doubtful_capacities(attributes, warning, capacity):
    with pytest.warns(InputWarning, match=warning):
        assert load_topology(with_attributes(attributes, {})).compute_capacity == capacity


def test_attributes_that_are_no_capacity():
    assert not load_topology(with_attributes({"capital": 1, "caption": "a"}, {})).compute_capacity


@pytest.mark.parametrize(
    ("a", "b"), [("New York", "New-York"), ("NewYork", "new_york"), ("Köln", "Koln"), ("07", "7")]
)
def test_names_that_look_alike(a, b):
    with pytest.warns(InputWarning, match=f"look like one node.*'{a}' and '{b}'"):
        assert load_topology(network([a, b], (a, b))).nodes == (a, b)


@pytest.mark.parametrize(
    ("a", "b"), [("1.12", "11.2"), ("n1", "n10"), ("+", "-"), ("FI", "Fi"), ("東", "西")]
)
def test_names_that_differ(a, b):
    assert load_topology(network([a, b], (a, b))).nodes == (a, b)


@pytest.fixture
def gnpy(save_workbook):
    def gnpy(types, *spans):
        nodes = [("City", "Region", "Type"), *((name, None, kind) for name, kind in types.items())]
        header = ("Node A", "Node Z", "Distance (km)", "Fiber type", "Distance (km)")
        links = [(None, None, "east", None, "west"), header]
        links += [(a, z, east, "SSMF", *west) for a, z, east, *west in spans]
        equipment = [("Node A", "Node Z", "amp type", "amp type"), ("P", "h", "std", "std")]
        return load_topology(save_workbook(Nodes=nodes, Links=links, Eqpt=equipment))

    return gnpy


ENDS = {"P": "ROADM", "Q": "roadm"}


def test_spans_in_any_order_and_direction_make_one_link(gnpy):
    types = {"h": "ILA", "i": "fused", **ENDS, "j": " ila "}
    topology = gnpy(types, ("i", "j", 30), ("h", "P", 10.1), ("Q", "j", 40), ("i", "h", 20.2))
    assert (topology.nodes, topology.links) == (("P", "Q"), ((0, 1, 100.3),))


def test_amplifier_sites_do_not_count_as_nodes(gnpy):
    huts = [f"h{n}" for n in range(MAX_NODES)]
    spans = [(a, b, 1) for a, b in nx.utils.pairwise(["P", *huts, "Q"])]
    assert gnpy(ENDS | dict.fromkeys(huts, "ILA"), *spans).links == ((0, 1, MAX_NODES + 1),)


@pytest.mark.parametrize(
    ("types", "spans", "warning", "nodes", "lengths"),
    [
        ({"h": None}, [("P", "h", 1), ("h", "Q", 2)], "no type is an amplifier.*: h", "PQ", [3]),
        ({"h": "ILA"}, [("P", "Q", 1), ("h", "Q", 2)], "stay nodes.*: h", "PQh", [1, 2]),
        ({"h": "ILA"}, [("P", "h", 1), ("h", "Q", None)], "80 km long", "PQ", [81]),
        ({"h": "ILA"}, [("P", "h", 5, 4), ("h", "Q", 2)], r"P–h \(4 or 5 km\)", "PQ", [6]),
        ({"h": "ILA"}, [("Q", "P", 3), ("P", "h", 1), ("h", "Q", 2)], "parallel", "PQ", [3]),
    ],
)
def test_doubtful_sites(gnpy, types, spans, warning, nodes, lengths):
    with pytest.warns(InputWarning, match=warning):
        topology = gnpy(ENDS | types, *spans)
    assert (topology.nodes, [km for _, _, km in topology.links]) == (tuple(nodes), lengths)


def test_a_ring_without_types_keeps_its_nodes(gnpy):
    with pytest.warns(InputWarning, match="these sites are nodes.*P, Q, R"):
        topology = gnpy(dict.fromkeys("PQR"), ("P", "Q", 1), ("Q", "R", 2), ("R", "P", 3))
    assert len(topology.links) == 3


def test_a_ring_of_amplifiers_alone_is_kept(gnpy):
    with pytest.warns(InputWarning, match="stay nodes.*h, i, j"):
        topology = gnpy(dict.fromkeys("hij", "ILA"), ("h", "i", 1), ("i", "j", 2), ("j", "h", 3))
    assert len(topology.links) == 3


def test_amplifier_sites_in_a_graph():
    nodes = [{"id": "a"}, {"id": "h", "type": "ILA"}, {"id": "b", "type": "ILA", "cpu": 9}]
    topology = load_topology(network([*nodes, {"id": "c"}], "ah", "hb", "bc"))
    assert (topology.nodes, topology.links) == (("a", "b", "c"), ((0, 1, 10), (1, 2, 5)))
