import numpy as np
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology
from tests.model.readers.spellings import every_spelling

LINKS = ((0, 1, 120.5), (0, 3, 210), (1, 2, 340), (2, 3, 95))
KM = [[0, 120.5, 0, 210], [120.5, 0, 340, 0], [0, 340, 0, 95], [210, 0, 95, 0]]


def matrix(none="0", diagonal="0", names=None, separator=","):
    rows = [
        [diagonal if a == b else str(km or none) for b, km in enumerate(row)]
        for a, row in enumerate(KM)
    ]
    if names:
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    return "".join(separator.join(row) + "\n" for row in rows)


BARE, SPACED = matrix(), matrix(separator=" ")
NAMED = ",A,B,C,D\n" + matrix(names="ABCD")


@every_spelling
@pytest.mark.parametrize(
    ("text", "nodes"), [(BARE, "0123"), (NAMED, "ABCD")], ids=["bare", "named"]
)
def test_any_spelling_gives_the_same_network(save, text, nodes, spell):
    topology = load_topology(save(spell(text)))
    assert (topology.nodes, topology.links) == (tuple(nodes), LINKS)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("4\n" + SPACED, "0123"),
        ("4\n4\n" + SPACED, "0123"),
        ("4 8\n" + SPACED, "0123"),
        ("A ring\n4\n\n" + SPACED, "0123"),
        ("Ring distances in km\n" + SPACED, "0123"),
        ("# a very small ring\n" + SPACED, "0123"),
        ("from" + NAMED, "ABCD"),
        ("4\n" + NAMED, "ABCD"),
        (NAMED[1:], "ABCD"),
        (NAMED.replace(",", "   "), "ABCD"),
        ("A,B,C,D\n" + BARE, "ABCD"),
        ("# A,B,C,D\n" + BARE, "ABCD"),
        ("# A B C D\n" + SPACED, "ABCD"),
        (matrix(names="WXYZ"), "WXYZ"),
        (",D,A,B,C\nA,210,0,120.5,0\nB,0,120.5,0,340\nC,95,0,340,0\nD,0,210,0,95\n", "ABCD"),
        (",0,1,2,3\n" + matrix(names="0123"), "0123"),
        ("0,1,2,3\n" + BARE, "0123"),
        ("1,2,3,4\n" + BARE, "1234"),
        (matrix(names="1234"), "1234"),
        ("0,1,2,3,4\n" + matrix(names="1234"), "1234"),
        (",1,2,3,4\n" + matrix("", "", names="1234"), "1234"),
        (BARE[1:], "0123"),
        (str(KM), "0123"),
        (str(np.array(KM)), "0123"),
        ("[" + SPACED.replace("\n", ";\n") + "];", "0123"),
        ("Isle of Man,B,C,D\n" + BARE, ["Isle of Man", *"BCD"]),
        *((matrix(none), "0123") for none in ("", "-", "inf", "Inf", "-1", "NaN", "x", "0.0")),
        *((matrix(none, none), "0123") for none in ("", "-", "inf", "-1")),
        ("0 120.5 0 210\n0 340 0\n0 95\n0\n", "0123"),
        ("0\n120.5 0\n0 340 0\n210 0 95 0\n", "0123"),
        ("0,120.5,0,210\n0,0,340,0\n0,0,0,95\n0,0,0,0\n", "0123"),
        (",A,B,C,D\nA,0,120.5,,210\nB,,0,340,\nC,,,0,95\nD,,,,0\n", "ABCD"),
    ],
)
def test_layouts(save, text, nodes):
    topology = load_topology(save(text))
    links = sorted((min(a, b), max(a, b), km) for a, b, km in topology.links)
    assert (topology.nodes, tuple(links)) == (tuple(nodes), LINKS)


def test_numpy_text_file(tmp_path):
    np.savetxt(tmp_path / "km", KM)
    assert load_topology(tmp_path / "km").links == LINKS


def test_the_corner_may_give_a_unit(save):
    assert load_topology(save("Distance (m),A,B\nA,0,500\nB,500,0\n")).links == ((0, 1, 0.5),)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (matrix("99999"), "99999 is read as no link"),
        (matrix("9999", "9999"), "9999 is read as no link"),
        (matrix("1e9"), "1000000000 is read as no link"),
        (NAMED.replace("\nC", "\nE"), "line 1: the columns are not named as the rows are"),
        (",2,4,6,8\n" + matrix(names="2468"), "read as names of nodes: 2, 4, 6, 8"),
        ("4\n5\n" + SPACED, "line 2: 5 links are stated, but the matrix has 4"),
        (BARE.replace("0,95,0", "0,97,0"), r"shortest is used: 2–3 \(95 or 97 km\)"),
    ],
)
def test_doubtful_matrices(save, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert load_topology(save(text)).links == LINKS


def test_a_full_matrix_may_hold_the_lengths_of_paths(save):
    with pytest.warns(InputWarning, match="every pair of nodes has a distance"):
        assert len(load_topology(save(matrix("400"))).links) == 6


def test_an_adjacency_matrix_has_no_lengths(save):
    path = save("0 1 0\n1 0 1\n0 1 0\n")
    with pytest.raises(InputError, match="2 of 2 links have no length"):
        load_topology(path)
    assert load_topology(path, missing_length_km=60).links == ((0, 1, 60), (1, 2, 60))


def test_three_links_are_no_matrix(save):
    with pytest.warns(InputWarning):
        assert load_topology(save("src,dst,km\n0,1,2\n1,0,5\n2,5,0\n")).nodes == tuple("0125")
    assert load_topology(save("1 2 3\n2 3 5\n3 1 4\n")).links == ((0, 1, 3), (1, 2, 5), (2, 0, 4))
    with pytest.warns(InputWarning, match="0 km long: 1–2"):
        assert load_topology(save("0 1 70\n2 0 50\n1 2 0\n")).links[0] == (0, 1, 70)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5\n" + SPACED, "line 1: 5 nodes are stated, but 4 follow"),
        (SPACED[:-11], "line 3: a distance matrix needs.* 3 rows of 4 numbers.*cut off"),
        (SPACED[:-3], "line 4: a distance matrix needs.*cut off"),
        (NAMED[:-13], "line 4: a distance matrix needs.*cut off"),
        ("from" + NAMED[:-13], "line 4: a distance matrix needs.*cut off"),
        (",A,B,C,D\nA,0,,,\nB,5,0,,\nC,0,5,0,\nE,1,1,1,7\n", "a distance matrix needs"),
        ("#REF!" + BARE[1:], "0 on its diagonal"),
        (NAMED.replace("A,0", "A,7"), "0 on its diagonal"),
        (BARE.replace("340", "-340"), "line 2: link 1–2 is -340 km"),
        (BARE.replace("95", "9S"), "line 3: the distance from 2 to 3 is '9S'"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        load_topology(save(text))


SHEET = [[None, *"ABCD"], *([name, *row] for name, row in zip("ABCD", KM, strict=True))]


def test_workbook_with_nodes_and_traffic(save_workbook):
    nodes = [("Name", "CPU"), ("A", 1), ("B", 2), ("C", 3), ("D", 4)]
    for rows in (SHEET, KM):
        topology = load_topology(save_workbook(Traffic=SHEET, Nodes=nodes, Sheet3=rows))
        assert (topology.nodes, topology.links) == (tuple("ABCD"), LINKS)
        assert topology.compute_capacity == (1, 2, 3, 4)


def test_a_sheet_of_links_comes_before_a_matrix(save_workbook):
    path = save_workbook(Distances=SHEET, Links=[("from", "to", "km"), ("A", "B", 7)])
    assert load_topology(path).links == ((0, 1, 7),)


def test_two_matrices_are_ambiguous(save_workbook):
    with pytest.raises(InputError, match="sheets Old, New all hold a matrix"):
        load_topology(save_workbook(Old=SHEET, New=SHEET))
