"""The gravity model of traffic."""

from collections import Counter

import pytest

from sdm_gym.cli.evaluate import make_parser
from sdm_gym.cli.options import scenario_from
from sdm_gym.errors import InputError
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Link, Topology

LINE = Topology("line", ("a", "b", "c"), (Link(0, 1, 100.0), Link(1, 2, 100.0)))


def weights(matrix):
    return {(a, b): x for a, b, x in Scenario(topology=LINE, traffic_matrix=matrix).traffic_matrix}


def test_a_pair_weighs_the_product_of_its_degrees_or_masses():
    assert weights("gravity") == {(0, 1): 2, (0, 2): 1, (1, 0): 2, (1, 2): 2, (2, 0): 1, (2, 1): 2}
    assert weights({"gravity": {"c": 0, "a": 2, "b": 1.5}}) == {(0, 1): 3, (1, 0): 3}


def test_it_is_the_same_as_a_flag_and_in_a_file(tmp_path):
    masses = ", ".join(f"{node} = {node}" for node in range(1, 15))
    for value in ('"gravity"', f"{{ gravity = {{ {masses} }} }}"):
        (path := tmp_path / "scenario.toml").write_text(f"traffic_matrix = {value}")
        flagged = scenario_from(make_parser().parse(["--traffic-matrix", value.strip('"')]))
        assert flagged.traffic_matrix == Scenario.of(path).traffic_matrix
        assert Counter(a for a, _, _ in flagged.traffic_matrix) == dict.fromkeys(range(14), 13)


def test_a_file_of_that_name_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gravity").write_text("source,destination,weight\na,b,1\nb,a,4\n")
    assert weights("gravity") == {(0, 1): 1, (1, 0): 4}


@pytest.mark.parametrize(
    ("masses", "message"),
    [
        ({"a": 1, "b": 1}, "lacks a mass for c"),
        ({"a": 1, "b": 1, "c": -1}, "the mass of c is -1"),
        ({"a": 1, "b": 1, "c": "many"}, "the mass of c is 'many'"),
        ({"a": 1, "b": 1, "d": 1}, "'d'"),
        ({"a": 1, "b": 0, "c": 0}, "add up to 0"),
        ([1, 2, 3], "needs a table of masses"),
    ],
)
def test_wrong_masses_are_refused(masses, message):
    with pytest.raises(InputError, match=f"traffic_matrix.*{message}"):
        weights({"gravity": masses})
