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
    ],
)
def test_a_run_ends_as_in_the_release(policy, scenario, load, blocked, utilization):
    metrics = run(policy, scenario, load=load, requests=2000, warmup=1000).metrics()
    assert (metrics.blocked, metrics.utilization) == (blocked, pytest.approx(utilization, abs=1e-7))
