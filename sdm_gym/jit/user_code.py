"""Compiling a user's plain Python function, where that leaves its meaning as it is."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba

from sdm_gym.jit.code_walk import (
    content_of,
    enclosed_values,
    is_library,
    names_in,
    python_function,
    walk,
)
from sdm_gym.jit.exact_integers import ExactIntegers
from sdm_gym.jit.pointers import compiled_for

Function = Callable[..., Any]


class NotCompilable(Exception):
    """A user's function has to run as Python. The message says why, in one line."""


def bounds_checked(function: Function) -> Any:
    """Return a function, with the user's helpers, compiled so that it raises where Python would.

    It also raises where its whole numbers would differ from Python's, unless the user has asked
    for numba's by compiling it.
    """
    plain = python_function(function)
    if not isinstance(plain, FunctionType):
        raise NotCompilable("it is an object, not a plain function")
    return _with_helpers(plain, {}, {"pipeline_class": ExactIntegers} if plain is function else {})


def frozen_values(function: Function, seen: tuple[Function, ...] = ()) -> tuple[Any, ...]:
    """Return a key that changes with any value that compiling a function would freeze.

    Those are the defaults, the enclosed and global values and the attributes of modules, of the
    function and of its helpers. Helpers that are in `seen` are left out.
    """
    function = python_function(function)
    if not isinstance(function, FunctionType) or function in seen:
        return ()

    def enters(value: object) -> bool:
        if isinstance(value, ModuleType):
            return not is_library(value.__name__)
        is_followed = value is function or (_is_helper(value) and value not in seen)
        return is_followed or isinstance(value, tuple)

    # What numba cannot freeze, such as a list, is read by Python at each call. It counts by id.
    return tuple(
        (earlier, content_of(value) or enters(value) or id(value))
        for value, earlier in walk(function, enters)
    )


def draws_at_random(function: Function) -> bool:
    """Return whether a function or any of its helpers, compiled ones too, draws random numbers."""

    def enters(value: object) -> bool:
        if isinstance(value, ModuleType):
            return not is_library(value.__name__)
        return isinstance(value, tuple) or _is_helper(python_function(value))

    return any(
        _draws(value) or (isinstance(value, CodeType) and "random" in names_in(value))
        for value, _ in walk(function, enters)
    )


def compile_call(
    function: Any, readers: Sequence[Function], store: Function, kinds: Sequence[Any]
) -> tuple[Any, int]:
    """Compile `store(b, function(reader(a, b), ...))`, and return the code and its address.

    `kinds` are the types of `a` and `b`. Raises `NotCompilable` if numba cannot compile it.
    """
    arguments, keep = _tuple_of(readers), numba.njit(store)

    def call(first: Any, second: Any) -> None:
        keep(second, function(*arguments(first, second)))

    compiled = numba.njit(call)
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            return compiled, compiled_for(compiled, *kinds)[0]
    except Exception as error:  # numba raises many kinds for code that it cannot take.
        raise NotCompilable(f"numba cannot compile it ({_gist(error)})") from error


def _tuple_of(readers: Sequence[Function]) -> Any:
    njit = numba.njit(inline="always")  # numba cannot return a tuple that holds a record.
    if not readers:
        return njit(lambda first, second: ())
    head, tail = njit(readers[0]), _tuple_of(readers[1:])
    return njit(lambda first, second: (head(first, second), *tail(first, second)))


def _with_helpers(
    function: FunctionType, done: dict[FunctionType, Any], options: dict[str, Any]
) -> Any:
    if function not in done:
        used, enclosed = _globals_of(function), enclosed_values(function)
        # Compiled code has generators of its own, which no run would seed.
        if "random" in names_in(function.__code__) or any(map(_draws, (*used.values(), *enclosed))):
            raise NotCompilable("it draws random numbers")
        names, cells = dict(function.__globals__), tuple(map(CellType, enclosed))
        copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        done[function] = numba.njit(copy, boundscheck=True, **options)
        names |= {
            name: _with_helpers(each, done, options)
            for name, each in used.items()
            if _is_helper(each)
        }
        for cell in cells:
            if _is_helper(cell.cell_contents):
                cell.cell_contents = _with_helpers(cell.cell_contents, done, options)
    return done[function]


def _is_helper(value: object) -> bool:
    package = str(getattr(value, "__module__", "")).partition(".")[0]
    return isinstance(value, FunctionType) and package not in {"numpy", *sys.stdlib_module_names}


def _draws(value: object) -> bool:
    """Return whether a value is one of the `random` modules, or a function of theirs."""
    owner = (
        value if inspect.ismodule(value) else inspect.getmodule(type(getattr(value, "__self__", 0)))
    )
    return "random" in getattr(owner, "__name__", "").split(".")


def _globals_of(function: FunctionType) -> dict[str, Any]:
    known = function.__globals__
    return {name: known[name] for name in names_in(function.__code__) if name in known}


def _gist(error: Exception) -> str:
    """Return the first line of numba's message that gives a cause, with the user's line number."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    cause = next((line for line in lines if not line.startswith("Failed in")), type(error).__name__)
    cause = re.sub(
        r"Function\(<(?:built-in )?function (\w+)[^>]*>\).*", r"\1 for these types", cause
    )
    if "yield" in cause:
        cause = "it has a generator; put brackets around it, as in sum([x for x in values])"
    where = re.search(r'File "[^"]*", (line \d+)', text)
    return f"{where[1]}: {cause:.150}" if where else f"{cause:.150}"
