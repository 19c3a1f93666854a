"""The speed of signal quality, and its memory on a large network."""

from collections.abc import Iterator

import gymnasium as gym

from benchmarks import scale
from benchmarks.chains_and_failures import on_new_seeds
from benchmarks.speed import HEADINGS, Row, compared, one_core
from benchmarks.suites import MOST_MB
from benchmarks.v1 import stepping_rate
from sdm_gym import ENV_ID_V1
from sdm_gym.model.scenario import Scenario

__all__ = ["HEADINGS", "rows"]

RUNS = (
    ("ksp-ff", "gsnr-nsfnet", "live", 200_000, 5),
    ("ksp-ff", "gsnr-nsfnet", "full-load", 500_000, 18),
    ("ksp-ff", "gsnr-multiband", "live", 50_000, 1),
    ("shadow-priced", "gsnr-nsfnet", "live", 10_000, None),
)
"""The policy, the scenario and its signal quality, the requests of a run, and the target."""


def rows() -> Iterator[Row]:
    with one_core():
        for policy, name, mode, requests, target in RUNS:
            scenario = Scenario.of(name, signal_quality=mode, requests=requests)
            yield compared(f"{policy} on {name}, {mode}", target, on_new_seeds(policy, scenario))
        by_reach = Scenario.of("gsnr-nsfnet", requests=500_000)
        by_reach = by_reach.replace(
            signal_quality="reach", slots=320, modulations=by_reach.reach_table
        )
        yield compared(
            "ksp-ff on gsnr-nsfnet, by a table of reaches", None, on_new_seeds("ksp-ff", by_reach)
        )
        env = gym.make(ENV_ID_V1, scenario="gsnr-nsfnet")
        yield compared("v1: env.step on gsnr-nsfnet", 0.3, stepping_rate(env, 10_000))
        large = Scenario.of("gsnr-multiband", topology="usa100", requests=25_000)
        *_, peak_mb = scale.in_new_process(large.to_json())
        verdict = "met" if peak_mb < MOST_MB else "missed"
        yield "gsnr-multiband on usa100", f"{peak_mb:,.0f} MB", "", f"< {MOST_MB:,} MB", verdict
