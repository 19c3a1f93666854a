import json
from dataclasses import replace

import numpy as np
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_traffic_matrix
from sdm_gym.model.readers.traffic.traffic_matrix import with_comparable_demands
from sdm_gym.model.topology import Demand
from tests.model.readers.spellings import every_spelling

EXPECTED = ((0, 1, 1.5), (1, 3, 1200), (3, 0, 2))
WEIGHTS = [[0, 1.5, 0, 0], [0, 0, 0, 1200], [0, 0, 0, 0], [2, 0, 0, 0]]
BARE = "0,1.5,0,0\n0,0,0,1200\n0,0,0,0\n2,0,0,0\n"
NAMED = ",Bern,Köln,Zürich\nZürich,0,1.5,-\nKöln,1200,0,0\nBern,0,0,2\n"
LIST = "source,destination,weight\nbern,Zürich,2\nZürich,Köln,1.5\n2,4,1200\n"
LAYOUTS = {
    "list": LIST,
    "list without a header": LIST.partition("\n")[2],
    "square": BARE,
    "square with an empty diagonal": ",1.5,0,0\n0,,0,1200\n0,0,,0\n2,0,0,\n",
    "square with names": NAMED,
    "square with a corner": "from/to" + NAMED,
    "square with no corner": NAMED[1:],
    "square with numbers for names": ",4,2,1\n1,0,1.5,0\n2,1200,0,0\n4,0,0,2\n",
    "square with a header only": "Zürich,Köln,São Paulo,Bern\n" + BARE,
}


@every_spelling
@pytest.mark.parametrize("text", [LIST, NAMED, BARE], ids=["list", "named", "bare"])
def test_any_spelling_gives_the_same_demands(save, towns, text, spell):
    assert load_traffic_matrix(save(spell(text)), towns) == EXPECTED


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS.keys())
def test_layouts(save, towns, text):
    assert load_traffic_matrix(save(text), towns) == EXPECTED


def test_weights_that_look_like_node_names(save, towns):
    hops = "".join(",".join(str(abs(a - b)) for b in range(4)) + "\n" for a in range(4))
    assert load_traffic_matrix(save(hops), towns)[:3] == ((0, 1, 1), (0, 2, 2), (0, 3, 3))


def test_numpy_text_file(tmp_path, towns):
    np.savetxt(tmp_path / "weights", WEIGHTS)
    assert load_traffic_matrix(tmp_path / "weights", towns) == EXPECTED


def test_workbook(save_workbook, towns):
    rows = [[name, *weights] for name, weights in zip(towns.nodes, WEIGHTS, strict=True)]
    path = save_workbook(Traffic=[["Busy hour"], [], [None, *towns.nodes], *rows])
    assert load_traffic_matrix(path, towns) == EXPECTED


def test_sndlib_file_without_links(save, towns):
    text = "NODES (\n Bern\n Köln\n)\nLINKS (\n)\nDEMANDS (\n D ( Bern Köln ) 1 4.5 UNLIMITED\n)\n"
    assert load_traffic_matrix(save(text), towns) == ((1, 3, 4.5), (3, 1, 4.5))


def test_values_in_memory(towns):
    assert load_traffic_matrix(np.array(WEIGHTS), towns) == EXPECTED
    assert load_traffic_matrix(WEIGHTS, towns) == EXPECTED
    assert load_traffic_matrix("topology", replace(towns, demands=EXPECTED)) == EXPECTED


def test_stored_settings_are_compared_by_the_traffic_that_they_give():
    def stored(own, there, back):
        topology = {"name": "pair", "demands": [[0, 1, own]]}
        matrix = [[0, 1, there], [1, 0, back]]
        return with_comparable_demands({"topology": topology, "traffic_matrix": matrix})

    assert stored(2, 0.6, 1.4) == stored(1, 0.3, 0.7) != stored(1, 0.7, 0.3)
    unweighted = {"topology": "nsfnet", "traffic_matrix": None}
    assert with_comparable_demands(unweighted) == unweighted


def test_the_stored_form_comes_back_unchanged(towns):
    stored = (Demand(3, 0, 0.1), Demand(0, 1, 0.0), Demand(1, 2, 7.0), Demand(0, 2, 1.0))
    assert load_traffic_matrix(stored, towns) == stored
    assert load_traffic_matrix(json.loads(json.dumps(stored)), towns) == stored


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        ("9" + BARE[1:], "to itself is ignored: Zürich", EXPECTED),
        (BARE.replace("2,0", "2,"), "empty cell means no traffic.*Bern→Köln", EXPECTED),
        (LIST + "Bern,Zürich,3\n", r"added up: Bern→Zürich \(line 5\)", (*EXPECTED[:2], (3, 0, 5))),
    ],
)
def test_doubtful_files(save, towns, text, warning, expected):
    with pytest.warns(InputWarning, match=warning):
        assert load_traffic_matrix(save(text), towns) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST + "Bern,Bonn,1\n", "line 5: unknown node 'Bonn'"),
        ("Bonn,Ulm,1\nBern,Köln,1\nKöln,Bern,1\n", "line 1: unknown node"),
        (LIST + "Bern,Bern,1\n", "line 5: source and destination are both Bern"),
        (LIST + "Bern,Köln,-1\n", "line 5: .*negative"),
        (BARE.replace("1200", "nan"), "line 2: the weight from Köln to Bern is 'nan'"),
        (BARE[:-8], "line 3: .*needs 4 rows.*cut off"),
        (BARE[:-3], "line 4: expected 4 values, but found 3"),
        (NAMED[:-11], "line 3: .*3 columns and 2 rows.*cut off"),
        (NAMED.replace("Köln,1200", "Kiel,1200"), "line 3: unknown node 'Kiel'"),
        ("source,destination,weight\nBern,Köln,0\n", "add up to 0"),
        ("nothing of use\n", "no header row"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(save, towns, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        load_traffic_matrix(save(text), towns)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("topology", "no demands of its own"),
        (np.ones((5, 5)), "there are 4 nodes"),
        ([(0, 4, 1)], "distinct positions below 4"),
        ([(1, 1, 1)], "distinct positions"),
        ([(0, 1, float("nan"))], "must be 0 or more"),
        ([(0.5, 1, 1)], "is not .source position"),
        ([], "add up to 0"),
        (7, "needs a file"),
    ],
)
def test_wrong_values(towns, value, message):
    with pytest.raises(InputError, match=message):
        load_traffic_matrix(value, towns)
