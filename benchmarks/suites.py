"""The named benchmarks: how fast policies run on them, and how soon each is ready."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks import rates, scale, speed
from sdm_gym.model.named_scenarios import SUITES
from sdm_gym.model.scenario import Scenario

HEADINGS = speed.HEADINGS
LARGE = ("large-usa100", "large-tataind")
MOST_MB = 2000


def rows() -> Iterator[speed.Row]:
    scenario = Scenario.of("deeprmsa-nsfnet")
    with speed.one_core():
        for policy, target, runs in (("ksp-ff", 15, 8), ("mscl", 0.15, 1)):
            yield speed.compared(
                f"{policy} on deeprmsa-nsfnet",
                target,
                lambda: rates.evaluation_rate(policy, scenario, runs, 0)[0],  # noqa: B023
            )
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, SDM_GYM_CACHE=cache),
        ):
            _ready("deeprmsa-nsfnet", cache)  # Compiles the kernel, so that no row includes that.
            _ready("maskrsa-jpn48", cache)
            for case in (*SUITES["rmsa"], *LARGE):
                seconds, peak_mb = _ready(case, cache)
                most_s = 60 if case in LARGE else 10
                yield (
                    f"{case}: ready, uncached",
                    f"{seconds:.1f} s, {peak_mb:,.0f} MB",
                    "",
                    f"< {most_s} s" + (f", < {MOST_MB:,} MB" if case in LARGE else ""),
                    "met" if seconds < most_s and peak_mb < MOST_MB else "missed",
                )


def _ready(case: str, cache: str) -> tuple[float, float]:
    """Seconds and peak megabytes until the first decision, in a new process."""
    for table in Path(cache).glob("tables/*"):
        table.unlink()
    settings = Scenario.of(case, requests=1, warmup=0).to_json()
    seconds, _, _, peak_mb = scale.in_new_process(settings)
    return seconds, peak_mb
