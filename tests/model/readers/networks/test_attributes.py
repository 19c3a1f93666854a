"""A node's or link's attributes are its own, and are read as they were written."""

import json

import networkx as nx
import pytest

from sdm_gym.errors import InputWarning
from sdm_gym.model.readers import load_topology


def gml(first: str, second: str = "", link: str = "length 5") -> str:
    return (
        f"graph [ node [ id 0 {first} ] node [ id 1 {second} ] edge [ source 0 target 1 {link} ] ]"
    )


def graphml(first: str) -> str:
    return f"""<graphml xmlns:y="y">
    <key id="l" for="all" attr.name="label"/><key id="c" for="all" attr.name="cpu"/><graph>
    <node id="n0">{first}</node><node id="n1"><data key="l">Ulm</data></node>
    <edge source="n0" target="n1"><data key="length">5</data></edge></graph></graphml>"""


@pytest.mark.parametrize(
    "node",
    [
        '<data key="l">Bern</data><port name="p"><data key="l">east</data></port>',
        '<data key="l">Bern</data><port><port name="q"><data key="c">4</data></port></port>',
        '<port name="p"><data key="g"><y:NodeLabel>east</y:NodeLabel></data></port>'
        '<data key="g"><y:NodeLabel>Bern</y:NodeLabel></data>',
        '<data key="l">Bern</data><data key="g"><y:Node/><y:Data key="l">east</y:Data></data>',
    ],
)
def test_what_a_port_or_a_drawing_holds_is_not_the_nodes(save, node):
    topology = load_topology(save(graphml(node)))
    assert (topology.nodes, topology.compute_capacity) == (("Bern", "Ulm"), ())


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("R&region", "R&region"),
        ("R&region;", "R&region;"),
        ("AT&T&copy&notes", "AT&T&copy&notes"),
        ("Lab&#1", "Lab&#1"),
        ("R&amp;D &#252; &#xFC; &uuml;", "R&D ü ü ü"),
        ("&amp;reg;", "&reg;"),
    ],
)
def test_only_whole_entities_are_replaced_in_gml(save, written, name):
    assert load_topology(save(gml(f'label "{written}"', 'label "B"'))).nodes == (name, "B")


@pytest.mark.parametrize(
    "position",
    [
        "pos 10 pos 25",
        'pos "10,25!"',
        'pos "(10.0, 25.0)"',
        "pos [ x 10 y 25 ]",
        'pos 10 pos 25 graphics [ fill "red" ]',
    ],
)
def test_a_position_in_gml(save, position):
    assert load_topology(save(gml(position))).coordinates == ((10, 25), None)


def test_gml_as_networkx_writes_it(tmp_path):
    graph = nx.Graph([("R&region", "B", {"length": [5]})])
    nx.set_node_attributes(graph, {"R&region": (10, 25), "B": [-1.5, 30]}, "pos")
    nx.write_gml(graph, tmp_path / "net.gml")
    topology = load_topology(tmp_path / "net.gml")
    assert (topology.nodes, topology.links) == (("R&region", "B"), ((0, 1, 5),))
    assert topology.coordinates == ((10, 25), (-1.5, 30))


def test_two_digits_are_no_position(save):
    nodes, links = [{"id": 0, "pos": "25"}, {"id": 1}], [{"source": 0, "target": 1, "km": 5}]
    data = json.dumps({"nodes": nodes, "links": links})
    for text in (gml("pos 25"), graphml('<data key="pos">25</data>'), data):
        assert load_topology(save(text)).coordinates == ()


def test_a_repeated_length_is_pointed_out(save):
    with pytest.warns(InputWarning, match="length is given twice"):
        assert load_topology(save(gml("", link="length 5 length 7"))).links == ((0, 1, 7),)


def test_one_short_link_among_others_is_doubted_only_if_far_too_short(save):
    def text(length_km):
        other = "node [ id 2 lon 8 lat 42 ] edge [ source 0 target 2 length 700 ] ]"
        return gml("lon 8 lat 47", "lon 8 lat 52", f"length {length_km}")[:-1] + other

    assert load_topology(save(text(250))).links[0].length_km == 250
    with pytest.warns(InputWarning, match=r"in km\? 0–1 \(50 km, ends 556 km apart\)$"):
        load_topology(save(text(50)))


def test_lengths_are_compared_with_the_great_circle(save):
    def read(length_km):
        ends = "lon 8 lat 47", "lon 8 lat 52"  # 556 km apart.
        return load_topology(save(gml(*ends, f"length {length_km}"))).links[0].length_km

    assert (read(500), read(2000)) == (500, 2000)
    with pytest.warns(InputWarning, match=r"impossible .* 0–1 \(345 km, ends 556 km apart\)"):
        assert read(345) == 345
    with pytest.warns(InputWarning, match="far too long for the coordinates"):
        assert read(60_000) == 60_000
