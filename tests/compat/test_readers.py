"""The readers take `place` and `draft`, as they did in c8e9ad0."""

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.readers import fields, graphs, json_tree, tables
from sdm_gym.readers.draft import Draft
from sdm_gym.readers.encoding import find_encoding
from sdm_gym.readers.formats import read_json_data
from sdm_gym.readers.gnpy import read_gnpy
from sdm_gym.readers.link_table import add_listed_links
from sdm_gym.readers.links import LinkMerger, ListedLink
from sdm_gym.readers.node_link import read_node_link
from sdm_gym.readers.numerals import Numerals
from sdm_gym.readers.place import Place
from sdm_gym.readers.sheets import Row, WorkbookSheet, sheets_of
from sdm_gym.readers.source import Source

HERE = Place("mine.net")
LINK = ((0, 1, 5.0),)


def test_a_reader_of_ones_own_fills_a_draft():
    draft = Draft("mine", place=HERE)
    graphs.add_nodes(draft=draft, nodes=[("a", graphs.Record()), ("b", graphs.Record())])
    graphs.add_links(draft=draft, links=[("a", "b", graphs.Record({"km": 5}))])
    assert draft.finish(None).links == LINK
    assert draft.place is HERE
    draft.place = Place("other.net")
    with pytest.raises(InputError, match=r"other\.net, line 3: node 'a' is listed twice"):
        draft.add_node("a", 3)


def test_a_draft_takes_the_positional_arguments_of_either_release():
    first = Draft("mine", HERE, False, True, [], [], {}, positions := {})
    add_listed_links(draft=first, links=[("a", "b", 5.0, 1)])
    assert (positions, first.directed_demands) == ({"a": 0, "b": 1}, False)
    assert Draft("mine", HERE, False, True, [], [], {}, True).directed_demands


def test_json_networks_are_read_at_a_place():
    node_link = {"nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1, "km": 5}]}
    roadms = [{"uid": name, "type": "Roadm"} for name in "ab"]
    gnpy = {
        "elements": [*roadms, {"uid": "f", "type": "Fiber", "params": {"length": 5}}],
        "connections": [{"from_node": a, "to_node": b} for a, b in ("af", "fb")],
    }
    for read, data in ((read_json_data, gnpy), (read_gnpy, gnpy), (read_node_link, node_link)):
        draft = read(json_tree.record(data), "mine", place=HERE)
        assert isinstance(draft, Draft) and draft.place is HERE
        assert draft.finish(None).links == LINK


def test_attributes_are_read_at_a_place():
    data = json_tree.record({"nodes": [{"lon": 1, "lat": "2", "km": "x", "length_units": "m"}]})
    [node] = json_tree.records(data, "nodes", place=HERE)
    assert node.number(fields.LATITUDE, place=HERE) == 2
    assert graphs.globe_point(node, place=HERE) == (1, 2)
    assert graphs.km_per(node, place=HERE) == 0.001
    with pytest.raises(InputError, match=r"mine\.net: km is 'x'"):
        node.number(fields.LENGTH, place=HERE)
    with pytest.warns(InputWarning, match=r"mine\.net: the links have weights"):
        assert graphs.weights_are_km([2.0], place=HERE)


def test_links_are_merged_at_a_place():
    listed = [ListedLink((0, 1), 5.0, 1), ListedLink((1, 0), 5.0, 2)]
    rest = {"listed": listed, "names": ("a", "b"), "points": [None, None], "geographic": True}
    assert LinkMerger(place=HERE, **rest).merged(None) == LINK


def test_tables_are_read_at_a_place():
    sheet = WorkbookSheet(place=HERE, title="", rows=[Row(1, ["source", "target"])])
    found = tables.find_tables([sheet], [fields.SOURCE])
    assert tables.only_table(found, place=HERE, what="links").place is sheet.place is HERE
    error = tables.missing_columns([sheet], place=HERE, required=[fields.LENGTH])
    assert str(error) == "mine.net: no header row has length_km"
    assert Numerals(place=HERE, separator=",").number("1.5", "the length", 2) == 1.5
    with pytest.warns(InputWarning, match=r"mine\.net, line 3: the file ends in 1"):
        tables.warn_if_cut_short(place=HERE, cells=["100", "200", "1"], line=3)


def test_a_file_and_its_sheets_know_their_place(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("a,b\n", "utf-16")
    assert find_encoding(path, place=HERE, given=None, names=()) == "utf-16"
    source = Source(path)
    assert source.place == sheets_of(source)[0].place == Place(str(path))
