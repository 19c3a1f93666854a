"""The import hook that serves the released names under their released paths."""

import importlib
import sys
from collections.abc import Sequence
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from sdm_gym.compat.released import released_names


def install() -> None:
    """Make every released module and name importable. Calling it again changes nothing."""
    if not any(isinstance(finder, _ReleasedModules) for finder in sys.meta_path):
        sys.meta_path.insert(0, _ReleasedModules())
        serve_released_names(sys.modules["sdm_gym"])


def serve_released_names(module: ModuleType) -> None:
    """Give a module a `__getattr__` that finds the released names that it no longer defines."""
    names = released_names()[module.__name__]
    moved = {old: home for old, home in names.items() if home != (module.__name__, old)}
    children = _children().get(module.__name__, set())
    own_getattr = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in moved:
            return getattr(importlib.import_module(moved[name].module), moved[name].name)
        if name in children:
            return importlib.import_module(f"{module.__name__}.{name}")
        if name == "__all__":
            return [*moved, *(key for key in vars(module) if not key.startswith("_"))]
        if own_getattr:
            return own_getattr(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    if moved or children:
        vars(module)["__getattr__"] = find


@cache
def _children() -> dict[str, set[str]]:
    """Return, for each package, the last names of the released modules that lay directly in it."""
    children: dict[str, set[str]] = {}
    for module in released_names():
        package, _, name = module.rpartition(".")
        children.setdefault(package, set()).add(name)
    return children


class _StandIn(ModuleType):
    """A released module that has no file. Assigning to one of its names changes it in its home."""

    def __setattr__(self, name: str, value: Any) -> None:
        if home := released_names()[self.__name__].get(name):
            vars(self).setdefault("_originals", {}).setdefault(name, getattr(self, name))
            setattr(importlib.import_module(home.module), home.name, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Undo the assignments to a name, which is how `unittest.mock.patch` ends."""
        if name in vars(self).get("_originals", {}):
            setattr(self, name, self._originals[name])
            del self._originals[name]
        else:
            super().__delattr__(name)


class _ReleasedModules(MetaPathFinder):
    """Finds each released module: its file if it still has one, or else an empty stand-in."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("sdm_gym.") or name not in released_names():
            return None
        for finder in sys.meta_path:
            spec = None if finder is self else finder.find_spec(name, path, target)
            # A folder that holds only a stale __pycache__ has no origin.
            if spec and spec.origin:
                spec.loader = _Loader(spec.loader)
                return spec
        return ModuleSpec(name, _Loader(None), is_package=name in _children())


class _Loader(Loader):
    """Runs a module's file, if it has one, and then adds the names that have left it."""

    def __init__(self, file_loader: Loader | None) -> None:
        self.file_loader = file_loader

    def __getattr__(self, name: str) -> Any:
        # `python -m` and `importlib.resources` ask the loader for the file's code and data.
        return getattr(vars(self).get("file_loader"), name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if self.file_loader else _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self.file_loader and module.__spec__:
            module.__spec__.loader = module.__loader__ = self.file_loader
            self.file_loader.exec_module(module)
        serve_released_names(module)
        if module.__name__ == "sdm_gym.jit.struct":  # Not sooner, since it imports numba.
            importlib.import_module("sdm_gym.compat.struct_aliases")
