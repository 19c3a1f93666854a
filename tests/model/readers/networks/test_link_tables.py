import zipfile

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.limits import MAX_NETWORK_FILE_BYTES, MAX_NODES
from sdm_gym.model.readers import load_topology
from tests.model.readers.spellings import every_spelling

HEADER = "source,target,length_km\n"


def lengths(topology):
    return [link.length_km for link in topology.links]


@every_spelling
def test_any_spelling_gives_the_same_network(save, spell):
    topology = load_topology(save(spell(HEADER + "Zürich,Köln,412.5\nKöln,São Paulo,9800\n")))
    assert topology.nodes == ("Zürich", "Köln", "São Paulo")
    assert topology.links == ((0, 1, 412.5), (1, 2, 9800))


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Distance (km)\nA,B,120\n",
        "Node A;Node Z;Fibre length [m]\nA;B;120000\n",
        "km,notes,dst,src\n120,leased,B,A\n",
        "u v length\nA B 120\n",
        "#,source,target,weight,length\n1,A,B,1,120\n",
        "# source target km\nA\tB\t120\n",
        "# source, target, km\nA B 120\n",
        "#km;dst;src\n120 B A\n",
        "#Link #\tNode B\tNode A\tLength\n7 B A 120\n",
        "# Link ID  Node B  Node A  Length (m)\n7 B A 120000\n",
        "# Link # Node B Node A Length in m\n7 B A 120000\n",
        "Node B Node A Length (m) slots\nB A 120000 320\n",
        "Link #\tNode B\tNode A\tLength\n7 B A 120\n",
        "# dst src km\n7 B A 120\n",
        "% dst src km slots\nB A 120 320\n",
        "// dst, src, km\nB,A,120\n",
        "# Made in 2031\n#\n## dst src km\n# ---\nB A 120\n",
        "# source, target, km\ndst src km\nB A 120\n",
        "# i j length_m\nA B 120000\n",
        "# distance between sites\nA B 120\n",
        "A B 120\n",
        "A,B,120\n",
    ],
)
def test_headers(save, text):
    topology = load_topology(save(text))
    assert (topology.nodes, topology.links) == (("A", "B"), ((0, 1, 120),))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A;B;1.250,5\nB;C;2.000\n", [1250.5, 2000]),
        ("A;B;1 250\nB;C;3,5\n", [1250, 3.5]),
        ("A;B;1.250\nB;C;0.5\n", [1.25, 0.5]),
        ("A;B;1,250\nB;C;2,125\n", [1.25, 2.125]),
        ('A,B,"1,250"\nB,C,0.5\n', [1250, 0.5]),
        ("A,B,1.250\nB,C,7\n", [1.25, 7]),
    ],
)
def test_the_decimal_mark_is_told_from_all_numbers(save, rows, expected):
    header = HEADER.replace(",", rows[1])
    assert lengths(load_topology(save(header + rows))) == expected


def test_a_number_that_may_be_thousands_is_pointed_out(save):
    with pytest.warns(InputWarning, match=r"line 1: 1\.050 is read as having decimals"):
        assert lengths(load_topology(save("0\t1\t1.050\n1\t2\t600\n"))) == [1.05, 600]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "A,B,10\nB,C,-5\n", "line 3: link B–C is -5 km"),
        (HEADER + "A,B,NaN\n", "line 2: length_km is 'NaN'"),
        (HEADER + "A,B,1e9\n", "line 2: .*between 0 and"),
        (HEADER + "A,B,10\nB,C", "line 3: .*cut off"),
        (HEADER + "A,B,10\nB,C,\n", "line 3: 1 of 2 links have no length.*B–C.*missing_length_km"),
        (HEADER + "A,B,12,5\n", "line 2: the row has 4 cells"),
        (HEADER + 'A,B,"1,250"\n', "line 2: 1,250 is ambiguous"),
        (HEADER + 'A,B,1\nB,"C,2\nC,D,3\n', "line 3: a quotation mark"),
        (HEADER + '"A\nA",B,1\nB,C,x\n', "line 4: length_km is 'x'"),
        (HEADER + "#A,B,1\nB,C,2\n", "line 2: .*comment"),
        (HEADER + "#N/A,B,1\n", "line 2: #N/A marks a missing value"),
        (HEADER + ",B,1\n", "line 2: a node's name is missing"),
        (HEADER, "line 1: there are no rows"),
        ("source;target;km\nA;B;1.250\n", r"line 2: 1\.250 is ambiguous"),
        ("source;target;km\nA;B;1,5\nB;C;2.5\n", "line 3: .*decimal mark"),
        ("source,target,km,km\nA,B,1,2\n", "line 1: two columns are named 'km'"),
        ("target,km\nB,1\n", "line 1: the header lacks source"),
        ("3\n3\n1 2 10\n2 3 10\n", "line 2: 3 links are stated, but 2 follow; is the file cut off"),
        ("2\n2\n1 2 10\n2 3 10\n", "line 4: unknown node '3'"),
        ("3\n3\n# src dst km\n1 2 10\n2 3 10\n", "line 2: 3 links are stated"),
        ("1 2 10\n2 3 10\n# src dst km slots\n3 4 10 320\n", "line 4: expected two nodes"),
        ("# km i j\n10 1 2\n", "line 1: 'km' is not the third column"),
        ("0 1 10\n1 2 10\n2 3", "line 3: .*cut off"),
        ("Dear reader,\nthis is a letter and not a network at all.\n", "A topology file is"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        load_topology(save(text))


def test_a_last_length_that_lost_a_digit_is_pointed_out(save):
    with pytest.warns(InputWarning, match="line 4: the file ends in 15"):
        load_topology(save(HEADER + "A,B,300\nB,C,200\nC,D,15"))


def test_deeprmsa_list(save):
    topology = load_topology(save('# From "a paper", 2019\n3\n2\n2 3 600\n1 2 1050'))
    assert (topology.nodes, topology.links) == (("1", "2", "3"), ((1, 2, 600), (0, 1, 1050)))


def test_fusion_list_has_both_directions_and_ragged_line_ends(save):
    topology = load_topology(save("0\t10\t100\t \n10\t0\t100 \n10\t2\t50\n2\t10\t50\n"))
    assert (topology.nodes, topology.links) == (("0", "2", "10"), ((0, 2, 100), (2, 1, 50)))


def test_node_numbers_as_numpy_writes_them(save):
    assert load_topology(save("1.000e+00 1.200e+01 5.000e+02\n")).nodes == ("1", "12")


def test_names_in_another_case_are_one_node(save):
    with pytest.warns(InputWarning, match="Bern and BERN"):
        assert load_topology(save(HEADER + "Ulm,Bern,1\nBERN,Rom,2\n")).nodes[1:] == ("Bern", "Rom")


def test_too_many_nodes(save):
    rows = "".join(f"{n} {n + 1} 10\n" for n in range(MAX_NODES))
    with pytest.raises(InputError, match=f"more than {MAX_NODES} nodes"):
        load_topology(save(rows))


NODES = [
    ("Node_ID", "Latitude", "Longitude", "Location Name", "Country", "Compute"),
    (2, 47.5, 8.5, "Winterthur", "CH", 100),
    (1, 48.5, 8.5, "Baiersbronn", "DE", None),
    (3, 48.5, 9.5, "Urach", "DE", 50),
]
EDGES = [
    ("Edge_ID", "Source", "Destination", "Computed Length (km)"),
    (1, 1, 2, 166.125),
    (2, 1.0, "3", 110),
    (None, None, None, None, None, "a lookup table"),
]


def test_topologybench_workbook(save_workbook):
    topology = load_topology(save_workbook(Nodes_X=NODES, Edges_X=EDGES))
    assert topology.nodes == ("2", "1", "3")
    assert topology.labels == ("Winterthur", "Baiersbronn", "Urach")
    assert topology.links == ((1, 0, 166.125), (1, 2, 110))
    assert topology.coordinates[0] == (8.5, 47.5)
    assert topology.compute_capacity == (100, 0, 50)


def test_workbook_errors_name_the_sheet_and_row(save_workbook):
    with pytest.raises(InputError, match="sheet Edges_X, row 5: unknown node '9'"):
        load_topology(save_workbook(Nodes_X=NODES, Edges_X=[*EDGES, (3, 1, 9, 10)]))


def test_two_sheets_of_links_are_ambiguous(save_workbook):
    with pytest.raises(InputError, match="sheets Old, New all hold links"):
        load_topology(save_workbook(Old=EDGES, New=EDGES))


def test_cut_off_workbook(save, save_workbook):
    with pytest.raises(InputError, match="cut off or damaged"):
        load_topology(save(save_workbook(Edges=EDGES).read_bytes()[:-200]))


def test_a_workbook_that_unpacks_too_large_is_refused(save_workbook):
    path = save_workbook(Edges=EDGES)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(MAX_NETWORK_FILE_BYTES))
    with pytest.raises(InputError, match="unpacks to"):
        load_topology(path)


def test_a_second_table_beside_the_first(save_workbook):
    rows = [("Source", "Target", "km", None, "Source"), (1, 2, 30, None, "Ulm")]
    with pytest.warns(InputWarning, match="named 'Source'; the first is used"):
        assert load_topology(save_workbook(Edges=rows)).nodes == ("1", "2")
