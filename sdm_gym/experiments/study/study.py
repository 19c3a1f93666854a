"""A study: labelled experiments that share a folder, each in the subfolder of its label.

A sweep, a suite and the paper's experiment are studies. Each makes its labels, has a file that
records them, and adds a summary. `running/study_run.py` runs and resumes them all.
"""

import os
from abc import abstractmethod
from pathlib import Path
from typing import ClassVar, Self

from sdm_gym.experiments.store.config import Config
from sdm_gym.experiments.store.json_records import Stored, write_record
from sdm_gym.experiments.study.experiment import Experiment


class Study:
    """Experiments that compare the same policies on the same seeds."""

    experiments: dict[str, Experiment]
    """Each experiment by its label, which is the name of its folder."""

    @property
    def titles(self) -> dict[str, str]:
        """What each experiment is called in messages, by label."""
        return {label: label for label in self.experiments}


class StudyConfig(Stored):
    """The record of a study in its folder. Reading one imports nothing, and opens no other file."""

    FILE: ClassVar[str]
    """The name of the record's file."""
    MAY_GAIN_POLICIES: ClassVar[bool] = False
    """Whether the study may be resumed with further policies, and with another baseline."""

    format_version: int

    @classmethod
    @abstractmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Return the record in a file or its folder. Raises `InputError` if it is not valid."""

    @property
    @abstractmethod
    def configs(self) -> dict[str, Config]:
        """The config of each experiment, by label."""

    @abstractmethod
    def require_same_labels(self, asked: Self, where: Path) -> None:
        """Raise `InputError` unless the experiments of `asked` can be paired with this study's."""

    @property
    def titles(self) -> dict[str, str]:
        """What each experiment is called in messages, by label."""
        return {label: label for label in self.configs}

    @property
    def shared(self) -> Config:
        """A config from which to read what all have in common: policies, baseline, runs, seed."""
        return next(iter(self.configs.values()))

    @property
    def own_code_flags(self) -> list[str]:
        """The flags by which a user names the code of this study, and so lets it run."""
        return self.shared.own_code_flags

    def require_same_study(
        self, asked: Self, where: Path, *, resuming: bool, extending: bool = False
    ) -> None:
        """Raise `InputError`, which names the difference, if `asked` is another study.

        When `resuming`, a policy's code may differ. Each experiment's folder judges that, since
        only it knows whether the policy has runs already. When `extending`, there may be more
        policies, loads and runs.
        """
        self.require_same_labels(asked, where)
        asked_configs = asked.configs
        for label, stored in self.configs.items():
            other = asked_configs[label]
            if extending:
                stored = stored.extended_to(other, where)
            elif resuming and self.MAY_GAIN_POLICIES:
                stored = stored.model_copy(
                    update={"policies": other.policies, "baseline": other.baseline}
                )
            code_may_differ = stored.policy_names if resuming else ()
            stored.require_same_experiment(other, where, code_may_differ)

    def write(self, folder: Path) -> None:
        """Write the record into the study's folder."""
        write_record(self, folder / self.FILE)
