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
from sdm_gym.baselines.registry import (
    UNUSED_SETTINGS,
    is_model_file,
    make_policy,
    module_of,
    split_parameters,
)
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.given_policies import Definition, PolicyObject
from sdm_gym.experiments.study.modules import install, local_sources, write_files
from sdm_gym.experiments.study.own_rules import object_code, rule_code
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import POLICY_SETTINGS
from sdm_gym.own_code import import_named, with_parameters

ENV_IDS = (ENV_ID, ENV_ID_V1)
TRAINED_FILES = ("policy.json", "weights.npz")
STATISTICS = "statistics/"
"""Among a model's `files`, the folder of the one that scales its observations."""
LONGEST_DOCSTRING = 300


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
    """The digests of what was given as a function or an object, and not by a file."""
    chain_obstacle: str = ""
    """Why it cannot embed service chains, if it cannot."""
    docstring: str = ""
    """The first line of the docstring of a `module:callable`."""
    made_from: Definition = ""
    """What it is made from, if `name` is only a label."""
    named_settings: tuple[str, ...] = ()
    """Those of `env_kwargs` that were written after its name. They outrank the scenario's."""
    reads_holding: bool = False
    """Whether it is a compiled heuristic that is shown holding times."""

    @classmethod
    def of(cls, label: str, definition: Definition, trust_pickle: bool = False) -> Self:
        """Return the source of a policy that goes by a label."""
        if isinstance(definition, str):
            source = cls.find(definition, trust_pickle)
        elif definition.is_model:
            source = cls._of_model(definition)
        else:
            code = object_code(str(definition), definition.given)
            source = replace(
                cls._of_policy(label, definition.make(label)),
                runs_own_code=True,
                other_modules=code.sources,
                rule_sha256=code.sha256,
                docstring=_first_docstring_line(definition.given),
            )
        return replace(source, name=label, made_from="" if definition == label else definition)

    @classmethod
    def find(cls, name: str, trust_pickle: bool = False) -> Self:
        """Return the source of a named policy. It is made once, to check it and find its files."""
        policy, (target, _) = make_policy(name, trust_pickle=trust_pickle), split_parameters(name)
        source = cls._of_policy(name, policy)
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
        other_modules: dict[str, bytes] = {}
        for each in () if module else getattr(policy, "own_modules", ()):
            other_modules |= local_sources(each)
        return replace(
            source,
            files=files,
            module=module,
            model_file=model_file,
            trust_pickle=trust_pickle,
            runs_own_code=bool(module) or source.runs_own_code,
            other_modules=other_modules,
            docstring=_first_docstring_line(import_named("policy", target)) if module else "",
        )

    @classmethod
    def _of_policy(cls, name: str, policy: object) -> Self:
        """Return what a policy itself tells, without its files."""
        env_kwargs, compiled = getattr(policy, "env_kwargs", {}), isinstance(policy, CompiledPolicy)
        if not isinstance(env_kwargs, Mapping):
            raise InputError(f"{name}: env_kwargs needs a dict, not {env_kwargs!r:.100}")
        return cls(
            name,
            {key: value for key, value in env_kwargs.items() if key not in UNUSED_SETTINGS},
            batched=hasattr(policy, "batch") and not compiled,
            env_id=ENV_ID if compiled else _env_id_of(name, policy),
            runs_own_code=not compiled,
            chain_obstacle=_chain_obstacle(name, policy),
            named_settings=tuple(getattr(policy, "named_settings", ())),
            reads_holding=compiled and bool(getattr(policy, "reads_holding", False)),
        )

    @classmethod
    def _of_model(cls, definition: PolicyObject) -> Self:
        """Return the source of a Stable-Baselines3 model in memory, from a saved copy of it."""
        model, parameters = definition.given, dict(definition.parameters)
        with tempfile.TemporaryDirectory() as folder:
            model.save(path := Path(folder, "model.zip"))
            if scaling := model.get_vec_normalize_env():
                parameters["statistics"] = str(Path(folder, "statistics.pkl"))
                scaling.save(parameters["statistics"])
            source = cls.find(with_parameters(str(path), parameters), trust_pickle=True)
        # The file holds the time at which it was saved, so the weights stand for it.
        weights = (each.cpu().numpy().tobytes() for each in model.policy.state_dict().values())
        digest = hashlib.sha256(b"".join(weights)).hexdigest()
        return replace(source, rule_sha256={path.name: digest})

    def on(self, scenario: Scenario) -> Self:
        """Return the source with all that its runs on a scenario need.

        Raises `InputError` if the policy cannot serve the scenario's requests.
        """
        if scenario.chains and self.chain_obstacle:
            raise InputError(f"{self.name} cannot embed service chains{self.chain_obstacle}")
        return self.with_rules_on(scenario)

    def with_rules_on(self, scenario: Scenario) -> Self:
        """Return the source with the code of the user's functions that it calls on a scenario."""
        source = self
        for rule in scenario.replace(**self.settings_on(scenario)).own_functions:
            code = rule_code(rule)
            source = replace(
                source,
                runs_own_code=True,
                other_modules=source.other_modules | code.sources,
                rule_sha256=source.rule_sha256 | code.sha256,
            )
        return source

    @property
    def is_own(self) -> bool:
        """Whether the policy itself is the user's code, which may keep a state."""
        return bool(self.module) or (isinstance(self.made_from, PolicyObject) and not self.files)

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
        definition = self.made_from or self.name
        if isinstance(definition, PolicyObject) and not self.files:
            return definition.make(self.name)
        if self.module or not self.files:
            return make_policy(str(definition))
        with tempfile.TemporaryDirectory() as folder:
            write_files(self.files, Path(folder))
            is_name = isinstance(definition, str)
            parameters = split_parameters(str(definition))[1] if is_name else dict(self.env_kwargs)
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

        A setting that the user gave wins, unless the policy's name has its own. Raises
        `InputError` if the policy asks for another network or other traffic.
        """
        settings = {}
        for key, value in self.env_kwargs.items():
            try:
                asked = getattr(scenario.replace(**{key: value}), key)
            except InputError as error:
                raise InputError(f"{self.name}: env_kwargs: {error}") from None
            if key in POLICY_SETTINGS:
                settings[key] = asked
            elif asked != getattr(scenario, key):
                raise InputError(
                    f"{self.name} asks for {key} = {value!r:.100}, but all policies share the "
                    "network and the traffic; set it for the whole evaluation"
                )
        applying = scenario.left_open(settings).keys() | set(self.named_settings)
        return {key: value for key, value in settings.items() if key in applying}


def sources_of(experiment: Experiment) -> list[PolicySource]:
    """Return the source of each of an experiment's policies, ready for its scenario."""
    return [source.on(experiment.scenario) for source in found_sources(experiment)]


def found_sources(experiment: Experiment) -> list[PolicySource]:
    """Return the source of each of an experiment's policies, as yet for no scenario."""
    return [
        PolicySource.of(label, experiment.definition_of(label), experiment.trust_pickle)
        for label in experiment.policies
    ]


def _chain_obstacle(name: str, policy: object) -> str:
    if isinstance(policy, CompiledPolicy):
        able = (each for each in CHAIN_POLICIES if each in policy_names())
        return "" if policy.for_chains() else f"; {', '.join(able)} can"
    if _env_id_of(name, policy) == ENV_ID:
        return f': it acts in {ENV_ID}, and they need a policy with env_id = "{ENV_ID_V1}"'
    return ""


def _first_docstring_line(found: object) -> str:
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
