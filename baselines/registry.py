"""Finding a policy by its name."""

import importlib
import inspect
import os
import sys
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from sdm_gym.baselines.dpsm import BalancedDpsm, Dpsm, Greedy, KspFirstFit
from sdm_gym.baselines.priced import MinCost, Priced
from sdm_gym.baselines.risk_priced import RiskPriced
from sdm_gym.baselines.sorted import Sorted
from sdm_gym.baselines.uniform import Random
from sdm_gym.baselines.wmsm import BalancedWmsm, Wmsm
from sdm_gym.errors import InputError, unknown
from sdm_gym.policy import CompiledPolicy

HEURISTICS: dict[str, Callable[..., CompiledPolicy]] = {
    "greedy": Greedy,
    "sorted": Sorted,
    "dpsm": Dpsm,
    "dpsm-1to1": partial(Dpsm, one_on_one=True),
    "dpsm-b": BalancedDpsm,
    "wmsm": Wmsm,
    "wmsm-1to1": partial(Wmsm, one_on_one=True),
    "wmsm-b": BalancedWmsm,
    "ksp-ff": KspFirstFit,
    "random": Random,
    "min-cost": MinCost,
    "priced": Priced,
    "risk-priced": RiskPriced,
}
PAPER_POLICIES = tuple(HEURISTICS)[:8]
SHIPPED_AGENTS = ("ppo-group", "ppo-best")


def policy_names() -> tuple[str, ...]:
    """The names that `make_policy` knows: the heuristics, and the agents that come trained."""
    return (*HEURISTICS, *SHIPPED_AGENTS)


def make_policy(name: str | os.PathLike[str], /, **parameters: Any) -> Any:
    """A policy: a callable `(obs, env) -> action` with `env_kwargs`.

    `name` is one of `policy_names()`, the folder of a training run, or `module:callable` for your
    own function or class. Parameters are keywords, or follow the name: `"wmsm-b:balance=0.5"`.
    """
    target, written = split_parameters(os.fspath(name))
    parameters = written | parameters
    if target in HEURISTICS:
        return HEURISTICS[target](**_checked(target, HEURISTICS[target], parameters))
    if target in SHIPPED_AGENTS or Path(target).is_dir():
        from sdm_gym.agents.trained import TrainedPolicy

        return TrainedPolicy.load(target, **_checked(target, TrainedPolicy.load, parameters))
    if ":" in target:
        return _own_policy(target, parameters)
    if os.sep in target:
        raise InputError(f"{target} is not a folder, so it holds no trained policy")
    raise unknown("policy", target, policy_names())


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    """Take `name:key=value,key=value` apart. Values are read as TOML, or else as text."""
    target, _, tail = text.rpartition(":")
    if not target or "=" not in tail or Path(text).is_dir():
        return text, {}
    parameters = {}
    for entry in tail.split(","):
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"{text}: write each parameter as key=value, not {entry!r}")
        try:
            parameters[key.replace("-", "_")] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parameters[key.replace("-", "_")] = value
    return target, parameters


def _checked(name: str, make: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """The parameters, checked against the annotations of `make`."""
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


def _own_policy(target: str, parameters: dict[str, Any]) -> Any:
    """Import `module:callable`, looking in the current folder first as `python -m` would."""
    module_name, _, attribute = target.rpartition(":")
    module_name = module_name.removesuffix(".py").replace(os.sep, ".")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found: Any = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"policy {target}: cannot import {module_name} ({cause})") from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise unknown(f"name in {module_name}:", part, public)
        found = getattr(found, part)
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
