"""`line_snr` against GNPy, and the settings of signal quality."""

import json
from pathlib import Path

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.scenario import Scenario
from sdm_gym.signal_quality import line_snr
from tests.features.signal.helpers import HIGH, LOW

TESTS = Path(__file__).parents[2]
GNPY = json.loads((TESTS / "data" / "gnpy-reference.json").read_text("utf-8"))


@pytest.mark.parametrize("case", GNPY["cases"], ids=lambda case: case["name"])
def test_it_agrees_with_gnpy(case):
    lit = [
        (first + n * step, width)
        for first, width, count, step in case["lightpaths"]
        for n in range(count)
    ]
    found = line_snr(case["links_km"], lit, **GNPY["settings"] | case["settings"])
    is_same_model = case["gnpy_nli_method"] == "gn_model_analytic"
    within = 0.05 if is_same_model else 0.6 if case["gnpy_raman"] else 0.15
    for probe in case["probes"]:
        snr, theirs = found[lit.index((probe["first_slot"], probe["width"]))], probe["span_by_span"]
        assert snr.centre_thz == pytest.approx(probe["centre_thz"])
        assert snr.gsnr_db == pytest.approx(theirs["gsnr_db"], abs=within)
        assert snr.ase_db == pytest.approx(theirs["ase_snr_db"], abs=within)
        assert not is_same_model or snr.nli_db == pytest.approx(theirs["nli_snr_db"], abs=within)


def test_the_manual_s_example():
    assert round(line_snr([800], [(0, 5), (6, 3)])[0].gsnr_db, 3) == 19.52


@pytest.mark.parametrize(
    ("links_km", "lightpaths", "settings", "message"),
    [
        ([], [(0, 1)], {}, "links_km needs"),
        ([-1], [(0, 1)], {}, "links_km needs"),
        ([80], [(0, 5), (4, 1)], {}, "overlaps"),
        ([80], [(318, 3)], {}, "from 0 to 319"),
        ([80], [(318, 4)], {"bands": "C+L"}, "dead slot"),
        ([80], [0, 5], {}, "first slot, lit slots"),
        ([80], [(0, 5)], {"span": 3}, "span_km"),
    ],
)
def test_a_wrong_line_is_refused(links_km, lightpaths, settings, message):
    with pytest.raises(InputError, match=message):
        line_snr(links_km, lightpaths, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signal_quality": "reach", "span_km": 50}, "span_km needs signal_quality"),
        ({"request_slots": [1, 4]}, "request_slots cannot go"),
        ({"enforce_reach": False}, "enforce_reach cannot go"),
        ({"crosstalk_thresholds_db": {"QPSK": -20}}, "crosstalk_thresholds_db cannot go"),
        ({"bands": ["C", "X"]}, "band 'X'"),
        ({"bands": ["C", "C"]}, "C twice"),
        ({"bands": ["C", HIGH]}, "overlap"),
        ({"bands": [LOW | {"start_thz": 187.003}]}, "off the grid"),
        ({"bands": [LOW, HIGH | {"start_thz": 210}]}, "spread over"),
        ({"bands": ["C", "L"], "slots": 640}, "the bands have 641"),
        ({"dispersion_ps_per_nm_km": 0.1}, "no dispersion above 0"),
        ({"slot_power_dbm": 30}, "as much noise as signal"),
        ({"gsnr_headroom_db": [1, 1]}, "twice"),
        ({"modulations": [{"name": "a", "gbps_per_slot": 1, "reach_km": 9}]}, "needs gsnr_db"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**{"signal_quality": "live"} | settings)


def test_slots_and_formats_follow_the_settings_that_change():
    live = Scenario().replace(signal_quality="live")
    assert (live.slots, len(live.modulations)) == (320, 6)
    assert live.replace(bands=["C", "L"]).replace(bands=["S", "C", "L"]).slots == 962
    assert live.replace(signal_quality="reach") == Scenario()


def test_formats_are_read_from_a_file(tmp_path):
    (path := tmp_path / "formats.csv").write_text("name,gbps_per_slot,gsnr_db\nA,25,-1.5\nB,50,9\n")
    formats = Scenario(signal_quality="live", modulations=path).modulations
    assert [(each.gbps_per_slot, each.gsnr_db) for each in formats] == [(25, -1.5), (50, 9)]


def test_the_spans_of_a_gnpy_file_are_said_to_be_unused(tmp_path):
    fibre = {"uid": "f", "type": "Fiber", "params": {"length": 90, "loss_coef": 0.25}}
    network = {
        "elements": [{"uid": "a", "type": "Roadm"}, {"uid": "b", "type": "Roadm"}, fibre],
        "connections": [{"from_node": "a", "to_node": "f"}, {"from_node": "f", "to_node": "b"}],
    }
    (path := tmp_path / "line.json").write_text(json.dumps(network))
    with pytest.warns(InputWarning, match="spans, losses, fibre types and amplifiers are not used"):
        Scenario(topology=path, signal_quality="live")
