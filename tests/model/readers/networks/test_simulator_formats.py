"""The networks of Net2Plan, FlexGridSim, SNetS and REPETITA."""

import json

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, load_traffic_matrix

NET2PLAN = """<network name="two" version="6">
 <node id="3" name="ANYCASTORIGIN," xCoord="0.0" yCoord="0.0">
  <tag value="TAGNODE_INDICATIONVIRTUALORIGINNODE"/>
 </node>
 <node id="5" name="Bern" xCoord="7.4" yCoord="46.9"><attribute key="level" value="1"/></node>
 <node id="8" name="Köln" xCoord="6.9" yCoord="50.9"/>
 <resource id="20" hostNodeId="8" type="CPU" capacity="60.0"/>
 <resource id="21" hostNodeId="8" type="CPU" capacity="4.0"/>
 <resource id="22" hostNodeId="8" type="RAM" capacity="0.5"/>
 <layer id="2" name="Packets">
  <link id="6" originNodeId="3" destinationNodeId="5" lengthInKm="1.0"/>
  <demand id="30" ingressNodeId="8" egressNodeId="5" offeredTraffic="2.5"/>
  <demand id="31" ingressNodeId="3" egressNodeId="5" offeredTraffic="9"/>
 </layer>
 <layer id="1" name="Lower">
  <link id="9" originNodeId="5" destinationNodeId="8" capacity="320.0" lengthInKm="480.0"/>
  <sourceRouting><route id="40"><link id="9"/></route></sourceRouting>
 </layer>
 <srg id="50"><node id="5"/><link id="9"/></srg>
</network>
"""
LIGHTPATH = NET2PLAN.replace('originNodeId="3"', 'originNodeId="8"')
COUPLING = '<layerCouplingDemand upperLayerLinkId="6" lowerLayerDemandId="60"/></network>'


def test_net2plan(save):
    topology = load_topology(save(NET2PLAN))
    assert (topology.nodes, topology.links) == (("Bern", "Köln"), ((0, 1, 480),))
    assert topology.coordinates == ((7.4, 46.9), (6.9, 50.9))
    assert topology.compute_capacity == (0, 64)
    assert topology.demands == ((1, 0, 2.5),)


@pytest.mark.parametrize(
    "text", [LIGHTPATH.replace("Lower", "WDM"), LIGHTPATH.replace("</network>", COUPLING)]
)
def test_net2plan_takes_the_layer_of_fibres(save, text):
    with pytest.warns(InputWarning, match="are used, and not those of Packets"):
        assert load_topology(save(text)).links == ((0, 1, 480),)


def test_net2plan_first_version(save):
    text = """<network><physicalTopology>
     <node name="Ulm" xCoord="0" yCoord="0"/><node name="Hof" xCoord="0" yCoord="0"/>
     <link originNodeId="1" destinationNodeId="0" linkLengthInKm="310"/>
    </physicalTopology><demandSet>
     <demandEntry ingressNodeId="0" egressNodeId="1" offeredTrafficInErlangs="4"/>
    </demandSet></network>"""
    topology = load_topology(save(text))
    assert (topology.nodes, topology.links) == (("Ulm", "Hof"), ((1, 0, 310),))
    assert (topology.demands, topology.coordinates) == (((0, 1, 4),), ())


def test_net2plan_traffic_is_matched_by_name_or_else_in_order(save, towns):
    assert load_traffic_matrix(save(NET2PLAN), towns) == ((1, 3, 2.5),)
    nodes = "".join(f'<node id="{n + 2}" name="Node {n}" xCoord="0" yCoord="0"/>' for n in range(4))
    demand = '<demand ingressNodeId="2" egressNodeId="4" offeredTraffic="7"/>'
    with pytest.warns(InputWarning, match="paired in order"):
        demands = load_traffic_matrix(
            save(f"<network>{nodes}<layer>{demand}</layer></network>"), towns
        )
    assert demands == ((0, 2, 7),)


def flexgridsim(attributes):
    return f"""<flexgridsim><traffic><calls weight="1"/></traffic>
     <physical-topology cores="7"><nodes><node id="0"/><node id="1"/></nodes>
      <links><link id="0" source="0" destination="1" delay="4" {attributes}/></links>
     </physical-topology><graphs><graph name="mbbr"/></graphs></flexgridsim>"""


@pytest.mark.parametrize("attributes", ['weight="800"', 'weight="5" distance="800"'])
def test_flexgridsim(save, attributes):
    assert load_topology(save(flexgridsim(attributes))).links == ((0, 1, 800),)


def test_flexgridsim_weights_of_one_are_no_lengths(save):
    with pytest.raises(InputError, match="line 3: 1 of 1 links have no length"):
        load_topology(save(flexgridsim('weight="1"')))


def test_snets_2_has_its_network_among_other_settings(save):
    network = {
        "nodes": [{"id": "0", "tx": 10}, {"id": "1", "tx": 10}],
        "links": [{"source": "0", "destination": "1", "length": 100.0}],
    }
    path = save(json.dumps({"networkTopology": network, "simulation": {"requests": 10}}))
    assert load_topology(path).links == ((0, 1, 100),)


SNETS = "node:\n2;15;15\n1\nlinks:\n1;2;1.0;200;12.5E+9;600\n"


def test_snets_text(save):
    topology = load_topology(save(SNETS))
    assert (topology.nodes, topology.links) == (("2", "1"), ((1, 0, 600),))


def test_size_is_a_length_only_in_snets():
    with pytest.raises(InputError, match="no length"):
        load_topology({"nodes": ["a", "b"], "links": [{"source": "a", "target": "b", "size": 2}]})


REPETITA = """NODES 2
label x y
0_Süd 8.5 47.5
1_Nord 8.5 48.5

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 1000000 600
edge_1 1 0 10 1000000 600
"""


def test_repetita_weights_are_no_lengths(save):
    topology = load_topology(save(REPETITA))
    assert topology.nodes == ("0_Süd", "1_Nord")
    assert topology.links == ((0, 1, pytest.approx(111.195, abs=1e-3)),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REPETITA.rpartition("edge_1")[0], "line 6: 2 edges are stated, but 1 follow"),
        (REPETITA.partition("EDGES")[0], "expected EDGES.*cut off"),
        (REPETITA.replace("8.5 47.5", "0.0 0.0"), "no coordinates at one end"),
        (NET2PLAN.replace('destinationNodeId="8"', 'destinationNodeId="7"'), "line 16: unknown"),
        (SNETS[:-5], "line 5: .*is not of the form source;destination"),
        ("<flexgridsim/>", "starts neither"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_wrong_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        load_topology(save(text))
