"""What a study measured: the results of each of its experiments."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Generic, Self, TypeVar

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.store.config import CONFIG_FILE
from sdm_gym.experiments.store.runs import load_results
from sdm_gym.experiments.study.study import StudyConfig

AnyConfig = TypeVar("AnyConfig", bound=StudyConfig)


class StudyResults(Generic[AnyConfig]):
    """The runs of a study. A sweep and a suite each add their summary in a subclass."""

    def __init__(self, folder: Path, config: AnyConfig, results: Mapping[str, Results]) -> None:
        self.folder, self.config = folder, config
        self.results = dict(results)
        """The results of each experiment by label. One that has not begun may be missing."""
        self.policies = tuple(config.shared.policy_names)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], config_type: type[AnyConfig]) -> Self:
        """Return the runs that a study holds so far, given its folder or its record's file."""
        path = Path(folder).expanduser()
        config, path = config_type.read(path), path if path.is_dir() else path.parent
        begun = [label for label in config.configs if (path / label / CONFIG_FILE).exists()]
        return cls(path, config, {label: load_results(path / label) for label in begun})

    def notes(self) -> list[str]:
        """Return what a reader has to know before comparing the policies, each note once."""
        return list(dict.fromkeys(note for label in self.results for note in self._notes_on(label)))

    def failure_lines(self) -> list[str]:
        """Return a line for each policy that failed in an experiment, which the line names."""
        titles = self.config.titles
        return [
            f"{titles[label]}: {line}"
            for label, results in self.results.items()
            for line in results.failure_lines()
        ]

    def _notes_on(self, label: str) -> list[str]:
        return self.results[label].config.notes
