"""Counts and headers above a list of links are never read as links, nor do they shift columns."""

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology

RING = "1 2\n2 3\n3 4\n4 1\n"
ALT = (
    "GRAPH (#nodes #edges id uu vv ww xx yy zz):\n3 4 transtub(0,1,0) 20\n\n"
    "VERTICES (index name u v w x y z):\n0 T:0.0 3 4\n1 S:0.0/0.0 6 8\n2 S:0.0/0.1 6 9\n\n"
    "EDGES (from-node to-node length a b):\n0 1 5 1\n1 2 1 1\n"
)


def size_of(path):
    topology = load_topology(path, missing_length_km=100)
    return len(topology.nodes), len(topology.links), sum(km for _, _, km in topology.links)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("4 4\n" + RING, (4, 4, 400)),
        ("3 2\nA B\nB C\n", (3, 2, 200)),
        ("3,3\n0,1\n1,2\n2,0\n", (3, 3, 300)),
        ("4\n" + RING, (4, 4, 400)),
        ("3\nA B 5\nB C 6\n", (3, 2, 11)),
        ("2\nA B 5\nB C 6\n", (3, 2, 11)),
        ("nodes 4\nlinks: 4\n" + RING, (4, 4, 400)),
        ("4 nodes\n" + RING, (4, 4, 400)),
        ("Nodes = 4\n" + RING, (4, 4, 400)),
        ("4 5\n" + RING, (5, 5, 500)),  # Five links do not follow, so this is one.
        ("1 3\n" + RING, (4, 5, 500)),
    ],
)
def test_counts_are_told_from_links(save, text, size):
    assert size_of(save(text)) == size


@pytest.mark.parametrize(
    ("text", "size", "warning"),
    [
        ("4 4 160\n" + RING, (4, 4, 400), "the rest of the line is ignored"),
        ("3 2 160 7\nA B 5\nB C 6\n", (3, 2, 11), "the rest of the line is ignored"),
        ("4 6\n1 3\n2 4\n" + RING, (4, 6, 600), "counts of 4 nodes and 6 links; if it is a link"),
        ("4 5\n1 3\n" + RING, (5, 6, 600), "read as a link; if these are the counts"),
        ("Alku,Loppu,Pituus (m)\nA,B,500\nB,C,1500\n", (3, 2, 2), "'Alku' and 'Loppu' are read"),
        ("Alku,Loppu,Pituus（km）,Tila\nA,B,5,ok\nB,C,6,\n", (3, 2, 11), "'Loppu' are read"),
        ("Länge;Von;Nach\n1,5;A;B\n2;B;C\n", (3, 2, 3.5), "'Länge' as its length"),
        ("link: src dst km\n1 A B 5\n2 B C 6\n", (3, 2, 11), "'link:' is taken for the name"),
        ("nr src dst length note\n1 A B 5\n2 B C 6\n", (3, 2, 11), "5 words, but the rows have 4"),
    ],
)
def test_a_doubtful_first_line_is_pointed_out(save, text, size, warning):
    with pytest.warns(InputWarning, match=f"line 1: .*{warning}"):
        assert size_of(save(text)) == size


def test_counts_above_a_list_that_is_cut_off(save):
    with pytest.warns(InputWarning) as caught:
        load_topology(save("4 6\n0 1\n1 2\n2 3\n"), missing_length_km=100)
    assert "4 nodes and 6 links, the file is cut off" in str(caught[0].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9\n" + RING, "line 1: a count of 9 is stated, but 4 nodes and 4 links follow"),
        ("nodes 4\nlinks 5\n" + RING, "line 2: 'links 5' is stated, but 4 follow"),
        ("EDGES (from to length a b):\n0 1 50 0\n", "line 1: the header has 6 words"),
        ("Alku,Loppu,Hinta\nOulu,Pori,5\nPori,Salo,6\n", "no header row has source"),
        ("nr src dst km note\n1 A B 5\n2 B C 6\n", "line 1: the header does not fit the rows"),
        ("Loppu,Pituus (km)\nPori,5\nSalo,6\n", "A topology file is"),
        ("site,slots,km\nA,320,5\nB,320,6\n", "the header lacks source, destination"),
        ("0 1 50 0\n1 2 60 0\n2 3 70 0\n", "If it is a list of links, it needs a header"),
        (ALT.removesuffix("1 2 1 1\n"), "line 2: 3 nodes and 4 directed edges are stated"),
        (ALT.removesuffix(" 1 1\n"), "line 11: expected from-node to-node length"),
    ],
)
def test_what_cannot_be_told_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_topology(save(text), missing_length_km=100)


def test_gt_itm_has_labels_and_a_drawing(save):
    with pytest.warns(InputWarning, match="read as km"):
        topology = load_topology(save(ALT))
    assert topology.links == ((0, 1, 5), (1, 2, 1))
    assert topology.index("S:0.0/0.1") == 2
    assert topology.coordinates == ((3, 4), (6, 8), (6, 9))


def test_the_nodes_of_trivial_graph_format_are_not_taken_for_links(tmp_path):
    (path := tmp_path / "net.txt").write_bytes(b"1 Bern\r\n2 Ulm\r\n3 Graz\r\n#\r\n1 2\r\n2 3\r\n")
    with pytest.raises(InputError, match="Trivial Graph Format"):
        load_topology(path, missing_length_km=100)
    path.write_text("1 2 50\n2 3 50\n3 4 50\n#\n1 3 50\n")
    assert len(load_topology(path).links) == 4
