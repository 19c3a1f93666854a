"""Headers of demand lists, and the demands of other programs."""

import json
from dataclasses import replace

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, load_traffic_matrix
from tests.model.readers.spellings import every_spelling

EXPECTED = ((0, 1, 3), (1, 3, 4), (2, 0, 1), (3, 2, 2))


def listed(header, order, separator=","):
    """The expected demands, with an id, source, destination, weight or constant in each column."""
    rows = [
        {"i": n, "s": a + 1, "d": b + 1, "w": weight, "c": 7, "t": "gold"}
        for n, (a, b, weight) in enumerate(EXPECTED)
    ]
    return f"{header}\n" + "".join(
        separator.join(str(row[key]) for key in order) + "\n" for row in rows
    )


@pytest.mark.parametrize(
    "text",
    [
        listed("dst,src,Traffic (Erlang)", "dsw"),
        listed("id,source,destination,bw", "isdw"),
        listed("demand,source,destination,Gbps", "isdw"),
        listed("egress,ingress,offeredTraffic", "dsw"),
        listed("dst_pop,SrcPop,weight", "dsw"),
        listed("dst src weight", "dsw"),
        listed("Demands from source to destination", "sdw", " "),
        listed("# dst src erlang", "dsw", " "),
        listed("#Node B\tNode A\tBit rate", "dsw", " "),
        listed("% Node B Node A Traffic (Gbps)", "dsw", " "),
        listed("// dst src weight class", "dswc", " "),
        listed("Plan for 2031\n# dst,src,weight", "dsw"),
    ],
)
def test_known_names(save, towns, text):
    assert load_traffic_matrix(save(text), towns) == EXPECTED


@every_spelling
def test_an_unknown_name_in_any_spelling(save, towns, spell):
    with pytest.warns(InputWarning, match="(?i)'menge' as the weight"):
        assert load_traffic_matrix(save(spell(listed("dst,src,menge", "dsw"))), towns) == EXPECTED


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (listed("id,src,dst,slots", "isdw"), "line 1: .*'slots' as the weight"),
        (listed(",dst,src,slots", "idsw"), "'slots' as the weight"),
        (listed("demand,dst,src,slots", "idsw"), "'slots' as the weight"),
        (listed("class,dst,src,slots", "tdsw"), "'slots' as the weight"),
        (listed("to_router,from_router,slots", "dsw"), "'slots' as the weight"),
        (listed("dst src slots", "dsw"), "'slots' as the weight"),
        (listed("id,dst,src,2031", "idsw"), "'2031' as the weight"),
        (listed("dst,src,flow", "dsw"), "'flow' as the weight"),
        (listed("slots,dst,src", "wds"), "'slots' as the weight"),
        (listed("# dst src slots", "dsw", " "), "'slots' as the weight"),
        (listed("dst,pop,weight", "dsw"), "'pop' as the source"),
        (listed("pop src slots", "dsw", " "), "'pop' as the destination, 'slots' as the weight"),
        (listed("weight,i,j", "wsd"), "'i' as the source, 'j' as the destination"),
        (listed("id i j weight", "isdw", " "), "'i' as the source"),
        (listed("von,nach,menge", "sdw"), "line 1: .*read by position"),
        (listed("Traffic in Gbps", "sdw", " "), "line 1: .*read by position"),
        (listed("src,dst,bitrate,erlang", "sdcw"), "weights are 'erlang', and not 'bitrate'"),
    ],
)
def test_unknown_names_are_pointed_out(save, towns, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert load_traffic_matrix(save(text), towns) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (listed("src,dst,slots,hops", "sdwc"), "line 1: the header lacks weight; it has src"),
        (listed("dst,src", "dsw"), "line 1: the header has dst before src, but does not fit"),
        (listed("# dst src slots note", "dsw", " "), "line 1: the header has dst before src"),
        (listed("src,dst", "sd"), "line 1: the header lacks weight"),
        (listed("id,src,dst", "isd"), "line 1: the header lacks weight"),
        (listed("src,pop,zone,weight", "sdcw"), "line 1: the header lacks destination"),
        (listed("nr,von,nach,menge", "isdw"), "line 1: no column .*source, destination, weight"),
    ],
)
def test_a_header_that_leaves_a_choice_is_refused(save, towns, text, message):
    with pytest.raises(InputError, match=message):
        load_traffic_matrix(save(text), towns)


SQUARE = "0 3 0 0\n0 0 0 4\n1 0 0 0\n0 0 2 0\n"
NAMED = "A B C D\n" + "".join(map("{} {}\n".format, "ABCD", SQUARE.splitlines()))


@pytest.mark.parametrize(
    "text",
    [
        "# rows: source, columns: destination\n" + SQUARE,
        "Traffic matrix\n" + SQUARE,
        "A B C D\n" + SQUARE,
        NAMED,
        "source " + NAMED,
        "traffic " + NAMED,
    ],
)
def test_a_square_is_not_taken_for_a_list(save, towns, text):
    assert load_traffic_matrix(save(text), replace(towns, nodes=tuple("ABCD"))) == EXPECTED


def test_a_corner_that_puts_destinations_first_is_pointed_out(save, towns):
    with pytest.warns(InputWarning, match="rows are read as sources.*to/from"):
        load_traffic_matrix(save("to/from " + NAMED), replace(towns, nodes=tuple("ABCD")))


def sndlib(*demands):
    rows = "".join(f" D ( {a} {b} ) 1 {value} UNLIMITED\n" for a, b, value in demands)
    return f"NODES (\n 1\n 2\n 3\n)\nDEMANDS (\n{rows})\n"


def test_sndlib_demands_have_a_direction_if_a_pair_is_listed_both_ways(save, towns):
    text = sndlib((1, 2, 9), (2, 1, 0), (3, 2, 1), (2, 3, 4), (1, 3, 2))
    assert load_traffic_matrix(save(text), towns) == ((0, 1, 9), (0, 2, 2), (1, 2, 4), (2, 1, 1))
    with pytest.warns(InputWarning, match="1 of 2 pairs have a demand for each direction"):
        demands = load_traffic_matrix(save(sndlib((1, 2, 9), (2, 1, 1), (1, 3, 2))), towns)
    assert demands == ((0, 1, 9), (0, 2, 2), (1, 0, 1))


def test_topohub_demands_keep_their_direction():
    weights = {(a, b): weight for a, b, weight in load_topology("sndlib/abilene").demands}
    assert len(weights) == 12 * 11
    assert all(weight != weights[b, a] for (a, b), weight in weights.items())


def repetita(count, *rows):
    return f"DEMANDS {count}\nlabel src dest bw\n" + "".join(f"d {row}\n" for row in rows)


def test_repetita_numbers_that_could_be_names_are_positions(save, towns):
    with pytest.warns(InputWarning, match="positions from 0, and not names"):
        demands = load_traffic_matrix(
            save(repetita(1, "1 2 5")), replace(towns, nodes=towns.labels)
        )
    assert demands == ((1, 2, 5),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (repetita(3, "0 1 5", "1 0 5"), "line 1: 3 demands are stated, but 2 follow; .*cut off"),
        (repetita(2, "0 1 5", "1 0"), "line 4: expected label src dest bw"),
        (repetita(2, "0 1 5", "1 4 5"), "line 4: .*positions from 0 to 3"),
        ('{"demands": []}', "must be SNetS's"),
        ('{"requestGenerators": [{"source": 1, "destination": 2}]}', "arrivalRate is None"),
    ],
)
def test_what_is_wrong_is_named(save, towns, text, message):
    with pytest.raises(InputError, match=message):
        load_traffic_matrix(save(text), towns)


def test_snets_generators_add_up(save, towns):
    generators = [
        {"source": a, "destination": b, "bitRate": 1e10, "arrivalRate": rate, "holdRate": 1}
        for a, b, rate in (("1", "2", 2.0), ("1", "2", 0.5), ("4", "1", 1.0))
    ]
    path = save(json.dumps({"requestGenerators": generators}))
    assert load_traffic_matrix(path, towns) == ((0, 1, 2.5), (3, 0, 1))
