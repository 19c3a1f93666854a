"""Small files that look like something else, with their right values."""

from contextlib import nullcontext
from pathlib import Path

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, load_traffic_matrix
from sdm_gym.model.scenario import Scenario

FILES = Path(__file__).parent / "easily_misread"
CHAINS = FILES / "chain_classes.toml"
CHAIN_TRACE = (FILES / "trace_class_column.csv").read_text()


@pytest.mark.parametrize(
    ("name", "nodes", "links", "total_km", "warning"),
    [
        ("count_line_no_lengths.txt", 6, 8, 800, None),
        ("count_line_with_slots.txt", 5, 7, 2700, "counts of 5 nodes and 7 links"),
        ("node_count_only.txt", 5, 6, 2250, None),
        ("gtitm.alt", 5, 6, 350, "read as km"),
        ("header_other_language.csv", 4, 4, 1150.5, None),
        ("lengths_below_great_circle.gml", 4, 4, 0.102, "impossible for the coordinates"),
    ],
)
def test_topologies(name, nodes, links, total_km, warning):
    with pytest.warns(InputWarning, match=warning) if warning else nullcontext():
        topology = load_topology(FILES / name, missing_length_km=100)
    assert (len(topology.nodes), len(topology.links)) == (nodes, links)
    assert sum(link.length_km for link in topology.links) == pytest.approx(total_km)


@pytest.mark.parametrize("heading", ["class", "Class ID", "traffic_class", "sfc"])
def test_a_traces_classes(save, heading):
    with pytest.warns(InputWarning, match=f"'{heading}' is read as chain"):
        scenario = Scenario.of(CHAINS, trace=save(CHAIN_TRACE.replace("class", heading)))
    numbers = scenario.trace.rows["chain"].tolist()
    assert numbers == [1, 0, 1]
    assert [each.name for each in scenario.chains[numbers[0]].functions] == ["encoder", "cache"]


@pytest.mark.parametrize(
    "text",
    [
        CHAIN_TRACE.replace("class", "kind"),
        CHAIN_TRACE.replace(",1\n", ",video\n").replace(",0\n", ",web\n"),
    ],
)
def test_a_trace_that_numbers_no_classes_is_pointed_out(save, text):
    with pytest.warns(InputWarning, match="every request is of class 0"):
        assert not Scenario.of(CHAINS, trace=save(text)).trace.rows["chain"].any()


def test_with_one_chain_a_column_named_class_is_the_users_own(save):
    functions = [{"name": name, "compute_units": 1} for name in ("nat", "firewall")]
    assert not Scenario(functions=functions, trace=save(CHAIN_TRACE)).trace.rows["chain"].any()


def test_a_wide_list_of_demands_needs_a_header(save, towns):
    with pytest.raises(InputError, match=r"line 1: .* 5 columns, so it needs a header"):
        Scenario(traffic_matrix=FILES / "demands_no_header_extra_columns.csv")
    for text in ("Bern,Köln,3,fw\nKöln,Bern,1,nat\n", "1 2 5 9 9 9\n2 3 5 9 9 9\n"):
        with pytest.raises(InputError, match="needs a header"):
            load_traffic_matrix(save(text), towns)
    with pytest.raises(InputError, match="needs 4 rows of 4 weights"):
        load_traffic_matrix(save("0,1,2,3\n1,0,4,5\n"), towns)


def test_a_range_takes_a_number_in_quotation_marks():
    classes = Scenario.of(FILES / "classes_number_as_text.toml").classes
    assert [(each.weight, each.bandwidth_gbps) for each in classes] == [(3, (10, 20)), (1, (8, 8))]
    assert Scenario(compute_units="4").compute_units == (4, 4)


def test_a_wrong_value_deep_in_a_table_is_named():
    classes = [{}, {"functions": [{"name": "nat", "compute_units": "1-3"}]}]
    message = "entry 2, functions, entry 1, compute_units = '1-3': needs a number, or"
    with pytest.raises(InputError, match=message):
        Scenario(classes=classes)


def test_modulations():
    with pytest.warns(InputWarning, match="spectral_efficiency"):
        formats = Scenario(modulations=FILES / "modulations.csv").modulations
    values = [(each.name, each.reach_km, each.gbps_per_slot) for each in formats]
    assert values == [("BPSK", 6000, 12.5), ("QPSK", 3000, 25), ("16QAM", 700, 50)]
