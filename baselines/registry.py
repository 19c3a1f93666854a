"""Finding a policy by its name."""

import copy
import difflib
import importlib
import inspect
import os
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from sdm_gym.baselines.catalogue import HEURISTICS, SHIPPED_AGENTS, policy_names
from sdm_gym.baselines.scoring import LowestScore
from sdm_gym.errors import InputError, unknown
from sdm_gym.model.core_rules import as_stored, own_functions
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import POLICY_SETTINGS
from sdm_gym.model.settings.learning import EPISODE_SETTINGS
from sdm_gym.own_code import import_named, module_in, names_code
from sdm_gym.own_code import split_parameters as split_parameters

CONSENT = "trust_pickle"
UNUSED_SETTINGS = ("reward", *EPISODE_SETTINGS)
"""Those that an evaluation leaves out: it has its own length, and reads no reward or info."""
NAMED_SETTINGS = tuple(key for key in POLICY_SETTINGS if key not in UNUSED_SETTINGS)
"""The settings that may follow a policy's name."""


def make_policy(
    name: str | os.PathLike[str], /, *, trust_pickle: bool = False, **parameters: Any
) -> Any:
    """Return a policy by its name: a callable `(obs, env) -> action` with `env_kwargs`.

    `name` is one of `policy_names()`, the folder of a training run, a Stable-Baselines3 file, or
    `module:callable` for your own function or class. Parameters are keywords, or follow the name:
    `"wmsm-b:balance=0.5"`. So do the settings that a policy may bring, as in
    `"wmsm-b:core_rule=first-fit"`; they go into its `env_kwargs`.

    A file or folder that can run code loads only with `trust_pickle`.
    A Stable-Baselines3 model that was trained on scaled observations takes their `statistics`.
    """
    target, written = split_parameters(os.fspath(name))
    if CONSENT in written:  # A name may come from a stored file, which must not trust itself.
        raise InputError(
            f"{name}: {CONSENT} cannot be part of a name; give --trust-pickle, or {CONSENT}=True"
        )
    parameters = written | parameters
    if target in HEURISTICS:
        own, settings = _without_settings(target, HEURISTICS[target], parameters)
        return _bringing(HEURISTICS[target](**_checked(target, HEURISTICS[target], own)), settings)
    if target in SHIPPED_AGENTS or Path(target).is_dir():
        # Learned policies lie in the layer above, and are imported only when they are named.
        from sdm_gym.agents.models.trained import TrainedPolicy

        load = TrainedPolicy.load
        if trust_pickle and CONSENT in inspect.signature(load).parameters:
            parameters[CONSENT] = True
        own, settings = _without_settings(target, load, parameters)
        return _bringing(load(target, **_checked(target, load, own)), settings)
    if is_model_file(target):
        return _sb3_model(target, parameters, trust_pickle)
    if names_code(target):
        return own_policy(target, import_named("policy", target), parameters)
    if Path(f"{target}.zip").is_file():
        raise unknown("policy", target, [f"{target}.zip"])
    if "/" in target or "\\" in target:
        raise InputError(f"{target} is not a folder, so it holds no trained policy")
    raise unknown("policy", target, policy_names())


def is_model_file(target: str) -> bool:
    """Return whether a name, without its parameters, stands for a Stable-Baselines3 file."""
    if target in policy_names() or Path(target).is_dir():
        return False
    return target.lower().endswith(".zip") or Path(target).is_file()


def module_of(name: str) -> str:
    """Return the module that making this policy would import, or "" if it would import none."""
    target, _ = split_parameters(name)
    if target in policy_names() or Path(target).is_dir() or is_model_file(target):
        return ""
    return module_in(target)


def code_in(name: str) -> set[str]:
    """Return each `module:name` that a policy's name would run: itself, and its core rules."""
    target, parameters = split_parameters(name)
    rules = {rule.target for rule in own_functions(as_stored(parameters))}
    return rules | ({target} if module_of(name) else set())


def _without_settings(
    name: str, taker: Callable[..., Any], given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parameters that a function or class takes itself, and those that are settings."""
    declared = inspect.signature(taker).parameters
    if any(each.kind is each.VAR_KEYWORD for each in declared.values()):
        return given, {}
    for key in sorted(given.keys() & Scenario.model_fields.keys() - {*declared, *POLICY_SETTINGS}):
        raise InputError(
            f"{name} asks for {key} = {given[key]!r:.100}, but all policies share the network "
            "and the traffic; set it for the whole evaluation"
        )
    settings = {key: x for key, x in given.items() if key in NAMED_SETTINGS and key not in declared}
    return {key: value for key, value in given.items() if key not in settings}, settings


def _bringing(policy: Any, settings: dict[str, Any]) -> Any:
    """Return a policy with more `env_kwargs`. As `named_settings`, they outrank a scenario's."""
    if not settings:
        return policy
    brought = {**getattr(policy, "env_kwargs", {}), **settings}
    if "core_rule" in settings and "placements" not in settings:
        brought.pop("placements", None)
    policy = _wrapped(policy, {}) if inspect.isroutine(policy) else copy.copy(policy)
    policy.env_kwargs = brought
    policy.named_settings = {**getattr(policy, "named_settings", {}), **settings}
    return policy


def _wrapped(function: Any, keywords: dict[str, Any]) -> Any:
    """Return a function with some keywords set, and with the same attributes."""
    wrapper = partial(function, **keywords)
    vars(wrapper).update(getattr(function, "__dict__", {}))
    return wrapper


def _checked(name: str, make: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters, checked against the annotations of `make`."""
    known = {
        key: parameter.annotation
        for key, parameter in inspect.signature(make).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    checked = {}
    for key, value in given.items():
        if key not in known:
            is_near = difflib.get_close_matches(key, NAMED_SETTINGS, cutoff=0.8)
            raise unknown(f"parameter of {name}:", key, [*known, *is_near])
        try:
            adapter: TypeAdapter[Any] = TypeAdapter(
                known[key], config=ConfigDict(allow_inf_nan=False)
            )
            checked[key] = adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(f"{name}: {key} = {value!r}: {error.errors()[0]['msg']}") from None
    return checked


def _sb3_model(path: str, settings: dict[str, Any], trusted: bool) -> Any:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    if not zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is not a zip file, as Stable-Baselines3 saves them, or it is cut off. "
            "Name a policy in a Python file as module:callable, and a training run by its folder"
        )
    if not trusted:
        raise InputError(
            f"{path} was not loaded: Stable-Baselines3 files hold pickled objects, and loading "
            "those can run any code. If you trust whoever made it, add --trust-pickle "
            f"(in Python, {CONSENT}=True)"
        )
    try:
        importlib.import_module("sb3_contrib")
    except ImportError as error:
        raise InputError(f'{path} needs pip install ".[train]" in sdm-gym ({error})') from None
    from sdm_gym.agents.own.sb3_models import Sb3Model

    return Sb3Model.load(path, **settings)


def own_policy(name: str, found: Any, parameters: dict[str, Any]) -> Any:
    """Return a user's function, class or object as a policy, with parameters and settings."""
    is_class, settings = inspect.isclass(found), dict[str, Any]()
    if parameters and callable(found):
        taker = found.score if isinstance(found, LowestScore) else found
        parameters, settings = _without_settings(name, taker, parameters)
    if parameters and hasattr(found, "with_parameters") and not is_class:
        return _bringing(found.with_parameters(**parameters), settings)
    try:
        policy: Any = found(**parameters) if is_class else found
        keywords = {} if is_class else parameters
        inspect.signature(policy).bind("obs", "env", **keywords)
    except Exception as error:
        raise InputError(f"{name} is not a policy (obs, env) -> action: {error}") from error
    return _bringing(_wrapped(policy, keywords) if keywords else policy, settings)
