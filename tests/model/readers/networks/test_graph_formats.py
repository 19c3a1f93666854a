import json
import warnings

import networkx as nx
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology

DEGREE_KM = pytest.approx(111.195, abs=1e-3)

SNDLIB_NATIVE = """?SNDlib native format; type: network; version: 1.0
# network two
META (
  unit = MBITPERSEC
)
NODES (
  Süd ( 8.50 47.50 )
  Nord ( 8.50 48.50 )
)
LINKS (
  L1 ( Süd Nord ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )
)
DEMANDS (
  D1 ( Nord Süd ) 1 7.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Süd"><coordinates><x>8.5</x><y>47.5</y></coordinates></node>
   <node id="Nord"><coordinates><x>8.5</x><y>48.5</y></coordinates></node>
  </nodes>
  <links><link id="L1"><source>Süd</source><target>Nord</target></link></links>
 </networkStructure>
 <demands><demand id="D1">
  <source>Nord</source><target>Süd</target><demandValue>7.0</demandValue>
 </demand></demands>
</network>
"""
GML = """Creator "someone"
graph [
  Note "brackets ] and # signs
  over two lines"
  node [ id 0 label "S&#252;d" Longitude 8.5 Latitude 47.5 ]
  node [ id 1 label "Nord" Longitude 8.5 Latitude 48.5 ]
  edge [ source 0 target 1 id "e0" ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
 <key id="d0" for="node" attr.name="label"/>
 <key id="d1" for="node" attr.name="Latitude"/>
 <key id="d2" for="node" attr.name="Longitude"><default>8.5</default></key>
 <graph edgedefault="undirected">
  <node id="0"><data key="d0">Süd</data><data key="d1">47.5</data></node>
  <node id="1"><data key="d0">Nord</data><data key="d1">48.5</data></node>
  <edge source="0" target="1"/>
 </graph>
</graphml>
"""
NODE_LINK = """{"directed": false, "graph": {"note": "a } in a string"},
 "nodes": [{"id": "Süd", "longitude": 8.5, "latitude": 47.5},
           {"id": "Nord", "longitude": 8.5, "latitude": 48.5}],
 "edges": [{"source": "Süd", "target": "Nord"}]}
"""
FILES = {
    "SNDlib native": SNDLIB_NATIVE,
    "SNDlib XML": SNDLIB_XML,
    "GML": GML,
    "GraphML": GRAPHML,
    "node-link": NODE_LINK,
}
every_format = pytest.mark.parametrize("text", FILES.values(), ids=FILES.keys())


@every_format
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lengths_come_from_coordinates(save, text, encoding):
    topology = load_topology(save("\n" + text, encoding))
    assert topology.nodes == ("Süd", "Nord")
    assert topology.links == ((0, 1, DEGREE_KM),)
    assert topology.coordinates == ((8.5, 47.5), (8.5, 48.5))


@every_format
def test_a_cut_off_file_never_gives_another_network(save, text):
    whole = load_topology(save(text))
    refused = 0
    for end in range(len(text.encode())):
        try:
            assert load_topology(save(text.encode()[:end])).links == whole.links
        except InputError:
            refused += 1
    assert refused > 0.9 * len(text)


@every_format
def test_a_damaged_file_raises_nothing_but_input_error(save, text):
    messages = []
    for start in range(0, len(text), 2):
        try:
            with warnings.catch_warnings(action="ignore"):
                load_topology(save(text[:start] + text[start + 3 :]))
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all("input.dat" in message for message in messages)


def test_xml_is_read_in_the_encoding_it_declares(save):
    assert load_topology(save(SNDLIB_XML, "latin-1")).nodes == ("Süd", "Nord")


@pytest.mark.parametrize("text", [SNDLIB_NATIVE, SNDLIB_XML])
def test_sndlib_demands_count_both_ways(save, text):
    assert load_topology(save(text)).demands == ((0, 1, 7), (1, 0, 7))


@pytest.mark.parametrize(
    "text",
    [
        SNDLIB_XML.replace("geographical", "pixel"),
        SNDLIB_NATIVE.replace("48.50", "480.50"),
        SNDLIB_NATIVE.replace(".50", ".00"),
        GML.replace("Longitude", "graphics [ x").replace("Latitude", "y").replace(".5 ]", ".5 ] ]"),
        NODE_LINK.replace("longitude", "x").replace("latitude", "y"),
    ],
)
def test_positions_on_a_drawing_give_no_lengths(save, text):
    with pytest.raises(InputError, match=r"on a drawing: Süd–Nord\. .*missing_length_km"):
        load_topology(save(text))
    topology = load_topology(save(text), missing_length_km=75)
    assert topology.links == ((0, 1, 75),)
    assert all(topology.coordinates)


def test_serial_ids_become_labels_unless_labels_repeat(save):
    assert load_topology(save(GML)).labels == ("0", "1")
    twins = load_topology(save(GML.replace("S&#252;d", "Nord")))
    assert (twins.nodes, twins.labels) == (("0", "1"), ("Nord", "Nord"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GML.replace("target 1", "target 7"), "line 7: unknown node '7'"),
        (GML.replace("id 1", "id 0"), "line 6: node '0' is listed twice"),
        (GML.replace('id "e0"', "length -3"), "line 7: link 0–1 is -3 km"),
        (GML.replace("id 1", "id 1 compute 2.5"), "line 6: .*whole number"),
        (GRAPHML.replace("48.5", "north"), "line 8: latitude is 'north'"),
        (NODE_LINK.replace('"Nord"}', '"Nord", "distance": NaN}'), "line 4: distance is nan"),
        (NODE_LINK.replace('"Nord"}', '"Nord", "target": 1}'), "line 4: .*'target' twice"),
        (SNDLIB_NATIVE.replace("( Nord Süd )", "( Nord Sud )"), "line 14: .*did you mean 'Süd'"),
        (SNDLIB_XML.replace("7.0", "-7"), "line 10: .*negative"),
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]>\n<graphml>&a;</graphml>', "line 1: .*entities"),
        ("<html></html>", "line 1: <html> starts neither"),
        ('{"nodes": []}', "needs nodes and links"),
        ("[" * 100_000, "cannot be read"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_is_wrong_is_named_with_its_line(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        load_topology(save(text))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
def test_files_that_networkx_writes(tmp_path, write):
    graph = nx.Graph([(5, 3, {"length": 80.5, "weight": 1}), (3, 1, {"length": 20, "weight": 1})])
    graph.nodes[3]["compute_capacity"] = 400
    write(graph, tmp_path / "graph")
    topology = load_topology(tmp_path / "graph")
    assert topology.nodes == ("5", "3", "1")
    assert topology.links == ((0, 1, 80.5), (1, 2, 20))
    assert topology.compute_capacity == (0, 400, 0)


def test_flex_net_sim(save):
    links = [{"id": 0, "src": 0, "dst": 1, "length": 90}, {"src": 1, "dst": 0, "length": 90}]
    topology = load_topology(save(json.dumps({"nodes": [{"id": 0}, {"id": 1}], "links": links})))
    assert (topology.nodes, topology.links) == (("0", "1"), ((0, 1, 90),))


def gnpy(*chains):
    elements = [
        {"uid": "roadm Ost", "type": "Roadm"},
        {"uid": "roadm West", "type": "Roadm"},
        {"uid": "trx", "type": "Transceiver"},
        {"uid": "amp", "type": "Edfa"},
        {"uid": "f1", "type": "Fiber", "params": {"length": 80, "length_units": "km"}},
        {"uid": "f2", "type": "RamanFiber", "params": {"length": 500, "length_units": "m"}},
        {"uid": "back", "type": "Fiber", "params": {"length": 80.5}},
    ]
    steps = [step for chain in chains for step in nx.utils.pairwise(chain)]
    connections = [{"from_node": a, "to_node": b} for a, b in steps]
    return json.dumps({"elements": elements, "connections": connections})


EAST_TO_WEST = ("trx", "roadm Ost", "f1", "amp", "f2", "roadm West")


def test_gnpy_sums_the_fibres_between_roadms(save):
    topology = load_topology(save(gnpy(EAST_TO_WEST, ("roadm West", "back", "roadm Ost", "trx"))))
    assert (topology.nodes, topology.links) == (("Ost", "West"), ((0, 1, 80.5),))
    assert topology.labels == ("roadm Ost", "roadm West")


def test_gnpy_loose_end(save):
    with pytest.warns(InputWarning, match="reach no Roadm.*back"):
        load_topology(save(gnpy(EAST_TO_WEST, ("roadm West", "back"))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gnpy(EAST_TO_WEST).replace('"Roadm"', '"Transceiver"'), "no Roadm"),
        (gnpy(("roadm Ost", "f1", "amp", "f1")), "forks or loops at 'amp'"),
        (gnpy(("roadm Ost", "f3")), "unknown element 'f3'"),
        (gnpy(EAST_TO_WEST).replace('"m"', '"furlong"'), "unknown unit"),
    ],
    ids=lambda value: value[-20:],
)
def test_gnpy_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        load_topology(save(text))
