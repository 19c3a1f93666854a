"""Entering further policies, loads or runs into a begun experiment, so that resuming does them.

Nothing is written until all is checked. Then each file is replaced whole, in an order in which the
folder is right at every moment, and config.json comes last.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sdm_gym.experiments.running.resume_after_fix import resumed_config
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import Config, read_config
from sdm_gym.experiments.store.decisions import split_into_parts
from sdm_gym.experiments.store.records import Run
from sdm_gym.experiments.store.runs import read_runs, write_runs
from sdm_gym.experiments.study.experiment import FLUID_BOUND


@dataclass(frozen=True, kw_only=True)
class Extension:
    """A checked change to the experiment that a folder holds."""

    folder: Path
    stored: Config
    config: Config
    runs: list[Run]

    @classmethod
    def checked(cls, runner: Runner, folder: Path, *, code_may_change: bool = True) -> Self:
        """Return the change to a runner's experiment. Raises `InputError` unless it only adds."""
        stored, asked = read_config(folder), runner.config()
        runs = {run.key: run for run in read_runs(folder, stored)}
        grown = stored.extended_to(asked, folder)
        config = resumed_config(runner, grown, asked, runs, folder, extending=code_may_change)
        return cls(folder=folder, stored=stored, config=config, runs=list(runs.values()))

    def write(self) -> None:
        """Make the folder that of the larger experiment."""
        folder, stored, config = self.folder, self.stored, self.config
        gains_policies = len(config.policies) > len(stored.policies)
        if stored.decisions and (
            gains_policies or (config.loads, config.runs) != (stored.loads, stored.runs)
        ):
            logged = [run for run in self.runs if run.policy in stored.policy_names]
            split_into_parts(folder, {run.key: int(run.metrics["requests"] or 0) for run in logged})
        if stored.bounds and gains_policies:  # A new one may lower the bound.
            write_runs(folder, stored, [run for run in self.runs if run.policy != FLUID_BOUND])
        config.write(folder)
