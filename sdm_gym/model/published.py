"""Other people's results on the named scenarios. The data file gives their sources."""

import json
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from sdm_gym.model.named_scenarios import named_file
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import CandidateSettings, LearningSettings

NOT_THE_PROBLEM = {
    *CandidateSettings.model_fields,
    *LearningSettings.model_fields,
    *("load", "arrivals_per_min", "holding_h", "requests", "warmup", "placement_seed"),
    *("slot_cost", "compute_cost", "transceiver_cost", "drop_penalty", "metric"),
}
"""Settings that belong to a method or a measurement. Results compare across their values."""


class Series(NamedTuple):
    """One method's blocking over nominal loads."""

    method: str
    obtained: str
    """The source: published (in the original paper), rerun (by XLRON) or figure (read from one)."""
    loads: list[float]
    percent: list[float]
    sd: list[float] | None = None
    """The standard deviation between runs, in percentage points."""
    k_paths: int | None = None
    path_order: str | None = None
    caution: str = ""


@cache
def published_results() -> dict[str, list[Series]]:
    """Return the published series of each named scenario that has any."""
    data = json.loads((resources.files("sdm_gym.model") / "data/published.json").read_bytes())
    return {name: [Series(**each) for each in found] for name, found in data["cases"].items()}


def benchmark_of(settings: Mapping[str, Any]) -> str | None:
    """Return the named scenario whose published results hold for `Scenario.to_json` settings."""
    same = [
        name
        for name in published_results()
        if all(
            settings.get(key, value) == value
            for key, value in _settings_of(name).items()
            if key not in NOT_THE_PROBLEM
        )
        # Some settings are stored only where they are set.
        and settings.keys() - NOT_THE_PROBLEM <= _settings_of(name).keys()
    ]
    # Several papers pose one problem, and differ only in their unit of time.
    timed_alike = [
        name for name in same if _settings_of(name)["holding_h"] == settings["holding_h"]
    ]
    return next(iter(timed_alike or same), None)


@cache
def _settings_of(name: str) -> dict[str, Any]:
    return Scenario.of(named_file(name)).to_json()
