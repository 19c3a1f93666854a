"""A policy as an evaluation holds it: its name, the files it is made from, and its settings."""

import hashlib
import importlib
import pkgutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import gymnasium

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.baselines.catalogue import CHAIN_POLICIES, policy_names
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.registry import is_model_file, make_policy, split_parameters
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.modules import install, local_sources, write_files
from sdm_gym.experiments.study.own_rules import rule_code
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import CandidateSettings, LearningSettings
from sdm_gym.model.settings.learning import EPISODE_SETTINGS
from sdm_gym.own_code import import_named, module_in

ENV_IDS = (ENV_ID, ENV_ID_V1)
TRAINED_FILES = ("policy.json", "weights.npz")
STATISTICS = "statistics/"
"""Among a model's `files`, the folder of the one that scales its observations."""
LONGEST_DOCSTRING = 300
OWN_SETTINGS = (*CandidateSettings.model_fields, *LearningSettings.model_fields, "window")
"""The settings that a policy may ask for. The network and the traffic are the same for all."""
UNUSED_SETTINGS = ("reward", *EPISODE_SETTINGS)
"""Those that a run leaves out: it has its own length, and reads no reward or info."""


@dataclass(frozen=True)
class PolicySource:
    """All that it takes to make a policy, also on a machine that has none of its files."""

    name: str
    env_kwargs: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    """A training run's files, a model file, or a `module:callable`'s modules, by relative path."""
    module: str = ""
    """The module of a `module:callable`, and empty for any other policy."""
    batched: bool = False
    """Whether its runs go side by side in the vector env."""
    env_id: str = ENV_ID
    model_file: str = ""
    """The one of `files` that is a Stable-Baselines3 model."""
    trust_pickle: bool = False
    runs_own_code: bool = False
    """Whether its runs call more than sdm-gym's own code."""
    other_modules: dict[str, bytes] = field(default_factory=dict)
    """The user's modules behind its network and its core rules."""
    rule_sha256: dict[str, str] = field(default_factory=dict)
    """The digests of core rules that were given as functions."""
    chain_obstacle: str = ""
    """Why it cannot embed service chains, if it cannot."""
    docstring: str = ""
    """The first line of the docstring of a `module:callable`."""

    @classmethod
    def find(cls, name: str, trust_pickle: bool = False) -> Self:
        """Return the source of a named policy. It is made once, to check it and find its files."""
        policy, (target, _) = make_policy(name, trust_pickle=trust_pickle), split_parameters(name)
        env_kwargs = getattr(policy, "env_kwargs", {})
        if not isinstance(env_kwargs, Mapping):
            raise InputError(f"{name}: env_kwargs needs a dict, not {env_kwargs!r:.100}")
        plain = {key: value for key, value in env_kwargs.items() if key not in UNUSED_SETTINGS}
        module, files, model_file = module_of(name), {}, ""
        if module:
            files = local_sources(module)
        elif is_model_file(target):
            model_file = Path(target).name
            files = {model_file: Path(target).read_bytes()}
            if statistics := policy.statistics_file:
                files[STATISTICS + statistics.name] = statistics.read_bytes()
        elif target not in policy_names():
            stored = getattr(policy, "stored_files", TRAINED_FILES)
            files = {file: Path(target, file).read_bytes() for file in stored}
        compiled = isinstance(policy, CompiledPolicy)
        other_modules: dict[str, bytes] = {}
        for each in () if module else getattr(policy, "own_modules", ()):
            other_modules |= local_sources(each)
        return cls(
            name,
            plain,
            files,
            module,
            batched=hasattr(policy, "batch") and not compiled,
            env_id=ENV_ID if compiled else _env_id_of(name, policy),
            model_file=model_file,
            trust_pickle=trust_pickle,
            runs_own_code=bool(module) or not compiled,
            other_modules=other_modules,
            docstring=_first_docstring_line(target) if module else "",
            chain_obstacle=_chain_obstacle(name, policy),
        )

    def on(self, scenario: Scenario) -> Self:
        """Return the source with all that its runs on a scenario need.

        Raises `InputError` if the policy cannot serve the scenario's requests.
        """
        if scenario.chains and self.chain_obstacle:
            raise InputError(f"{self.name} cannot embed service chains{self.chain_obstacle}")
        return self.with_rules_on(scenario)

    def with_rules_on(self, scenario: Scenario) -> Self:
        """Return the source with the code of the user's core rules that it calls on a scenario."""
        source = self
        for rule in scenario.replace(**self.settings_on(scenario)).core_rules:
            if isinstance(rule, OwnRule):
                code = rule_code(rule)
                source = replace(
                    source,
                    runs_own_code=True,
                    other_modules=source.other_modules | code.sources,
                    rule_sha256=source.rule_sha256 | code.sha256,
                )
        return source

    @property
    def modules(self) -> dict[str, bytes]:
        """All of the user's modules that the policy's runs need, by relative path."""
        return (self.files if self.module else {}) | self.other_modules

    @property
    def sha256(self) -> dict[str, str]:
        """The digest of each file and each rule function that the policy's runs depend on."""
        files = self.files | self.other_modules
        hashed = {path: hashlib.sha256(data).hexdigest() for path, data in files.items()}
        return hashed | self.rule_sha256

    def install(self, folder: Path) -> None:
        """Import the user's modules from copies in a folder, in place of any of the same name."""
        install(self.modules, folder)
        if self.module and self.files:
            importlib.import_module(self.module)

    def make(self) -> Any:
        """Return a new instance of the policy. A trained one is made from the hashed bytes."""
        if self.module or not self.files:
            return make_policy(self.name)
        with tempfile.TemporaryDirectory() as folder:
            write_files(self.files, Path(folder))
            parameters = split_parameters(self.name)[1]
            for file in self.files:
                if file.startswith(STATISTICS):
                    parameters["statistics"] = Path(folder, file)
            copy = Path(folder, self.model_file)
            return make_policy(copy, trust_pickle=self.trust_pickle, **parameters)

    def make_env(self, scenario: Scenario) -> Any:
        """Return the env that the policy acts in, without wrappers."""
        return pkgutil.resolve_name(str(gymnasium.spec(self.env_id).entry_point))(
            scenario, max_episode_steps=None
        )

    def make_vector_env(self, scenarios: list[Scenario]) -> Any:
        """Return the policy's vector env, for scenarios that differ only in compute placement."""
        vector_class = pkgutil.resolve_name(str(gymnasium.spec(self.env_id).vector_entry_point))
        per_env = {"placement_seed": [each.placement_seed for each in scenarios]}
        return vector_class(len(scenarios), scenarios[0], per_env=per_env)

    def settings_on(self, scenario: Scenario) -> dict[str, Any]:
        """Return those of the policy's `env_kwargs` that apply on a scenario.

        A setting that the user gave wins. Raises `InputError` if the policy asks for another
        network or other traffic.
        """
        settings = {}
        for key, value in self.env_kwargs.items():
            try:
                asked = getattr(scenario.replace(**{key: value}), key)
            except InputError as error:
                raise InputError(f"{self.name}: env_kwargs: {error}") from None
            if key in OWN_SETTINGS:
                settings[key] = asked
            elif asked != getattr(scenario, key):
                raise InputError(
                    f"{self.name} asks for {key} = {value!r:.100}, but all policies share the "
                    "network and the traffic; set it for the whole evaluation"
                )
        return scenario.left_open(settings)


def module_of(name: str) -> str:
    """Return the module that making this policy would import, or "" if it would import none."""
    target, _ = split_parameters(name)
    if target in policy_names() or Path(target).is_dir() or is_model_file(target):
        return ""
    return module_in(target)


def sources_of(experiment: Experiment) -> list[PolicySource]:
    """Return the source of each of an experiment's policies, ready for its scenario."""
    found = (PolicySource.find(name, experiment.trust_pickle) for name in experiment.policies)
    return [source.on(experiment.scenario) for source in found]


def _chain_obstacle(name: str, policy: object) -> str:
    if isinstance(policy, CompiledPolicy):
        able = (each for each in CHAIN_POLICIES if each in policy_names())
        return "" if policy.for_chains() else f"; {', '.join(able)} can"
    if _env_id_of(name, policy) == ENV_ID:
        return f': it acts in {ENV_ID}, and they need a policy with env_id = "{ENV_ID_V1}"'
    return ""


def _first_docstring_line(target: str) -> str:
    found = import_named("policy", target)
    while isinstance(found, partial) and "__doc__" not in vars(found):
        found = found.func
    text = found.__doc__ if isinstance(found.__doc__, str) else ""
    line = text.strip().partition("\n")[0].strip()[:LONGEST_DOCSTRING]
    return "".join(char if char.isprintable() else " " for char in line)


def _env_id_of(name: str, policy: object) -> str:
    env_id = str(getattr(policy, "env_id", ENV_ID)).removeprefix("sdm_gym:")
    if env_id not in ENV_IDS:
        raise unknown(f"env_id of {name}:", env_id, ENV_IDS)
    return env_id
