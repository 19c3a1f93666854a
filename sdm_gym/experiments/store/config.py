"""config.json: an experiment as plain data, from which it can be repeated or resumed."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sdm_gym import ENV_ID, __version__
from sdm_gym.console_text import shell_line
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.study.experiment import MAX_RUNS, Experiment
from sdm_gym.experiments.study.fairness import unequal_settings
from sdm_gym.experiments.study.policies import OWN_SETTINGS, PolicySource, module_of, sources_of
from sdm_gym.files import write_text
from sdm_gym.model.core_rules import OwnRule, as_stored
from sdm_gym.model.readers.text.json_tree import parse_json
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.traffic.traffic_matrix import with_comparable_demands
from sdm_gym.model.scenario import Scenario
from sdm_gym.versions import NEWEST, version_problem

FORMAT_VERSION = NEWEST["results"]
"""The format version of config.json, runs.jsonl, sweep.json and suite.json."""
CONFIG_FILE = "config.json"
LISTED_RUNS = 100
"""config.json lists the compute nodes of at most this many runs."""
SHA256_BEFORE_FIX = "sha256_before_mending"
"""The key in `resolved` for the earlier digests of policies whose runs were kept across a fix."""
DOCSTRINGS = "docstrings"
"""The key in `resolved` for the first docstring line of each policy that is a user's code."""
OPTIONS = ("loads", "runs", "seed", "baseline", "bounds", "decisions")


class Stored(BaseModel):
    """A record that is stored as JSON: frozen, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


Record = TypeVar("Record", bound=Stored)


class StoredPolicy(Stored):
    """A policy as config.json records it: its name, its settings and its files' digests."""

    name: str
    settings: dict[str, Any]
    """The policy's `env_kwargs` that were in force, and its `env_id` unless that is v0."""
    sha256: dict[str, str]


class Config(Stored):
    """The record of an experiment. Reading one imports nothing, and opens no other file."""

    format_version: int
    sdm_gym_version: str
    policies: Annotated[list[StoredPolicy], Field(min_length=1)]
    loads: Annotated[list[float], Field(min_length=1)]
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)]
    seed: int
    baseline: str
    bounds: bool
    decisions: bool
    paper_capacities: list[int] = []
    """The compute capacities at which `--paper` runs the experiment, each in its own folder."""
    scenario: dict[str, Any]
    given_defaults: list[str] = []
    """The settings that the user gave at their default values, and so outrank a policy's own."""
    resolved: dict[str, Any]
    """What the settings that were left open came to. No run depends on it."""

    @classmethod
    def of(cls, experiment: Experiment, sources: Sequence[PolicySource]) -> Self:
        """Return the record of an experiment whose policies are made from these sources."""
        scenario, loads, seeds = (
            experiment.scenario,
            experiment.loads,
            experiment.seeds[:LISTED_RUNS],
        )
        docstrings = {each.name: each.docstring for each in sources if each.docstring}
        data = {
            "format_version": FORMAT_VERSION,
            "sdm_gym_version": __version__,
            "policies": [
                {
                    "name": each.name,
                    "settings": _own_settings(each, scenario),
                    "sha256": each.sha256,
                }
                for each in sources
            ],
            **{option: getattr(experiment, option) for option in OPTIONS},
            "scenario": scenario.to_json(),
            "given_defaults": [
                key
                for key in OWN_SETTINGS
                if scenario.is_given(key)
                and getattr(scenario, key) == Scenario.model_fields[key].default
            ],
            "resolved": {
                "warmup_by_load": [experiment.scenario_at(x, 0).warmup_requests for x in loads],
                "compute_capacity_by_run": [
                    experiment.scenario_at(loads[0], seed).capacity_by_node for seed in seeds
                ],
                **({DOCSTRINGS: docstrings} if docstrings else {}),
            },
        }
        return cls.model_validate_json(json.dumps(data))

    @property
    def policy_names(self) -> list[str]:
        return [policy.name for policy in self.policies]

    @property
    def own_policies(self) -> list[str]:
        """The names of the policies that are a user's code."""
        return [name for name in self.policy_names if module_of(name)]

    @property
    def own_code_flags(self) -> list[str]:
        """The flags by which a user names the code of this experiment, and so lets it run."""
        flags = ["--policies", *self.policy_names] if self.own_policies else []
        stored = as_stored(self.scenario)
        if isinstance(stored.get("core_rule"), OwnRule):
            flags += ["--core-rule", stored["core_rule"]]
        if any(isinstance(rule, OwnRule) for rule in stored.get("placements", ())):
            flags += ["--placements", *stored["placements"]]
        return flags

    @property
    def holding_observers(self) -> list[str]:
        """The policies whose observation had holding times."""
        return [
            policy.name
            for policy in self.policies
            if policy.settings.get("env_id", ENV_ID) != ENV_ID
            and "holding" in ((self.scenario | policy.settings).get("observe") or ())
        ]

    @property
    def notes(self) -> list[str]:
        """What a reader has to know before comparing the policies."""
        notes = unequal_settings(
            self.scenario, {each.name: each.settings for each in self.policies}
        )
        if observers := self.holding_observers:
            notes.append(
                f"Holding times were observed by {', '.join(observers)}. A policy that does not "
                "observe them cannot know when a slice will depart."
            )
        if fixed := self.resolved.get(SHA256_BEFORE_FIX):
            notes.append(
                f"The code of {', '.join(fixed)} was changed after a failure. The runs that had "
                "finished before were kept, as the change left the one that was repeated the same."
            )
        return notes

    def experiment(self, settings: Mapping[str, Any], **given: Any) -> Experiment:
        """Return the stored experiment, with the given settings and options in place of its own."""
        if self.own_policies and "policies" not in given:
            raise InputError(
                f"{CONFIG_FILE} names code to run ({', '.join(self.own_policies)}). If you trust "
                f"it, name the policies yourself: --policies {shell_line(self.policy_names)}"
            )
        options = {option: getattr(self, option) for option in OPTIONS}
        if any(settings.get(key) is not None for key in ("load", "arrivals_per_min", "trace")):
            del options["loads"]
        if self.baseline not in given.get("policies", self.policy_names):
            del options["baseline"]
        options |= {"policies": self.policy_names} | given
        scenario = Scenario(**as_stored(self.scenario) | dict(settings))
        chosen = {key: getattr(scenario, key) for key in OWN_SETTINGS if key in self.given_defaults}
        return Experiment(scenario=scenario.replace(**chosen), **options)

    def require_same(self, other: "Config", where: Path, mendable: Collection[str] = ()) -> None:
        """Call `require_same_experiment`. This is its released spelling."""
        self.require_same_experiment(other, where, code_may_differ=mendable)

    def require_same_experiment(
        self, other: "Config", where: Path, code_may_differ: Collection[str] = ()
    ) -> None:
        """Raise `InputError`, which names the differences, if `other` is another experiment.

        The policies in `code_may_differ` may have other files and other `env_kwargs`.
        """
        stored, asked = self._comparable(), other._comparable()
        changes = [
            f"{key} was {json.dumps(stored.get(key)):.80}, and is now {json.dumps(value):.80}"
            for key, value in asked.items()
            if stored.get(key) != value
        ]
        if not changes:
            for old, new in zip(self.policies, other.policies, strict=True):
                if old != new and old.name not in code_may_differ:
                    files = {path for path, _ in old.sha256.items() ^ new.sha256.items()}
                    own = f"env_kwargs in force were {old.settings}, and are now {new.settings}"
                    what = ", ".join(sorted(files)) or own
                    changes.append(f"policy {old.name} has changed ({what})")
        if changes:
            raise InputError(f"{where} holds another experiment: {'; '.join(changes)}")

    def require_repeatable(self, experiment: Experiment, where: Path) -> None:
        """Raise `InputError` if an experiment is not this one, or if a policy has changed."""
        asked = config_of(experiment).model_copy(update={"paper_capacities": self.paper_capacities})
        self.require_same_experiment(asked, where)

    def _comparable(self) -> dict[str, Any]:
        # Settings that came after the file was written had their defaults. A trace may move.
        settings = with_comparable_demands(Scenario().to_json() | self.scenario)
        settings |= {name: None for name in Scenario.model_fields if name not in settings}
        if isinstance(settings["trace"], dict):
            settings["trace"] = settings["trace"].get("sha256")
        options = {option: getattr(self, option) for option in (*OPTIONS, "paper_capacities")}
        return {"policies": self.policy_names, **options, **settings}

    def write(self, folder: Path) -> None:
        """Write config.json into a folder."""
        write_text(folder / CONFIG_FILE, _format_json(self.model_dump()) + "\n")


def read_config(path: str | os.PathLike[str]) -> Config:
    """Return the record in a config.json or its folder. Raises `InputError` if it is not valid."""
    path = Path(path).expanduser()
    source = Source(path / CONFIG_FILE if path.is_dir() else path)
    try:
        data = json.loads(
            source.text, object_pairs_hook=lambda pairs: _unique_keys(pairs, source.location)
        )
    except json.JSONDecodeError as error:
        raise source.location.error(f"not valid JSON ({error.msg})", error.lineno) from None
    except RecursionError:
        raise source.location.error("not valid JSON (nested too deeply)") from None
    if not isinstance(data, dict) or "format_version" not in data:
        raise source.location.error(f"this is not the {CONFIG_FILE} of an evaluation")
    config = _validated(Config, data, source.location)
    if config.baseline not in config.policy_names:
        raise source.location.error(unknown("baseline", config.baseline, config.policy_names))
    return config


def read_record(
    path: str | os.PathLike[str], file: str, model: type[Record], kind: str
) -> tuple[Record, Location]:
    """Return the record of a suite or a sweep, from its file or folder, and its location.

    `kind` is a key that the file must have, and the word for it in the error.
    """
    path = Path(path).expanduser()
    source = Source(path / file if path.is_dir() else path)
    data = parse_json(source)
    if not isinstance(data, dict) or not {"format_version", kind} <= data.keys():
        raise source.location.error(f"this is not the {file} of a {kind}")
    return _validated(model, data, source.location), source.location


def write_record(record: Stored, path: Path) -> None:
    """Write a record as indented JSON."""
    write_text(path, json.dumps(record.model_dump(), ensure_ascii=False, indent=1) + "\n")


def is_record(path: Path, file: str) -> bool:
    """Return whether a path is a file of that name, or the folder of one."""
    return path.name == file or (path / file).is_file()


def _validated(model: type[Record], data: dict[str, Any], location: Location) -> Record:
    require_readable(data["format_version"], location)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise location.error(f"{key}: {problem['msg'].lower()}") from None


def require_readable(version: object, location: Location) -> None:
    """Raise `InputError` unless this release can read results of that format version."""
    if problem := version_problem("results", version):
        raise location.error(problem)


def load_experiment(
    path: str | os.PathLike[str],
    *,
    policies: Sequence[str] | None = None,
    core_rule: str | Callable[..., Any] | None = None,
    placements: Sequence[str | Callable[..., Any]] | None = None,
    trust_pickle: bool = False,
) -> Experiment:
    """Return the experiment of a config.json or its folder, if its files are as they were.

    The file alone makes no code run. Where it has a `module:callable`, give its `policies`,
    `core_rule` or `placements` again; where it has a pickled model, give `trust_pickle`.
    """
    config = read_config(path)
    rules = {"core_rule": core_rule, "placements": placements}
    experiment = config.experiment(
        {key: value for key, value in rules.items() if value is not None},
        trust_pickle=trust_pickle,
        **({} if policies is None else {"policies": policies}),
    )
    config.require_repeatable(experiment, Path(path))
    return experiment


def config_of(experiment: Experiment) -> Config:
    """Return the record of an experiment, with its policies' files as they are now."""
    return Config.of(experiment, sources_of(experiment))


def _own_settings(source: PolicySource, scenario: Scenario) -> dict[str, Any]:
    """Return the settings of its own that a policy has on a scenario, and its env id unless v0."""
    env = {} if source.env_id == ENV_ID else {"env_id": source.env_id}
    return env | source.settings_on(scenario)


def _unique_keys(pairs: list[tuple[str, Any]], location: Location) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise location.error(f"{key} is given twice")
        table[key] = value
    return table


def _format_json(value: Any, indent: str = "") -> str:
    """Return indented JSON in which whatever fits on a line stays on one."""
    line, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(line) <= 120 or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        entries, (start, end) = [_format_json(entry, inner) for entry in value], "[]"
    else:
        entries = [
            f"{_format_json(key)}: {_format_json(entry, inner)}" for key, entry in value.items()
        ]
        start, end = "{}"
    return f"{start}\n{inner}" + f",\n{inner}".join(entries) + f"\n{indent}{end}"
