"""A digest of all that a function's compiled code is made from, whatever its path and date.

That is its source file and the files that this imports, the values that numba freezes into the
code, the same for every function that it calls, and the layout of its argument types.
"""

import hashlib
import re
import sys
import time
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

PACKAGE = __name__.partition(".")[0]
COMPILED_PARTS = ("jit", "kernel", "routing", "features", "envs", "baselines")
"""Imports lead only into these. What other parts hand to compiled code is digested by value."""
NOT_COMPILED = f"{PACKAGE}.jit.debugging"

_STARTED_NS = time.time_ns()
_IMPORT = re.compile(
    r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*\)|(?:\\\r?\n|[^\n#])*)", re.MULTILINE
)
_CONSTANTS = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, Enum)


class NoFingerprintError(Exception):
    """The code depends on something that another process could not recognise."""


def fingerprint(dispatcher: Any, argument_types: Iterable[Any]) -> str:
    digest = _Digest()
    digest.add_value(dispatcher)
    for kind in argument_types:
        digest.add_type(kind)
    return digest.finish()


class _Digest:
    def __init__(self) -> None:
        self.words: list[object] = []
        self.functions: dict[FunctionType, int] = {}
        self.sources: dict[Path, str] = {}

    def finish(self) -> str:
        return hashlib.sha256(
            repr((self.words, sorted(self.sources.values()))).encode()
        ).hexdigest()

    def add_type(self, kind: Any) -> None:
        if " at 0x" in str(kind):
            raise NoFingerprintError(kind)
        self.words.append(_layout_of(kind))
        self.add_value(getattr(kind, "instance_class", None))
        for member in getattr(kind, "types", ()):
            self.add_type(member)

    def add_value(self, value: Any, names: tuple[str, ...] = ()) -> bool:
        """False if the value is of no known kind. Of a module, the attributes in `names` count."""
        if isinstance(value, _CONSTANTS):
            self.words.append(repr(value))
        elif isinstance(value, tuple):
            self.words.append((len(value), getattr(value, "_fields", None)))
            return all([self.add_value(member) for member in value])  # noqa: C419
        elif isinstance(value, np.ndarray):
            self.words.append((value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()))
        elif isinstance(value, ModuleType):
            self.words.append(value.__name__)
            for name in () if _is_library(value.__name__) else names:
                rest = tuple(other for other in names if other != name)
                self.add_value(getattr(value, name, None), rest)
        elif isinstance(value, type):
            self.words.append((value.__module__, value.__qualname__))
            self.add_module(value.__module__)
        elif isinstance(function := getattr(value, "py_func", None), FunctionType):
            self.words.append(sorted(getattr(value, "targetoptions", {}).items()))
            self.add_function(function)
        elif isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
            self.words.append((function.__module__, function.__qualname__))
            self.add_module(function.__module__)
        else:
            return False
        return True

    def add_function(self, function: FunctionType) -> None:
        known = function in self.functions
        self.words.append(self.functions.setdefault(function, len(self.functions)))
        if known:
            return
        self.words.append((function.__module__, function.__qualname__))
        self.add_source(Path(function.__code__.co_filename), function.__module__ or "")
        for code in _code_objects(function.__code__):
            self.words.append((code.co_firstlineno, code.co_code, code.co_names))
            for constant in code.co_consts:
                self.add_value(constant)
            for name in code.co_names:
                self.add_value(function.__globals__.get(name), code.co_names)
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        if not self.add_value((enclosed, function.__defaults__)):
            raise NoFingerprintError(function)

    def add_module(self, name: str) -> None:
        if name in sys.modules and not _is_library(name):
            if (file := getattr(sys.modules[name], "__file__", None)) is None:
                raise NoFingerprintError(name)
            self.add_source(Path(file), name)

    def add_source(self, path: Path, module: str) -> None:
        if path in self.sources:
            return
        try:
            changed_ns = path.stat().st_mtime_ns
            if _STARTED_NS < changed_ns <= time.time_ns():
                raise NoFingerprintError(f"{path} may have changed since it was imported")
            self.sources[path], imported = _read(path, module, changed_ns)
        except OSError as error:
            raise NoFingerprintError(path) from error
        for other, name in imported:
            self.add_source(other, name)


def _layout_of(kind: Any) -> object:
    """A type's name; and for a Struct, where each field lies, down through its members."""
    kind = getattr(kind, "struct", None) or kind
    if isinstance(fields := getattr(kind, "layout", None), dict):
        return str(kind), [(name, cell, _layout_of(each)) for name, (cell, each) in fields.items()]
    return str(kind), _layout_of(kind.dtype) if hasattr(kind, "ndim") else None


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _is_library(module: str) -> bool:
    """Whether a version number stands for this module's source."""
    top = (module or "").partition(".")[0]
    return top in ("numba", "numpy", "llvmlite") or top in sys.stdlib_module_names


@cache
def _read(path: Path, module: str, changed_ns: int) -> tuple[str, list[tuple[Path, str]]]:
    """The digest of a file, and the files that it imports with their module names."""
    source = path.read_bytes()
    imported = []
    # A pattern finds the imports in a fraction of the time that parsing would take.
    for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            stem = origin if origin.endswith(".") else f"{origin}."
            names = [origin, *(stem + name for name in names)]
        imported += [(file, name) for name in names for file in _files_of(name, path, module)]
    return hashlib.sha256(source).hexdigest(), imported


def _files_of(name: str, importer: Path, module: str) -> Iterator[Path]:
    """Where an import leads: into the package's compiled parts, or to a user's file nearby."""
    parts = name.lstrip(".").split(".")
    if dots := len(name) - len(name.lstrip(".")):
        folders = list(importer.parents)[dots - 1 : dots]
    elif parts[0] == PACKAGE:
        parts = parts[1:]
        compiled = parts and parts[0] in COMPILED_PARTS and name != NOT_COMPILED
        folders = [Path(folder) for folder in sys.modules[PACKAGE].__path__ if compiled]
    elif module.partition(".")[0] == PACKAGE or _is_library(name):
        return
    else:
        folders = [importer.parent]
        folders += [up.parent for up in importer.parents if up.name == parts[0]]
    for folder in folders:
        stem = folder.joinpath(*parts)
        # The package's own __init__ files only list names, and would draw in every policy.
        options = [Path(f"{stem}.py")] + [stem / "__init__.py"] * (not name.startswith(PACKAGE))
        yield from filter(Path.is_file, options)
