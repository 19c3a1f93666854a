"""What an evaluation has to know of a user's core rule: its files, and whether it has changed."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial, reduce
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import NamedTuple

import numpy as np

from sdm_gym.experiments.study.modules import local_sources
from sdm_gym.model.core_rules import OwnRule


class RuleCode(NamedTuple):
    sources: dict[str, bytes]
    """The user's modules that it needs, by relative path."""
    sha256: dict[str, str]
    """Of the function itself, where no module's file tells what it does."""


def rule_code(rule: OwnRule) -> RuleCode:
    """Import the rule. One that only a stored file names is refused."""
    function = rule.function()
    path = rule.rpartition(":")[2].split(".")
    named: object = reduce(
        lambda owner, name: getattr(owner, name, None), path, sys.modules.get(rule.module)
    )
    if rule.module != "__main__" and named == function:
        return RuleCode(local_sources(rule.module), {})
    contents = _Contents()
    digest = hashlib.sha256(repr(list(contents.of(function))).encode()).hexdigest()
    found = (local_sources(module) for module in sorted(contents.modules))
    return RuleCode({path: data for each in found for path, data in each.items()}, {rule: digest})


class _Contents:
    """The code and values that a lambda, a closure or a script's function is made of.

    The script as a whole is left out, as it has to change in order to resume.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        """Those that it refers to."""
        self._seen: dict[int, object] = {}

    def of(self, value: object) -> Iterator[object]:
        if isinstance(value, str | bytes | int | float | np.generic | None):
            yield value
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            yield value.__name__
        elif isinstance(value, set | frozenset):
            yield sorted(map(repr, value))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for part in self._parts(getattr(value, "py_func", value)):  # Of numba's functions.
                yield from self.of(part)

    def _parts(self, value: object) -> list[object]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if not isinstance(value, FunctionType | type):
            return [type(value), getattr(value, "__dict__", None)]
        if value.__module__ != "__main__" and "<" not in value.__qualname__:
            self.modules.add(value.__module__)
            return [value.__module__, value.__qualname__]
        if isinstance(value, type):
            own = [item for item in vars(value).items() if not item[0].startswith("__")]
            return [own, inspect.getmembers(value, inspect.isfunction)]
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        enclosed = inspect.getclosurevars(value).nonlocals
        return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
