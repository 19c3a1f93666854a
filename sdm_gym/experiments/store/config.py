"""config.json: an experiment as plain data, from which it can be repeated or resumed."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from sdm_gym import ENV_ID, __version__
from sdm_gym.baselines.registry import code_in
from sdm_gym.console_text import shell_line
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.store.json_records import Stored, format_json, unique_keys, validated
from sdm_gym.experiments.store.stored_policy import StoredPolicy
from sdm_gym.experiments.study.experiment import MAX_RUNS, Experiment, usual_baseline
from sdm_gym.experiments.study.fairness import unequal_settings
from sdm_gym.experiments.study.given_policies import is_object, labelled
from sdm_gym.experiments.study.policies import PolicySource, sources_of
from sdm_gym.files import write_text
from sdm_gym.model.core_rules import as_stored, as_trusted, own_code_flags
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.traffic.traffic_matrix import with_comparable_demands
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import POLICY_SETTINGS
from sdm_gym.versions import NEWEST

FORMAT_VERSION = NEWEST["results"]
"""The format version of config.json, runs.jsonl, sweep.json and suite.json."""
CONFIG_FILE = "config.json"
TRUST_FLAG = "--trust-code"
LISTED_RUNS = 100
"""config.json lists the compute nodes of at most this many runs."""
SHA256_BEFORE_FIX = "sha256_before_mending"
"""The key in `resolved` for the earlier digests of policies whose runs were kept across a fix."""
DOCSTRINGS = "docstrings"
"""The key in `resolved` for the first docstring line of each policy that is a user's code."""
OPTIONS = ("loads", "runs", "seed", "baseline", "bounds", "decisions")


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
    plot: list[str] = Field(default_factory=list)
    """The metrics that get a figure besides the usual ones. No run depends on it."""
    paper_capacities: list[int] = Field(default_factory=list)
    """The compute capacities at which `--paper` runs the experiment, each in its own folder."""
    scenario: dict[str, Any]
    given_defaults: list[str] = Field(default_factory=list)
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
                    "made_from": str(each.made_from),
                    "reads_holding": each.reads_holding,
                }
                for each in sources
            ],
            **{option: getattr(experiment, option) for option in (*OPTIONS, "plot")},
            "scenario": scenario.to_json(),
            "given_defaults": [
                key
                for key in POLICY_SETTINGS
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
        """The names of the policies that are a user's code, or whose names have a user's rule."""
        return [policy.name for policy in self.policies if policy.code]

    @property
    def own_code_flags(self) -> list[str]:
        """The flags by which a user names the code of this experiment, and so lets it run."""
        if any(policy.code - code_in(policy.name) for policy in self.policies):
            return [TRUST_FLAG]  # A label does not name what it stands for.
        policies = ["--policies", *self.policy_names] if self.own_policies else []
        return [*policies, *own_code_flags(self.scenario)]

    @property
    def holding_observers(self) -> list[str]:
        """The policies whose observation had holding times."""
        return [
            policy.name
            for policy in self.policies
            if (policy.reads_holding or policy.settings.get("env_id", ENV_ID) != ENV_ID)
            and "holding" in ((self.scenario | policy.settings).get("observe") or ())
        ]

    @property
    def notes(self) -> list[str]:
        """What a reader has to know before comparing the policies."""
        own = {each.name: each.settings for each in self.policies}
        named = {key for each in self.policies for key in each.named_settings}
        notes = unequal_settings(self.scenario, own, named)
        if observers := self.holding_observers:
            notes.append(
                f"Holding times were observed by {', '.join(observers)}. A policy that does not "
                "observe them cannot know when a slice will depart."
            )
        if fixed := self.resolved.get(SHA256_BEFORE_FIX):
            notes.append(
                f"The code of {', '.join(fixed)} was changed after a failure or for an "
                "extension. The runs that had finished before were kept, as the change left the "
                "one that was repeated the same."
            )
        return notes

    def experiment(
        self,
        settings: Mapping[str, Any],
        *,
        trust_code: bool = False,
        extend: bool = False,
        **given: Any,
    ) -> Experiment:
        """Return the stored experiment, with the given settings and options in place of its own.

        With `extend`, the given policies and loads join the stored ones. Code that only the file
        names is refused without `trust_code`.
        """
        options = {option: getattr(self, option) for option in OPTIONS}
        policies = self._definitions(given.pop("policies", None), trust_code, extend)
        if extend:
            given["loads"] = sorted({*self.loads, *given.get("loads", ())})
        elif any(settings.get(key) is not None for key in ("load", "arrivals_per_min", "trace")):
            del options["loads"]
        # A baseline that nobody chose is chosen anew, as it would be for all policies at once.
        is_usual = extend and self.baseline == usual_baseline(self.policy_names)
        if is_usual or self.baseline not in policies:
            del options["baseline"]
        options |= given | {"plot": [*self.plot, *given.get("plot", ())]}
        stored = as_stored(self.scenario) | dict(settings)
        scenario = Scenario(**as_trusted(stored) if trust_code else stored)
        chosen = {k: getattr(scenario, k) for k in POLICY_SETTINGS if k in self.given_defaults}
        return Experiment(policies, scenario.replace(**chosen), **options)

    def _definitions(self, given: object, trust_code: bool, extend: bool) -> dict[str, Any]:
        """Return what each policy is made from, by label. A stored label keeps its meaning."""
        pairs = [] if given is None else labelled(given)
        if len(named := dict(pairs)) < len(pairs):
            Experiment(given)  # It refuses the label that is listed twice.
        typed = {code for each in named.values() if isinstance(each, str) for code in code_in(each)}
        kept = self.policy_names if given is None or extend else []
        definitions: dict[str, Any] = {label: label for label in kept} | named
        unnamed = []
        for policy in self.policies:
            if definitions.get(policy.name) != policy.name:
                continue
            if is_object(policy.made_from):
                raise InputError(
                    f"the policy {policy.name} was given as the Python object {policy.made_from}, "
                    "which no file can bring back; give it again, in Python"
                )
            definitions[policy.name] = policy.definition
            unnamed += [] if trust_code else sorted(policy.code - typed)
        if unnamed:
            flags = ["--policies", *dict.fromkeys([*self.policy_names, *named])]
            naming = (
                ""
                if TRUST_FLAG in self.own_code_flags
                else f"name the policies yourself: {shell_line(flags)}; or "
            )
            raise InputError(
                f"{CONFIG_FILE} names code to run ({', '.join(unnamed)}). If you trust it, "
                f"{naming}give {TRUST_FLAG}, or trust_code=True"
            )
        return definitions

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
                    changes.append(f"policy {old.name} has changed ({old.change_to(new)})")
        if changes:
            raise InputError(f"{where} holds another experiment: {'; '.join(changes)}")

    def require_repeatable(self, experiment: Experiment, where: Path) -> None:
        """Raise `InputError` if an experiment is not this one, or if a policy has changed."""
        asked = config_of(experiment).model_copy(update={"paper_capacities": self.paper_capacities})
        self.require_same_experiment(asked, where)

    def extended_to(self, asked: "Config", where: Path) -> Self:
        """Return this config with the policies, loads and runs of one that has all of its own."""
        lacking = [
            *(name for name in self.policy_names if name not in asked.policy_names),
            *(f"the load {load:g}" for load in self.loads if load not in asked.loads),
            *([f"{self.runs} runs of each"] if asked.runs < self.runs else []),
        ]
        if lacking:
            raise InputError(
                f"{where} also holds {', '.join(lacking)}, and an extension throws no run away"
            )
        known = {policy.name: policy for policy in self.policies}
        taken = {key: getattr(asked, key) for key in ("loads", "runs", "baseline")}
        fixed = {key: x for key, x in self.resolved.items() if key == SHA256_BEFORE_FIX}
        policies = [known.get(policy.name, policy) for policy in asked.policies]
        return self.model_copy(
            update=taken | {"policies": policies, "resolved": asked.resolved | fixed}
        )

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
        write_text(folder / CONFIG_FILE, format_json(self.model_dump()) + "\n")


def read_config(path: str | os.PathLike[str]) -> Config:
    """Return the record in a config.json or its folder. Raises `InputError` if it is not valid."""
    path = Path(path).expanduser()
    source = Source(path / CONFIG_FILE if path.is_dir() else path)
    try:
        data = json.loads(
            source.text, object_pairs_hook=lambda pairs: unique_keys(pairs, source.location)
        )
    except json.JSONDecodeError as error:
        raise source.location.error(f"not valid JSON ({error.msg})", error.lineno) from None
    except RecursionError:
        raise source.location.error("not valid JSON (nested too deeply)") from None
    if not isinstance(data, dict) or "format_version" not in data:
        raise source.location.error(f"this is not the {CONFIG_FILE} of an evaluation")
    config = validated(Config, data, source.location)
    if config.baseline not in config.policy_names:
        raise source.location.error(unknown("baseline", config.baseline, config.policy_names))
    return config


def load_experiment(
    path: str | os.PathLike[str],
    *,
    policies: Any = None,
    core_rule: str | Callable[..., Any] | None = None,
    placements: Sequence[str | Callable[..., Any]] | None = None,
    constraint: str | Callable[..., Any] | None = None,
    metric: Sequence[str | Callable[..., Any]] | None = None,
    trust_pickle: bool = False,
    trust_code: bool = False,
) -> Experiment:
    """Return the experiment of a config.json or its folder, if its files are as they were.

    The file alone makes no code run. Where it has a `module:callable`, give its `policies`,
    `core_rule`, `placements`, `constraint` or `metric` again, or give `trust_code`. Where it has a
    pickled model, give `trust_pickle`.
    """
    config = read_config(path)
    rules = {
        "core_rule": core_rule,
        "placements": placements,
        "constraint": constraint,
        "metric": metric,
    }
    experiment = config.experiment(
        {key: value for key, value in rules.items() if value is not None},
        trust_pickle=trust_pickle,
        trust_code=trust_code,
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
