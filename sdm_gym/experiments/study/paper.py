"""The paper's study: one experiment at several compute capacities."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from sdm_gym.errors import InputError
from sdm_gym.experiments.store.config import CONFIG_FILE, Config, read_config
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.study import Study, StudyConfig
from sdm_gym.model.scenario import Scenario

CAPACITIES = [4000, 400, 80]
"""The paper's two compute capacities, and one that binds."""
LOADS = (20, 30, 40, 60, 80, 100, 150, 200, 300)
RUNS = 30


def paper_experiment(scenario: Scenario, **given: Any) -> Experiment:
    """Return the paper's experiment, at no capacity yet. What is given replaces its defaults."""
    for key in ("compute_capacity", "trace"):
        if getattr(scenario, key) is not None:
            raise InputError(f"--paper has its own traffic and capacities, so it takes no {key}")
    has_load = scenario.load is not None or scenario.arrivals_per_min is not None
    usual: dict[str, Any] = {"loads": () if has_load else LOADS, "runs": RUNS}
    return Experiment(scenario=scenario, **usual | given)


@dataclass(frozen=True)
class PaperStudy(Study):
    """An experiment at each of some compute capacities."""

    experiment: Experiment
    capacities: list[int]

    @cached_property
    def experiments(self) -> dict[str, Experiment]:  # type: ignore[override]
        """The experiment at each capacity, by label."""
        scenario = self.experiment.scenario
        return {
            _label(units): replace(
                self.experiment, scenario=scenario.replace(compute_capacity=units)
            )
            for units in self.capacities
        }


class PaperConfig(StudyConfig):
    """The record of the paper's study: an ordinary config.json that lists the capacities."""

    FILE = CONFIG_FILE

    config: Config

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Return the record in a config.json or its folder."""
        config = read_config(path)
        return cls(format_version=config.format_version, config=config)

    @property
    def configs(self) -> dict[str, Config]:
        """The one config, which sets no capacity, under the label of each capacity."""
        return {_label(units): self.config for units in self.config.paper_capacities}

    def require_same_labels(self, asked: Self, where: Path) -> None:
        """Raise `InputError` if `asked` has other capacities."""
        if self.config.paper_capacities != asked.config.paper_capacities:
            self.config.require_same_experiment(asked.config, where)

    def write(self, folder: Path) -> None:
        """Write config.json into the study's folder."""
        self.config.write(folder)


def _label(units: int) -> str:
    return f"capacity-{units}"
