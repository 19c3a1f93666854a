"""A workbook's formula gives its saved value, and is never read as an empty cell."""

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, load_traffic_matrix, read_trace
from tests.model.readers.workbook_parts import rewritten

SUM = "=400+600"
HEADER = ("source", "target", "km")
TRACE = ("arrival_h", "holding_h", "source", "destination", "bandwidth_gbps", "compute_units")


def saved(path, value, kind="", calculated=True):
    """Give the formula in C2 of a workbook a value, as `<v>1</v>`, and perhaps a type."""
    rewritten(path, '<c r="C2"><f>400+600</f>', f'<c r="C2"{kind}><f>400+600</f>{value}</c><!--')
    rewritten(path, '</c></row><row r="3"', '--></row><row r="3"')
    return rewritten(path, 'fullCalcOnLoad="1"', "") if calculated else path


@pytest.fixture
def links(save_workbook):
    return save_workbook(links=[HEADER, ("A", "B", SUM), ("B", "C", 5)])


@pytest.mark.parametrize(
    ("sheets", "cell"),
    [
        ({"links": [HEADER, ("A", "B", SUM), ("B", "C", 5)]}, "links, row 2: cell C2"),
        ({"links": [HEADER, ("A", "B", 5), (SUM, SUM, SUM)]}, "cell A3"),
        ({"links": [("source", "target", SUM), ("A", "B", 5)]}, "cell C1"),
        ({"list": [("A", "B", SUM), ("B", "C", SUM)]}, "cell C1"),
        ({"matrix": [(0, 5, SUM), (5, 0, 7), (SUM, 7, 0)]}, "cell C1"),
        ({"matrix": [(SUM, SUM), (SUM, SUM)]}, "cell A1"),
        (
            {"links": [HEADER, ("A", "B", 5)], "nodes": [("id", "cpu"), ("A", 9), ("B", SUM)]},
            "nodes, row 3: cell B3",
        ),
    ],
)
def test_a_topology_needs_the_saved_value(save_workbook, sheets, cell):
    with pytest.raises(InputError, match=f"{cell} is a formula with no saved value"):
        load_topology(save_workbook(**sheets), missing_length_km=70)


def test_traffic_needs_the_saved_value(save_workbook, towns):
    for rows in (
        [(None, "Bern", "Köln"), ("Bern", 0, SUM), ("Köln", 1, 0)],
        [("source", "target", "weight"), ("Bern", "Köln", SUM)],
    ):
        with pytest.raises(InputError, match="cell C2 is a formula with no saved value"):
            load_traffic_matrix(save_workbook(traffic=rows), towns)
    with pytest.raises(InputError, match="cell F2 is a formula with no saved value"):
        read_trace(save_workbook(trace=[TRACE, (0, 1, "Bern", "Köln", 5, SUM)]), towns)


def test_formulas_that_are_not_read_need_no_value(save_workbook):
    rows = [(SUM,), (*HEADER, "miles"), ("A", "B", 5, SUM), (None, None, "=SUM(C3:C3)")]
    assert load_topology(save_workbook(links=rows, notes=[(SUM,)])).links == ((0, 1, 5),)


@pytest.mark.parametrize("calculated", [True, False])
def test_a_saved_value_is_read(links, calculated):
    assert load_topology(saved(links, "<v>1000</v>", "", calculated)).links[0] == (0, 1, 1000)


@pytest.mark.parametrize(
    ("value", "kind", "calculated"),
    [("", "", True), ("", ' t="str"', True), ("<v>0</v>", "", False)],
)
def test_other_programs_stand_ins_are_no_values(links, value, kind, calculated):
    with pytest.raises(InputError, match="cell C2 is a formula with no saved value"):
        load_topology(saved(links, value, kind, calculated), missing_length_km=70)


@pytest.mark.parametrize(
    ("value", "kind", "length_km", "warning"),
    [("<v>0</v>", "", 0, "0 km long"), ("<v></v>", ' t="str"', 70, "take missing_length_km")],
)
def test_a_calculated_result_may_be_zero_or_empty(links, value, kind, length_km, warning):
    with pytest.warns(InputWarning, match=warning):
        topology = load_topology(saved(links, value, kind), missing_length_km=70)
    assert topology.links[0].length_km == length_km
