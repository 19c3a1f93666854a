"""Finding a policy by its name."""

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
from sdm_gym.errors import InputError, unknown
from sdm_gym.own_code import import_named, names_code
from sdm_gym.own_code import split_parameters as split_parameters

CONSENT = "trust_pickle"


def make_policy(
    name: str | os.PathLike[str], /, *, trust_pickle: bool = False, **parameters: Any
) -> Any:
    """Return a policy by its name: a callable `(obs, env) -> action` with `env_kwargs`.

    `name` is one of `policy_names()`, the folder of a training run, a Stable-Baselines3 file, or
    `module:callable` for your own function or class. Parameters are keywords, or follow the name:
    `"wmsm-b:balance=0.5"`. A file or folder that can run code loads only with `trust_pickle`.
    A Stable-Baselines3 model that was trained on scaled observations takes their `statistics`.
    """
    target, written = split_parameters(os.fspath(name))
    if CONSENT in written:  # A name may come from a stored file, which must not trust itself.
        raise InputError(
            f"{name}: {CONSENT} cannot be part of a name; give --trust-pickle, or {CONSENT}=True"
        )
    parameters = written | parameters
    if target in HEURISTICS:
        return HEURISTICS[target](**_checked(target, HEURISTICS[target], parameters))
    if target in SHIPPED_AGENTS or Path(target).is_dir():
        # Learned policies lie in the layer above, and are imported only when they are named.
        from sdm_gym.agents.models.trained import TrainedPolicy

        load = TrainedPolicy.load
        if trust_pickle and CONSENT in inspect.signature(load).parameters:
            parameters[CONSENT] = True
        return load(target, **_checked(target, load, parameters))
    if is_model_file(target):
        return _sb3_model(target, parameters, trust_pickle)
    if names_code(target):
        return _own_policy(target, parameters)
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
            raise unknown(f"parameter of {name}:", key, known)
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


def _own_policy(target: str, parameters: dict[str, Any]) -> Any:
    found = import_named("policy", target)
    if parameters and hasattr(found, "with_parameters") and not inspect.isclass(found):
        return found.with_parameters(**parameters)
    try:
        policy: Any = found(**parameters) if inspect.isclass(found) else found
        keywords = {} if inspect.isclass(found) else parameters
        inspect.signature(policy).bind("obs", "env", **keywords)
    except Exception as error:
        raise InputError(f"{target} is not a policy (obs, env) -> action: {error}") from error
    if keywords:
        policy = partial(policy, **keywords)
        vars(policy).update(getattr(found, "__dict__", {}))
    return policy
