"""A digest of all that a function's compiled code is made from, whatever its path and date.

That is its source file and the files that this imports, the values that numba freezes into the
code, the same for every function that it calls, and the layout of its argument types.
"""

import hashlib
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from sdm_gym.jit.code_walk import content_of, enclosed_values, is_library, python_function, walk
from sdm_gym.jit.import_scan import imported_names
from sdm_gym.jit.struct_types import ALIAS_STEPS

PACKAGE = __name__.partition(".")[0]
COMPILED_PARTS = ("jit", "kernel", "routing", "features", "envs", "baselines")
"""The parts of the package that imports are followed into. What others supply counts by value."""
NOT_COMPILED = f"{PACKAGE}.jit.debugging"

_STARTED_NS = time.time_ns()


class NoFingerprintError(Exception):
    """The code depends on something that another process could not recognise."""


def fingerprint(dispatcher: Any, argument_types: Iterable[Any]) -> str:
    """Return the key under which a function's code for these argument types is cached.

    Raises `NoFingerprintError` if the code must not be cached.
    """
    digest = _Digest()
    digest.add_value(dispatcher)
    for kind in argument_types:
        digest.add_type(kind)
    return digest.finish()


class _Digest:
    def __init__(self) -> None:
        self.words: list[object] = []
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

    def add_value(self, root: Any) -> None:
        """Add a value and all that it depends on. One of no known kind leaves only its place."""
        for value, earlier in walk(root, _is_entered):
            if earlier is not None:
                self.words.append(earlier)
            elif (content := content_of(value)) is not None:
                self.words.append(content)
            elif _is_compiled(value):
                self.words.append(sorted(getattr(value, "targetoptions", {}).items()))
                self.add_function(value.py_func)
            elif (definition := _definition_of(value)) is not None:
                self.words.append((definition.__module__, definition.__qualname__))
                self.add_module(definition.__module__)
            else:
                self.words.append(None)

    def add_function(self, function: FunctionType) -> None:
        self.words.append((function.__module__, function.__qualname__))
        self.add_source(Path(function.__code__.co_filename), function.__module__ or "")
        if (function.__module__ or "").partition(".")[0] != PACKAGE:
            self.add_aliases(function)
        # The source tells what a global of no known kind is, but not what an enclosed one is.
        if function.__closure__ or function.__defaults__:
            held = enclosed_values(function), function.__defaults__
            for value, _ in walk(held, lambda each: isinstance(each, tuple)):
                if not (content_of(value) or _is_compiled(value) or _definition_of(value)):
                    raise NoFingerprintError(function)

    def add_aliases(self, function: FunctionType) -> None:
        """Add where the aliases lead that a user's function may read. No layout has them."""
        for (struct, name), steps in sorted(ALIAS_STEPS.items()):
            if name in function.__code__.co_names:
                self.words.append((struct, [(cell, _layout_of(kind)) for cell, kind in steps()]))

    def add_module(self, name: str) -> None:
        if name in sys.modules and not is_library(name):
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


def _is_entered(value: object) -> bool:
    """Return whether numba freezes the parts of this value into the code that uses it."""
    if isinstance(value, ModuleType):
        return not is_library(value.__name__)
    return isinstance(value, tuple) or _is_compiled(value)


def _is_compiled(value: object) -> bool:
    function = python_function(value)
    return function is not value and isinstance(function, FunctionType)


def _definition_of(value: object) -> type | FunctionType | None:
    """Return the class or plain function that a value is or wraps. Its file stands for it."""
    if isinstance(value, type):
        return value
    function = getattr(value, "__wrapped__", value)
    return function if isinstance(function, FunctionType) else None


def _layout_of(kind: Any) -> object:
    """Return a type's name, and for a Struct where each field lies, down through its members."""
    kind = getattr(kind, "struct", None) or kind
    if isinstance(fields := getattr(kind, "layout", None), dict):
        return str(kind), [(name, cell, _layout_of(each)) for name, (cell, each) in fields.items()]
    return str(kind), _layout_of(kind.dtype) if hasattr(kind, "ndim") else None


@cache
def _read(path: Path, module: str, changed_ns: int) -> tuple[str, list[tuple[Path, str]]]:
    """Return the digest of a file, and the files that it imports with their module names."""
    source = path.read_bytes()
    names = imported_names(source)
    imported = [(file, name) for name in names for file in _files_of(name, path, module)]
    return hashlib.sha256(source).hexdigest(), imported


def _files_of(name: str, importer: Path, module: str) -> Iterator[Path]:
    """Yield the files that an import leads to: in the compiled parts, or near a user's file."""
    parts = name.lstrip(".").split(".")
    if dots := len(name) - len(name.lstrip(".")):
        folders = list(importer.parents)[dots - 1 : dots]
    elif parts[0] == PACKAGE:
        yield from _package_files(name)
        return
    elif module.partition(".")[0] == PACKAGE or is_library(name):
        return
    else:
        folders = [importer.parent]
        folders += [up.parent for up in importer.parents if up.name == parts[0]]
    for folder in folders:
        stem = folder.joinpath(*parts)
        yield from filter(Path.is_file, [Path(f"{stem}.py"), stem / "__init__.py"])


@cache
def _package_files(name: str) -> list[Path]:
    """Return the file of one of the package's compiled modules, if the name is that of one.

    The package's __init__ files only list names, and would draw in every policy.
    """
    _, *parts = name.split(".")
    if not parts or parts[0] not in COMPILED_PARTS or name == NOT_COMPILED:
        return []
    if (module := sys.modules.get(name.rpartition(".")[0])) and not hasattr(module, "__path__"):
        return []  # It names something within a module.
    paths = (Path(folder, f"{'/'.join(parts)}.py") for folder in sys.modules[PACKAGE].__path__)
    return list(filter(Path.is_file, paths))
