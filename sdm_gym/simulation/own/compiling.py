"""Compiling the call of a user's function once for each state of its code and values."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba

from sdm_gym.errors import InputWarning
from sdm_gym.jit.user_code import (
    NotCompilable,
    bounds_checked,
    compile_call,
    frozen_values,
)
from sdm_gym.kernel.state import State

Reader = Callable[[State, Any], Any]
"""Gives one argument, from the state and the struct of arguments, compiled or as Python."""


class Same:
    """Any object as a cache key."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def _key(self) -> object:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


class Constant(Same):
    """The default value of a parameter that gets no argument, as it is now."""

    def __init__(self, value: Any) -> None:
        super().__init__(value)
        self._frozen = frozen_values(self.reader())

    def _key(self) -> object:
        return self._frozen

    def reader(self) -> Reader:
        value = self.value
        return lambda state, arguments: value


@lru_cache(maxsize=256)
def compiled_call(
    kind: Any,
    name: str,
    function: Same,
    parameters: tuple[Reader | Constant, ...],
    frozen: tuple[Any, ...],
) -> tuple[Any, int]:
    """Return the code that calls a function of a kind, and its address; or warn and return none.

    `kind` is a subclass of `UserFunction`. `frozen` only keeps the cache's entries apart.
    """
    readers = [each.reader() if isinstance(each, Constant) else each for each in parameters]
    types = State._numba_type_, kind.arguments_class._numba_type_
    try:
        is_ours = str(getattr(function.value, "__module__", "")).startswith("sdm_gym.")
        compiled = function.value if is_ours else bounds_checked(function.value)
        code = compile_call(compiled, readers, kind.store, types)
        for signature in compiled.nopython_signatures:
            returned = numba.types.unliteral(signature.return_type)
            returned = returned.type if isinstance(returned, numba.types.Optional) else returned
            if returned != numba.types.none and not kind.is_answer_type(returned):
                raise NotCompilable(f"numba finds that it returns {returned}")
    except NotCompilable as why:
        warn_of_python(kind.kind, name, str(why))
        return None, 0
    return code


def warn_of_python(kind: str, name: str, why: str) -> None:
    """Warn that a user's function is not compiled, and why."""
    message = f"{kind} {name} runs as Python, which is slower, because {why}"
    warnings.warn(message, InputWarning, stacklevel=1)
