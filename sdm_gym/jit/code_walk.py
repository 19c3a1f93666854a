"""The walk over the code and values that a function depends on.

Three checks for changed code rest on it: the key of the cache on disk (`fingerprints`), the key of
a user's function that is compiled in this process (`user_code`), and the digest of a core rule in
config.json. Each chooses which values to enter. The order of the walk is part of that stored
digest, so it must not change.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

SCALARS = (str, bytes, int, float, np.generic, type(None))
"""The types whose values have no parts."""
_CONSTANTS = (*SCALARS, complex, np.dtype, Enum)


def walk(root: object, enters: Callable[[Any], bool]) -> Iterator[tuple[Any, int | None]]:
    """Yield `root` and each value that it depends on, depth first.

    Args:
        enters: says whether to go on into the parts of a value. Those of a function are its code,
            its defaults, and the enclosed and global values that it names. Those of a module are
            the attributes that the function which uses it names.

    Yields:
        A value, and None; or, for an object that is met again and so is not entered, a number
        that tells which of the earlier objects it is.
    """
    # The objects are kept, or a later one could be given the id of a temporary one.
    met: dict[object, tuple[int, object]] = {}
    waiting: list[tuple[Any, tuple[str, ...]]] = [(root, ())]
    while waiting:
        value, names = waiting.pop()
        if isinstance(value, SCALARS):
            yield value, None
            continue
        key = (id(value), names) if isinstance(value, ModuleType) else id(value)
        if key in met:
            yield value, met[key][0]
            continue
        met[key] = len(met), value
        yield value, None
        if enters(value):
            value = python_function(value)
            names = names_in(value.__code__) if isinstance(value, FunctionType) else names
            waiting += [(part, names) for part in reversed(_parts(value, names))]


def content_of(value: Any) -> object:
    """Return what compiled code would freeze of a value, apart from the parts that `walk` yields.

    The result is hashable, and its repr is the same in every process. It is None for anything but
    a constant, a tuple, an array, a module or a code object.
    """
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, tuple):
        return len(value), getattr(value, "_fields", None)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, ModuleType):
        return ("module", value.__name__)
    if isinstance(value, CodeType):
        return tuple(
            (code.co_firstlineno, code.co_code, code.co_names, _constants_in(code))
            for code in _code_objects(value)
        )
    return None


def python_function(value: Any) -> Any:
    """Return the Python function behind one of numba's, and any other value as it is."""
    return value if isinstance(value, ModuleType) else getattr(value, "py_func", value)


def names_in(code: CodeType) -> tuple[str, ...]:
    """Return the global and attribute names in a function's code, and in the code nested in it."""
    return tuple(name for each in _code_objects(code) for name in each.co_names)


def enclosed_values(function: FunctionType) -> tuple[Any, ...]:
    """Return the values of the variables that a function takes from the functions around it."""
    return tuple(cell.cell_contents for cell in function.__closure__ or ())


def is_library(module: str) -> bool:
    """Return whether a module is part of Python, NumPy or numba, whose versions stand for it."""
    top = (module or "").partition(".")[0]
    return top in ("numba", "numpy", "llvmlite") or top in sys.stdlib_module_names


def _parts(value: Any, names: tuple[str, ...]) -> list[Any]:
    if isinstance(value, FunctionType):
        code = value.__code__
        enclosed = tuple(zip(code.co_freevars, enclosed_values(value), strict=True))
        used = map(value.__globals__.get, names)
        return [code, value.__defaults__, value.__kwdefaults__, enclosed, *used]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, ModuleType):
        return [getattr(value, name, None) for name in names]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, type):
        own = [item for item in vars(value).items() if not item[0].startswith("__")]
        return [own, inspect.getmembers(value, inspect.isfunction)]
    return [type(value), getattr(value, "__dict__", None)]


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _constants_in(code: CodeType) -> str:
    """Return the literals of a code object as text, without sets, whose order is not fixed."""
    return repr([each for each in code.co_consts if not isinstance(each, CodeType | frozenset)])
