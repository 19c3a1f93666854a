"""The policies that compute with prices keep the decisions with which they were released.

The figures are the release's own. A single other decision changes the rest of a run.
"""

import pytest

from tests.runs import run


@pytest.mark.parametrize(
    ("policy", "scenario", "load", "blocked", "utilization"),
    [
        ("shadow-priced", "deeprmsa-nsfnet", 300, 71, 0.5169783),
        ("ppo-general", "deeprmsa-nsfnet", 300, 66, 0.5123504),
        ("mscl", "deeprmsa-nsfnet", 300, 87, 0.512621),
        ("shadow-priced", "ptrnet-rsa-40-nsfnet", 300, 77, 0.7485549),
        ("ppo-general", "ptrnet-rsa-40-nsfnet", 300, 60, 0.7405934),
        ("mscl", "ptrnet-rsa-40-nsfnet", 300, 85, 0.7459416),
        ("shadow-priced", "scarce-both", 110, 99, 0.4742446),
        ("ppo-general", "scarce-both", 110, 89, 0.4792247),
        ("shadow-priced", "crosstalk-avoid", 45, 69, 0.1588533),
        ("ppo-general", "crosstalk-avoid", 45, 64, 0.1599434),
        ("shadow-priced", "chains", 220, 63, 0.6843998),
        ("ppo-general", "chains", 220, 42, 0.6927133),
        ("priced", "paper", 150, 221, 0.4371535),
        ("priced", "scarce-both", 110, 379, 0.3581803),
        ("priced", "crosstalk-avoid", 45, 494, 0.0929469),
        ("priced", "failures", 150, 0, 0.1836318),
        ("priced", "deeprmsa-nsfnet", 300, 109, 0.4860285),
        ("priced", "chains", 220, 180, 0.6032183),
        ("risk-priced", "paper", 150, 186, 0.4503356),
        ("risk-priced", "scarce-both", 110, 406, 0.3747422),
        ("risk-priced", "crosstalk-avoid", 45, 485, 0.0957467),
        ("risk-priced", "failures", 150, 0, 0.1797339),
        ("risk-priced", "deeprmsa-nsfnet", 300, 113, 0.510617),
        ("ppo-group", "paper", 150, 177, 0.4495062),
        ("ppo-group", "scarce-both", 110, 353, 0.3566169),
        ("ppo-group", "crosstalk-avoid", 45, 497, 0.0940772),
        ("ppo-group", "failures", 150, 0, 0.1804255),
        ("ppo-group", "deeprmsa-nsfnet", 300, 124, 0.5146361),
        ("ppo-best", "paper", 150, 110, 0.4896263),
        ("ppo-best", "scarce-both", 110, 357, 0.3768999),
        ("ppo-best", "crosstalk-avoid", 45, 107, 0.1461784),
        ("ppo-best", "failures", 150, 0, 0.1821095),
        ("ppo-best", "deeprmsa-nsfnet", 300, 113, 0.5210376),
    ],
)
def test_a_run_ends_as_in_the_release(policy, scenario, load, blocked, utilization):
    metrics = run(policy, scenario, load=load, requests=2000, warmup=1000).metrics()
    assert (metrics.blocked, metrics.utilization) == (blocked, pytest.approx(utilization, abs=1e-7))
