"""What an evaluation has to know of a user's function: its files, and whether it has changed."""

import hashlib
import sys
from functools import reduce
from types import FunctionType, ModuleType
from typing import NamedTuple

import numpy as np

from sdm_gym.experiments.study.modules import local_sources
from sdm_gym.jit.code_walk import SCALARS, python_function, walk
from sdm_gym.model.core_rules import OwnRule


class RuleCode(NamedTuple):
    """The code behind a user's function."""

    sources: dict[str, bytes]
    """The user's modules that the rule needs, by relative path."""
    sha256: dict[str, str]
    """The digest of the function itself, where no module's file tells what it does."""


def rule_code(rule: OwnRule) -> RuleCode:
    """Import a rule and return its code. A rule that only a stored file names is refused."""
    function = rule.definition()
    path = rule.target.rpartition(":")[2].split(".")
    named: object = reduce(
        lambda owner, name: getattr(owner, name, None), path, sys.modules.get(rule.module)
    )
    if rule.module != "__main__" and named == function:
        return RuleCode(local_sources(rule.module), {})
    return object_code(rule, function, weights=False)


def object_code(name: str, given: object, *, weights: bool = True) -> RuleCode:
    """Return the code of a function or object that a user has handed in, and its digest."""
    digest, modules = function_digest(given, weights=weights)
    found = (local_sources(module) for module in sorted(modules))
    return RuleCode({path: data for each in found for path, data in each.items()}, {name: digest})


def function_digest(function: object, *, weights: bool = False) -> tuple[str, set[str]]:
    """Return the digest of a lambda, a closure or a script's function, and the modules it uses.

    The script as a whole is left out, as it has to change in order to resume. What can be imported
    counts by its name, since the files of its module have digests of their own. config.json
    stores this digest, so a change to what goes into it stops earlier folders from resuming. With
    `weights`, the values of torch's tensors count too.
    """
    words: list[object] = []
    modules = set()
    for value, earlier in walk(function, _is_entered):
        if isinstance(value, SCALARS):
            words.append(value)
        elif _is_plain_array(value):
            words.append((value.shape, hashlib.sha256(value.tobytes()).hexdigest()))
        elif weights and _is_tensor(value):
            words.append(
                hashlib.sha256(value.detach().cpu().double().numpy().tobytes()).hexdigest()
            )
        elif isinstance(value, ModuleType):
            modules.add(value.__name__)
            words.append(value.__name__)
        elif isinstance(value, set | frozenset):
            words.append(sorted(map(repr, value)))
        elif earlier is None and _is_importable(definition := python_function(value)):
            modules.add(definition.__module__)
            words += [definition.__module__, definition.__qualname__]
    return hashlib.sha256(repr(words).encode()).hexdigest(), modules


def _is_entered(value: object) -> bool:
    if isinstance(value, ModuleType | set | frozenset) or _is_plain_array(value):
        return False
    return not _is_importable(python_function(value))


def _is_tensor(value: object) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor)


def _is_plain_array(value: object) -> bool:
    return isinstance(value, np.ndarray) and not value.dtype.hasobject


def _is_importable(value: object) -> bool:
    return (
        isinstance(value, FunctionType | type)
        and value.__module__ != "__main__"
        and "<" not in value.__qualname__
    )
