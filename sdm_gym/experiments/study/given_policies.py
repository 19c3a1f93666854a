"""Policies that are given under labels, and those that are given as Python objects."""

import copy
import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from sdm_gym.baselines.registry import own_policy
from sdm_gym.errors import InputError
from sdm_gym.own_code import with_parameters

Policies = Iterable[Any] | Mapping[str, Any]
"""Names or callables, or a dict that gives each a label."""


@dataclass(frozen=True)
class PolicyObject:
    """A function, class, object or Stable-Baselines3 model that a user has handed in itself."""

    given: Any
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        """Return what config.json records. The brackets say that no name can bring it back."""
        return f"<{with_parameters(qualified_name(self.given), self.parameters)}>"

    @property
    def is_model(self) -> bool:
        """Whether it is an algorithm of Stable-Baselines3, which is run from a saved copy."""
        return is_model(self.given)

    def with_parameters(self, **parameters: Any) -> Self:
        """Return the same policy with other values for some parameters or settings."""
        return replace(self, parameters={**self.parameters, **parameters})

    def make(self, label: str) -> Any:
        """Return a copy of the policy, so that no run inherits the state of another."""
        try:
            fresh = copy.deepcopy(self.given)
        except Exception as error:
            raise InputError(
                f"{label} cannot be copied for each run ({type(error).__name__}: {error!s:.200}); "
                "give its class, or a function that calls it"
            ) from error
        return own_policy(label, fresh, dict(self.parameters))


Definition = str | PolicyObject
"""What a policy is made from: a name as for `make_policy`, or an object."""


def is_object(stored: str) -> bool:
    """Return whether a stored definition is that of a `PolicyObject`."""
    return stored.startswith("<") and stored.endswith(">")


def is_model(given: object) -> bool:
    """Return whether something is an algorithm of Stable-Baselines3, without importing that."""
    return any(each.__name__ == "BaseAlgorithm" for each in type(given).__mro__)


def qualified_name(given: Any) -> str:
    """Return `module:name` of a function or class, or of an object's class."""
    named = getattr(given, "score", given) if hasattr(given, "with_parameters") else given
    while isinstance(named, partial):
        named = named.func
    named = named if hasattr(named, "__qualname__") else type(named)
    return f"{named.__module__}:{named.__qualname__}"


def labelled(policies: object) -> list[tuple[str, Definition]]:
    """Return each policy's label and definition. Raises `InputError` for what is no policy.

    In a list, a name is its own label, and a callable is labelled with its function's name.
    """
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise InputError(f"policies needs a list, not {policies!r:.100}")
    given = list(policies.values() if isinstance(policies, Mapping) else policies)
    if not given or not all(map(_is_policy, given)):
        raise InputError(
            "policies needs names, folders or 'module:callable' as text, or callables, "
            f"not {policies!r:.100}"
        )
    definitions = list(map(_definition, given))
    labels = list(policies) if isinstance(policies, Mapping) else list(map(_label, definitions))
    for label in labels:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"a policy's label needs some text, not {label!r:.60}")
    return list(zip(labels, definitions, strict=True))


def _is_policy(given: object) -> bool:
    if isinstance(given, str | os.PathLike | PolicyObject):
        return bool(given)
    return (callable(given) and not inspect.isbuiltin(given)) or is_model(given)


def _definition(given: Any) -> Definition:
    if isinstance(given, str | os.PathLike):
        return str(given)
    return given if isinstance(given, PolicyObject) else PolicyObject(given)


def _label(definition: Definition) -> str:
    if isinstance(definition, str):
        return definition
    return qualified_name(definition.given).rpartition(":")[2].rpartition(".")[2]
