"""What a sweep measured: the results of each point, and the series along each setting."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.analysis.results import LOAD, Condition, Results
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.study.sweep import SweepConfig, format_values, labels_of, sweep_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class SweepSeries(NamedTuple):
    """The conditions along one setting, while all else is held."""

    setting: str
    held: dict[str, str]
    """The values of the other settings and the load, as in `Condition.values`."""
    conditions: list[Condition]

    @property
    def labels(self) -> list[str]:
        """The setting's value in each condition, as text."""
        return [each.values[self.setting] for each in self.conditions]


class SweepResults(StudyResults[SweepConfig]):
    """The runs of a sweep. `at` gives those of one point.

    `results` is by the name of the point's folder. A point that has not begun has no runs there.
    """

    def __init__(self, folder: Path, config: SweepConfig, results: Mapping[str, Results]) -> None:
        complete = {
            name: results.get(name) or Results(folder / name, each, [])
            for name, each in config.points.items()
        }
        super().__init__(folder, config, complete)
        self.points = sweep_points(config.sweep)

    def __repr__(self) -> str:
        return f"<SweepResults {self.folder}: {len(self.points)} points>"

    def at(self, named: Mapping[str, Any] | None = None, **values: Any) -> Results:
        """Return the results where the swept settings have these values, as in `at(cores=4)`.

        A parameter goes by its last part, as in `at(balance=0)`, or into a dict by its whole name.
        """
        values = {self._swept(name): x for name, x in {**(named or {}), **values}.items()}
        if values.keys() != self.config.sweep.keys():
            raise InputError(f"give a value for each of {', '.join(self.config.sweep)}")
        wanted = {name: labels_of({name: [value]})[name][0] for name, value in values.items()}
        for name, label in wanted.items():
            if label not in self.config.sweep[name]:
                raise unknown(f"swept value of {name}:", label, self.config.sweep[name])
        return next(self.results[point.name] for point in self.points if point.values == wanted)

    def to_frame(self) -> "DataFrame":
        """Return a pandas table with a row for each run, and first a column for each swept name."""
        from sdm_gym.experiments.report.frames import frame_of
        from sdm_gym.experiments.report.sweep_report import sheets_of_sweep

        return frame_of(sheets_of_sweep(self, ["runs"])["runs"])

    def plot(
        self,
        metric: str = "blocking",
        *,
        against: str | None = None,
        ax: "Axes | None" = None,
        **held: Any,
    ) -> "Axes":
        """Draw a metric against a swept setting or parameter, and return the axes.

        Args:
            against: what is on the x axis. Default: the first that has several values.
            ax: matplotlib axes to draw on. Default: those of a new figure.
            held: values of `load` and of what else is swept. Default: the middle ones.
        """
        from sdm_gym.experiments.report.on_axes import plot_series

        setting = self._swept(against) if against else self.varied()[0]
        if setting not in self.config.sweep:
            raise unknown("swept setting", setting, self.config.sweep)
        named = {
            LOAD if k == "load" and k not in self.config.sweep else self._swept(k): x
            for k, x in held.items()
        }
        wanted = {name: labels_of({name: [value]})[name][0] for name, value in named.items()}
        every = self.series(setting)
        for series in every:
            if wanted.items() <= series.held.items():
                return plot_series(self, series, metric, ax)
        example = format_values(every[0].held) or "nothing to hold"
        raise InputError(
            f"the sweep has no series at {format_values(wanted)}, but one at {example}"
        )

    def _swept(self, name: str) -> str:
        """Return the swept name of which this is the last part, if there is just one."""
        whole = [each for each in self.config.sweep if each.rpartition(".")[2] == name]
        return whole[0] if len(whole) == 1 else name

    def conditions(self) -> list[Condition]:
        """Return a `Condition` for each point at each of its loads.

        Loads that follow from the settings are not named among its values.
        """
        same_loads = len({results.loads for results in self.results.values()}) == 1
        return [
            each._replace(values=point.values | (each.values if same_loads else {}))
            for point in self.points
            for each in self.results[point.name].conditions()
        ]

    def series(self, setting: str) -> list[SweepSeries]:
        """Return a series along a setting for each combination of the other settings and the loads.

        The one at their middle values comes first.
        """
        conditions = self.conditions()
        others = {
            name: list(dict.fromkeys(each.values[name] for each in conditions))
            for name in conditions[0].values
            if name != setting
        }
        middle = tuple(labels[len(labels) // 2] for labels in others.values())
        grouped: dict[tuple[str, ...], list[Condition]] = {
            held: [] for held in (middle, *itertools.product(*others.values()))
        }
        for each in conditions:
            grouped[tuple(each.values[name] for name in others)].append(each)
        return [
            SweepSeries(setting, dict(zip(others, held, strict=True)), along)
            for held, along in grouped.items()
        ]

    def varied(self) -> list[str]:
        """Return the settings to draw against: those with several values, or else the first."""
        swept = self.config.sweep
        return [name for name in swept if len(swept[name]) > 1] or list(swept)[:1]

    def _notes_on(self, label: str) -> list[str]:
        results, notes = self.results[label], []
        point = next(point for point in self.points if point.name == label)
        if any(results.real_load(load) != load for load in results.loads):
            notes.append(
                "Loads are nominal. Where holding times are truncated, the real load is lower."
            )
        notes += [
            f"Where {name} = {value}{', which is the default' * (value == 'none')}, "
            f"{policy.name} keeps its own {name} = {policy.settings[name]}."
            for policy in results.config.policies
            for name, value in point.values.items()
            if name in policy.settings
            and policy.settings[name] != results.config.scenario.get(name)
        ]
        return notes + results.config.notes


def load_sweep(folder: str | os.PathLike[str]) -> SweepResults:
    """Return the runs that a sweep's folder holds so far. It runs no code."""
    return SweepResults.load(folder, SweepConfig)
