"""Small files in other programs' formats, with the values that they are known to hold."""

import warnings
from pathlib import Path

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, load_traffic_matrix, read_trace

SAMPLES = Path(__file__).parent / "samples"
TREES = ("Alder", "Birch", "Cedar", "Dogwood")
RING = {(0, 1): 120, (1, 2): 340, (2, 3): 95, (0, 3): 210}


def by_pair(topology):
    return {(min(a, b), max(a, b)): km for a, b, km in topology.links}


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [
        ("distance_matrix_3.txt", "012", {(0, 1): 120, (0, 2): 210, (1, 2): 340}),
        ("distance_matrix_4.txt", "0123", RING),
        ("distance_matrix_counted.net", "0123", RING),
        ("flexgridsim.xml", "0123", RING),
        ("gnpy_amplifier_sites.xlsx", TREES[:3], {(0, 1): 135, (1, 2): 95, (0, 2): 110}),
        ("hash_header_six_columns.txt", "1234", RING),
        ("net2plan.n2p", TREES, RING),
        ("nodecap.graphml", TREES[:3], {(0, 1): 120, (1, 2): 340, (0, 2): 95}),
        ("snets_named_nodes.json", "1234", RING),
    ],
)
def test_topologies(name, nodes, links):
    topology = load_topology(SAMPLES / name)
    assert (topology.nodes, by_pair(topology)) == (tuple(nodes), links)
    assert topology.compute_capacity == ((30, 0, 60) if name == "nodecap.graphml" else ())


BITRATES = {(0, 1): 150.5, (2, 3): 75.25, (3, 1): 300, (1, 2): 40}
REPETITA = {(0, 1): 7100, (1, 0): 300, (2, 3): 5200, (3, 1): 40}


@pytest.mark.parametrize(
    ("name", "network", "weights"),
    [
        ("demand_list_dst_first.csv", "ring4.csv", {(1, 0): 9, (3, 2): 2}),
        ("demand_list_4rows.csv", "ring4_numbered.csv", BITRATES),
        ("demand_list_bitrate.csv", "ring4_numbered.csv", BITRATES | {(2, 0): 90}),
        ("repetita.demands", "ring4_numbered.csv", REPETITA),
        ("repetita.demands", "ring4.csv", REPETITA),
        ("repetita.demands", "snets_named_nodes.json", REPETITA),
        (
            "sndlib_directed_demands.xml",
            "ring4.csv",
            {(0, 1): 90, (1, 0): 10, (2, 3): 5, (3, 2): 45},
        ),
    ],
)
def test_traffic_matrices(name, network, weights):
    demands = load_traffic_matrix(SAMPLES / name, load_topology(SAMPLES / network))
    assert {(a, b): weight for a, b, weight in demands} == weights


def test_names_that_differ_in_punctuation():
    with pytest.warns(InputWarning, match=r"look like one node.*'St\. Alder' and 'St Alder'"):
        assert len(load_topology(SAMPLES / "near_duplicate_name.csv").nodes) == 4


def test_trace_without_compute():
    with pytest.warns(InputWarning, match="no compute_units column, so the requests need no"):
        trace = read_trace(SAMPLES / "trace_no_compute.csv", load_topology(SAMPLES / "ring4.csv"))
    assert trace.rows.tolist() == [(0.1, 0.5, 0, 1, 10, 0), (0.2, 0.4, 2, 0, 15, 0)]


@pytest.mark.parametrize(
    "name",
    [
        "distance_matrix_counted.net",
        "hash_header_six_columns.txt",
        "net2plan.n2p",
        "repetita.demands",
    ],
)
def test_a_damaged_file_raises_nothing_but_input_error(save, towns, name):
    text, messages = (SAMPLES / name).read_text(encoding="utf-8"), []
    for start in range(0, len(text), 1 + len(text) // 100):
        path = save(text[:start] + text[start + 3 :])
        try:
            with warnings.catch_warnings(action="ignore"):
                load_traffic_matrix(path, towns) if "demands" in name else load_topology(path)
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all("input.dat" in message for message in messages)
