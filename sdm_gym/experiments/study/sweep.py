"""A sweep: one experiment for each combination of settings, and sweep.json, which records it."""

import itertools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.store.config import TRUST_FLAG, Config
from sdm_gym.experiments.store.json_records import is_record, read_record
from sdm_gym.experiments.study.experiment import MAX_RUNS, Experiment
from sdm_gym.experiments.study.given_policies import Policies
from sdm_gym.experiments.study.parameters import is_parameter, with_parameter
from sdm_gym.experiments.study.study import Study, StudyConfig
from sdm_gym.files import in_file_name
from sdm_gym.model.core_rules import OwnRule, own_code_flags
from sdm_gym.model.scenario import Scenario

SWEEP_FILE = "sweep.json"
MAX_POINTS = 500
LOAD_SETTINGS = ("load", "arrivals_per_min")
LONGEST_IN_A_NAME, LONGEST_NAME = 30, 120

Labels = Mapping[str, Sequence[str]]
"""The values of each swept setting, as text."""


class SweepPoint(NamedTuple):
    """One combination of the swept settings' values, which are given as text."""

    name: str
    """The name of its folder, such as cores-4_slots-80."""
    values: dict[str, str]

    def __str__(self) -> str:
        return format_values(self.values)


@dataclass(frozen=True)
class Sweep(Study):
    """A study with an experiment for each combination of values. Make one with `Sweep.of`."""

    labels: dict[str, list[str]]
    """The values of each swept setting, as text."""
    experiments: dict[str, Experiment]
    """The experiment at each point, by the name of the point's folder."""

    @classmethod
    def of(
        cls,
        values: Mapping[str, Iterable[Any]],
        policies: Policies = Experiment.policies,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Self:
        """Return a sweep of `scenario` over all combinations of `values`, as `{"cores": [4, 7]}`.

        A key is a setting, or a parameter of a policy or of your function, as `"wmsm-b.balance"`.
        The further options are those of `Experiment`, such as `loads` and `runs`. A wrong value,
        or a sweep of more than 500 points, raises `InputError`.
        """
        return cls.made_by(
            values,
            lambda _, changes: Experiment(policies, Scenario.of(scenario, **changes), **options),
            has_loads="loads" in options,
        )

    @classmethod
    def made_by(
        cls,
        values: Mapping[str, Iterable[Any]],
        make: Callable[[SweepPoint, dict[str, Any]], Experiment],
        *,
        has_loads: bool = False,
    ) -> Self:
        """Return a sweep in which `make` makes each experiment from its point and its settings.

        `has_loads` says that the loads were given, so that they cannot be swept as well.
        """
        listed = _checked_values(values)
        if has_loads and (both := [name for name in LOAD_SETTINGS if name in listed]):
            raise InputError(f"give loads or sweep {both[0]}, not both")
        labels, experiments = labels_of(listed), {}
        for point, chosen in zip(
            sweep_points(labels), itertools.product(*listed.values()), strict=True
        ):
            with at_point(point):
                changes = dict(zip(listed, chosen, strict=True))
                experiment = make(point, {k: x for k, x in changes.items() if not is_parameter(k)})
                for name in filter(is_parameter, changes):
                    experiment = with_parameter(experiment, name, changes[name])
                experiments[point.name] = experiment
        return cls(labels, experiments)

    def __post_init__(self) -> None:
        first, *others = everyone = list(self.experiments.values())
        for option in ("policies", "runs"):
            if any(getattr(each, option) != getattr(first, option) for each in others):
                raise InputError(f"the sweep's points differ in their default {option}; give them")
        if any(each.loads != first.loads for each in others) and any(
            len(each.loads) > 1 for each in everyone
        ):
            raise InputError("the sweep's points need the same loads, or one load each")
        runs = sum(len(each.policies) * len(each.loads) * len(each.seeds) for each in everyone)
        if runs > MAX_RUNS:
            raise InputError(
                f"the sweep has {runs:,} runs, and the most is {MAX_RUNS:,}; "
                "give fewer values, loads, policies or runs"
            )

    @property
    def points(self) -> list[SweepPoint]:
        """Every combination of the values, in which the last setting changes fastest."""
        return sweep_points(self.labels)

    @property
    def titles(self) -> dict[str, str]:
        """The values of each point, such as "cores = 4", by the name of its folder."""
        return _titles(self.labels)


class SweepConfig(StudyConfig):
    """The record of a sweep. Reading one imports nothing, and opens no other file."""

    FILE = SWEEP_FILE

    sweep: Annotated[dict[str, Annotated[list[str], Field(min_length=1)]], Field(min_length=1)]
    """The values of each swept setting, as text."""
    points: dict[str, Config]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Return the record in a sweep.json or its folder."""
        config, location = read_record(path, SWEEP_FILE, cls, "sweep")
        for name in config.sweep:
            if name not in Scenario.model_fields and not is_parameter(name):
                raise location.error(unknown("setting", name, Scenario.model_fields))
        # The keys name folders, so nothing but what the values come to will do.
        count = math.prod(map(len, config.sweep.values()))
        if count != len(config.points) or list(config.points) != [
            point.name for point in sweep_points(config.sweep)
        ]:
            raise location.error("its points are not those of its swept values")
        return config

    @property
    def configs(self) -> dict[str, Config]:
        """The config of each point, by the name of its folder."""
        return self.points

    @property
    def titles(self) -> dict[str, str]:
        """The values of each point, such as "cores = 4", by the name of its folder."""
        return _titles(self.sweep)

    @property
    def own_code_flags(self) -> list[str]:
        """The flags by which a user names the code of this sweep, and so lets it run."""
        fixed = {key: value for key, value in self.shared.scenario.items() if key not in self.sweep}
        flags = self.shared.model_copy(update={"scenario": fixed}).own_code_flags
        if any(map(is_parameter, self.sweep)) and any(
            x.own_code_flags for x in self.points.values()
        ):
            return [TRUST_FLAG]  # The values are part of the names, which differ by point.
        swept = ({k: each.scenario.get(k) for k in self.sweep} for each in self.points.values())
        if any(map(own_code_flags, swept)):
            for name, labels in self.sweep.items():
                flags += ["--sweep", f"{name}={','.join(labels)}"]
        return flags

    def as_sweep(
        self, values: Mapping[str, Sequence[Any]], settings: Mapping[str, Any], **given: Any
    ) -> Sweep:
        """Return the stored sweep, with the given settings and options in place of its own.

        `values` is either empty, or the values that the sweep has stored.
        """
        if values:
            self._require_values(labels_of(_checked_values(values)), "the folder")
            return Sweep.made_by(
                values,
                lambda at, changes: self.points[at.name].experiment(
                    {**settings, **changes}, **given
                ),
            )
        stored = self.points.items()
        return Sweep(self.sweep, {at: each.experiment(settings, **given) for at, each in stored})

    def require_same(self, other: Self, where: Path, *, mendable: bool) -> None:
        """Call `require_same_study`. This is its released spelling."""
        self.require_same_study(other, where, resuming=mendable)

    def require_same_labels(self, asked: Self, where: Path) -> None:
        """Raise `InputError` if `asked` sweeps other settings or other values."""
        self._require_values(asked.sweep, str(where))

    def _require_values(self, labels: Labels, where: str) -> None:
        if list(labels.items()) != list(self.sweep.items()):
            stored = " and ".join(f"{name}={','.join(each)}" for name, each in self.sweep.items())
            raise InputError(f"{where} holds another sweep: {stored}")


def is_sweep(path: Path) -> bool:
    """Return whether a path is a sweep.json, or the folder of one."""
    return is_record(path, SWEEP_FILE)


def sweep_points(labels: Labels) -> list[SweepPoint]:
    """Return all combinations of the values, in which the last setting changes fastest."""
    words = {name: name_parts(name, each) for name, each in labels.items()}
    combinations = [
        dict(zip(labels, each, strict=True)) for each in itertools.product(*labels.values())
    ]
    names = ["_".join(words[name][x] for name, x in each.items()) for each in combinations]
    if max(map(len, names)) > LONGEST_NAME:
        names = [f"point-{number}" for number in range(1, len(names) + 1)]
    return list(map(SweepPoint, names, combinations))


def name_parts(setting: str, labels: Sequence[str]) -> dict[str, str]:
    """Return how each value reads in a file's name. Values that cannot stand there are numbered."""
    words = [re.sub(r"[^A-Za-z0-9.]+", "-", label).strip("-.") for label in labels]
    distinct = len({word.lower() for word in words}) == len(words)
    if not distinct or not all(0 < len(word) <= LONGEST_IN_A_NAME for word in words):
        words = [f"value{number}" for number in range(1, len(words) + 1)]
    return {
        label: f"{in_file_name(setting)}-{word}" for label, word in zip(labels, words, strict=True)
    }


def labels_of(values: Mapping[str, Sequence[Any]]) -> dict[str, list[str]]:
    """Return each setting's values as text. Raises `InputError` if one is listed twice."""
    labels = {name: list(map(_label, each)) for name, each in values.items()}
    for name, each in labels.items():
        if twice := [label for label in each if each.count(label) > 1]:
            raise InputError(f"the sweep of {name} lists {twice[0]} twice")
    return labels


def number_in(label: str) -> float | None:
    """Return the number that a label spells, or None if it is no number."""
    return float(label) if re.fullmatch(r"-?\d+(\.\d+)?(e[+-]\d+)?", label) else None


def format_values(values: Mapping[str, str]) -> str:
    """Return settings and their values as text, such as "cores = 4, slots = 80"."""
    return ", ".join(f"{name} = {label}" for name, label in values.items())


@contextmanager
def at_point(point: SweepPoint) -> Iterator[None]:
    """Add a point's values to the message of an `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {point!s:.200}: {error}") from None


def _titles(labels: Labels) -> dict[str, str]:
    return {point.name: str(point) for point in sweep_points(labels)}


def _checked_values(values: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"a sweep needs values by setting, not {values!r:.100}")
    listed = {}
    for name, each in values.items():
        if name not in Scenario.model_fields and not is_parameter(name):
            raise unknown("setting to sweep:", name, Scenario.model_fields)
        if isinstance(each, str | Mapping) or not isinstance(each, Iterable):
            raise InputError(f"the sweep of {name} needs a list of values, not {each!r:.100}")
        listed[name] = list(itertools.islice(each, MAX_RUNS))
        if not listed[name]:
            raise InputError(f"the sweep of {name} has no values")
    if (points := math.prod(map(len, listed.values()))) > MAX_POINTS:
        sizes = " × ".join(f"{len(each):,} of {name}" for name, each in listed.items())
        raise InputError(
            f"the sweep has {points:,} points ({sizes}), and the most is {MAX_POINTS}; "
            "give fewer values, or split it into several sweeps"
        )
    return listed


def _label(value: Any) -> str:
    """Return a value as it would be typed after --sweep."""
    plain = _plain(value)
    if plain is None:
        return "none"
    return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, int | float):
        return int(value) if abs(value) < 2**63 and value % 1 == 0 else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "model_dump"):
        return _plain(value.model_dump())
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if callable(value):
        return str(OwnRule.given(value))
    if name := getattr(value, "name", None) or getattr(value, "path", None):  # A topology or trace.
        return str(name)
    return list(map(_plain, value)) if isinstance(value, Iterable) else str(value)
