"""Modulation formats from a file."""

import argparse

import pytest

from sdm_gym.cli.options import add_scenario_options, scenario_from
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import Modulation

HEADER = "name,reach_km,gbps_per_slot\n"
TEXT = HEADER + "QPSK,2000,25\nBPSK,4000,12.5\n"
FORMATS = (
    Modulation(name="QPSK", reach_km=2000, gbps_per_slot=25),
    Modulation(name="BPSK", reach_km=4000, gbps_per_slot=12.5),
)


def test_a_keyword_a_flag_and_a_scenario_file_take_a_file(save):
    path, parser = save(TEXT, name="formats.csv"), argparse.ArgumentParser()
    add_scenario_options(parser)
    scenarios = (
        Scenario(modulations=path),
        scenario_from(parser.parse_args(["--modulations", str(path)])),
        Scenario.of(save('modulations = "formats.csv"')),
    )
    for scenario in scenarios:
        assert scenario.to_json() == Scenario(modulations=FORMATS).to_json()


def test_other_names_units_and_layouts(save, save_workbook):
    text = "Gbps/slot;Format;Reach (m);OSNR\n25;QPSK;2000000;9\n12,5;BPSK;4000000;6\n"
    rows = [HEADER.strip().split(","), ("QPSK", 2000, 25), ("BPSK", 4000, 12.5)]
    for path in (save(text), save_workbook(formats=rows)):
        assert Scenario(modulations=path).modulations == FORMATS


def test_a_spectral_efficiency_is_for_slots_of_the_flexible_grid(save):
    path = save("name,maximum_length,spectral_efficiency\nQPSK,2000,2\nBPSK,4000,1\n")
    with pytest.warns(InputWarning, match=r"12\.5 GHz wide"):
        assert Scenario(modulations=path).modulations == FORMATS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,reach_km\nQPSK,2000\n", "line 1: the header lacks gbps_per_slot"),
        (HEADER + "QPSK,,25\n", "line 2: reach_km is empty"),
        (HEADER + "QPSK,-5,25\n", "line 2: reach_km = -5: input should be greater than 0"),
        (TEXT + "Total,6000,37.5\n", "line 4: 'Total' is no modulation format"),
        (HEADER + "QPSK,5,25\n" * 65, "more than 64 rows"),
    ],
)
def test_what_is_wrong_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        Scenario(modulations=save(text))
