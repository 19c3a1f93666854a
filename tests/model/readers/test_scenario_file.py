from pathlib import Path

import pytest

from sdm_gym.errors import InputError
from sdm_gym.model.readers import read_scenario_file
from sdm_gym.model.scenario import Scenario

TEXT = 'guard_slots = 1\ncompute_nodes = ["Köln"]\n\n[[classes]]\nweight = 2.5\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("guard_slots", "Guard-Slots").replace("weight", "WEIGHT"),
        "format_version = 1\n" + TEXT,
    ],
)
def test_any_spelling_gives_the_same_settings(save, content):
    expected = {"guard_slots": 1, "compute_nodes": ["Köln"], "classes": [{"weight": 2.5}]}
    assert read_scenario_file(save(content)) == expected


def test_paths_start_at_the_file(save, tmp_path):
    save("A B 1\n", name="net")
    path = save("topology = 'net'\ntrace = 'in\\day.csv'\ntraffic_matrix = '../m.csv'\n")
    assert read_scenario_file(path) == {
        "topology": str(tmp_path / "net"),
        "trace": str(tmp_path / "in/day.csv"),
        "traffic_matrix": str(tmp_path / "../m.csv"),
    }


@pytest.mark.parametrize("name", ["NSFNET", "sndlib/polska"])
def test_names_are_not_paths(save, name):
    path = save(f"topology = '{name}'\ntraffic_matrix = 'topology'\n")
    assert read_scenario_file(path) == {"topology": name, "traffic_matrix": "topology"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores = 7\nslost = 80\n", "line 2: unknown setting 'slost'; did you mean 'slots'"),
        ("novelty = 1\nformat_version = 2\n", "line 2: it has format_version 2, .* only up to 1"),
        ("format_version = true\n", "line 1: .*whole number"),
        ("cores = 7\nCores = 3\n", "line 2: cores is set twice"),
        ("\n[network]\ncores = 7\n", r"line 2: .*remove \[network\]"),
        ("cores = 7\nload = 12,5\n", "line 2: .*decimal point"),
        ("topology = usnet\n", "line 1: .*quotation marks"),
        ("topology = “usnet”\n", "line 1: .*straight"),
        ("directed = True\n", "line 1: .*lower case"),
        ('trace = "C:\\data\\day.csv"\n', "line 1: .*single quotes"),
        ("cores = 7\ncompute_nodes = [1, 2", "line 2: .*cut off"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(save, text, message):
    with pytest.raises(InputError, match=rf"input\.dat, {message}"):
        read_scenario_file(save(text))


def test_version_1_sample():
    scenario = Scenario.of(Path(__file__).parent / "samples/scenario-v1.toml")
    assert (scenario.cores, scenario.compute_nodes) == (3, ("1", "7", "14"))
    assert (scenario.warmup_requests, scenario.counted_requests) == (1, 3)
    assert scenario.modulations[0].reach_km == 4000


def test_a_wrong_value_is_reported_with_its_file_and_line(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("load = 80\n\nGuard-Slots = -1\n")
    with pytest.raises(InputError, match=r"mine\.toml, line 3: guard_slots = -1"):
        Scenario.of(path)
    with pytest.raises(InputError, match=r"^load = 0"):
        Scenario.of(path, guard_slots=0, load=0)
