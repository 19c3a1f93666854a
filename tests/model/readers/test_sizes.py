"""A file with too many parts is refused for that cause, by every kind of input."""

import pytest

from sdm_gym.errors import InputError
from sdm_gym.model import limits
from sdm_gym.model.readers import load_topology, read_scenario_file
from sdm_gym.model.readers.text import sheets, workbooks
from sdm_gym.model.scenario import Scenario
from tests.model.readers.workbook_parts import rewritten

TABLES = ("topology", "traffic_matrix", "trace", "modulations")
LINKS = [("source", "target", "km"), ("A", "B", 5)]
TRACE_HEADER = "arrival_h,holding_h,source,destination,bandwidth_gbps,compute_units"
MANY = limits.MAX_ELEMENTS + 1


@pytest.mark.parametrize("setting", TABLES)
@pytest.mark.parametrize("prefix", ["", "x:"])
def test_a_workbooks_row_is_measured_before_it_is_built(save_workbook, setting, prefix):
    row = f"<{prefix}row>{f'<{prefix}c/>' * (limits.MAX_COLUMNS + 1)}</{prefix}row>"
    path = rewritten(save_workbook(links=LINKS), "</sheetData>", f"{row}</sheetData>")
    with pytest.raises(InputError, match="more than 16,384 cells in a row"):
        Scenario(**{setting: path})


def test_a_row_as_wide_as_a_spreadsheet_is_read(save_workbook):
    row = f"<row>{'<c/>' * limits.MAX_COLUMNS}</row>"
    path = rewritten(save_workbook(links=LINKS), "</sheetData>", f"{row}</sheetData>")
    assert load_topology(path).links == ((0, 1, 5),)


def test_a_workbooks_elements_are_counted_in_all_its_parts(save_workbook, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_ELEMENTS", 5000)
    path = rewritten(save_workbook(links=LINKS), "</cellXfs>", "<xf/>" * 5000 + "</cellXfs>")
    with pytest.raises(InputError, match="more than 5,000 cells and other XML elements"):
        load_topology(path)


def test_a_row_far_below_the_others_is_refused(save_workbook, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_SHEET_ROWS", 1000)
    path = rewritten(save_workbook(links=LINKS), '<row r="2"', '<row r="2000000000"')
    with pytest.raises(InputError, match="sheet links: there are more than 1,000 rows"):
        load_topology(path)


@pytest.mark.parametrize("setting", TABLES)
@pytest.mark.parametrize(
    ("above", "cell", "count", "message"),
    [
        (",", "1,", 2**19 + 1, "line 1: there are more than 1,048,576 characters in one line"),
        ("\n", "1,", 2**19 + 1, "line 2: there are more than 1,048,576 characters in one line"),
        (",", "1,", 20_000, "line 1: there are more than 16,384 cells in a row"),
        ("\n", '"\n",', 20_000, "line 2: there are more than 16,384 cells in a row"),
    ],
)
def test_a_table_on_one_row(save, setting, above, cell, count, message):
    with pytest.raises(InputError, match=message):
        Scenario(**{setting: save(TRACE_HEADER + above + cell * count)})


def test_a_long_row_far_down_a_trace(save, monkeypatch):
    start = TRACE_HEADER + "\n0.1,1,3,6,8,5" * 30_000 + "\n"
    with pytest.raises(InputError, match=r"line 30002: .* characters in one line"):
        Scenario(trace=save(start + "1," * 2**20))
    monkeypatch.setattr(sheets, "BATCH_CHARACTERS", 2**19)
    assert len(Scenario(trace=save(start + "0.1,1,3,6,8,5\n" * 30_000)).trace) == 60_000
    with pytest.raises(InputError, match="characters in 512 rows"):
        Scenario(trace=save(start + '"\n",' * 2**18))


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a.b"', " 'a' ", "\xa0a"])
def test_a_toml_key_of_many_parts(save, form, part):
    with pytest.raises(InputError, match="line 2: a key has more than 32 parts"):
        read_scenario_file(save("load = 5\n" + form.format(".".join([part] * 33))))


def test_many_dots_that_are_no_key_are_read(save):
    text = f"# {'.' * 80}\nload_curve = [{'1.5, ' * 96}]\ncompute_capacity.1 = 5"
    assert read_scenario_file(save(text))["load_curve"] == [1.5] * 96


@pytest.mark.parametrize("setting", ["topology", "traffic_matrix", "scenario"])
@pytest.mark.parametrize(
    ("node", "count", "message"),
    [
        ("{},", MANY, "more than 2,000,000 objects"),
        ("0,", limits.MAX_JSON_VALUES, "more than 8,000,000 values"),
    ],
)
def test_json_with_too_many_nodes(save, setting, node, count, message):
    path = save(f'{{"links": [], "nodes": [{node * count}0]}}')
    base, changes = (path, {}) if setting == "scenario" else (None, {setting: path})
    with pytest.raises(InputError, match=message):
        Scenario.of(base, **changes)


@pytest.mark.parametrize(
    ("start", "part", "count", "end", "message"),
    [
        ("<graphml>", "<n/>", MANY, "</graphml>", "2,000,000 elements in the XML"),
        ("graph [", "n[]", MANY, "]", "2,000,000 lists in the GML"),
        ("[", "[]", MANY, "]", "2,000,000 rows and numbers in the matrix"),
        ("NODES\nlabel x y\n", "a\n", MANY, "", "2,000,000 lines"),
        ('{"links": [], "nodes": [', "{},", 5000, "{}]}", "more than 500 nodes"),
        ('{"nodes": [], "links": [', "0,", 50_000, "{}]}", "more than 5000 links"),
    ],
)
def test_other_networks_with_too_many_parts(save, start, part, count, end, message):
    with pytest.raises(InputError, match=message):
        load_topology(save(start + part * count + end))


def test_toml_with_too_many_values(save):
    with pytest.raises(InputError, match="more than 2,000,000 lines, keys and values"):
        read_scenario_file(save(f"load_curve = [{'1,' * MANY}]"))
