"""Finding a user's own function or class. Only a name that the user has typed may come here."""

import importlib
import importlib.util
import json
import os
import re
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any, NamedTuple

from sdm_gym.errors import InputError, unknown

WITH_PARAMETERS = re.compile(r"(.+):([^:=/\\]*=.*)", re.DOTALL)
WITH_NESTED_PARAMETERS = re.compile(r"(.+?):([\w -]+=.*)", re.DOTALL)
TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)
NAMES_CODE = re.compile(r":[^/\\]*$")
"""Matches the end of `module:name`, and not the drive at the start of a Windows path."""

_copies: list[Path] = []
"""The folder, if any, in which a cluster's worker has copies of the user's files."""
_imported_by_path: set[str] = set()


class _Place(NamedTuple):
    """Where a module is found: under its name, from `folder` or else from the usual places."""

    module: str
    folder: Path | None = None

    @property
    def file(self) -> Path:
        return (self.folder or Path.cwd()) / f"{self.module.replace('.', '/')}.py"


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    """Take `name:key=value,key=value` apart. Values are read as TOML, or else as text.

    A value may have a parameter of its own, as in `wmsm-b:core_rule=mine:rule:spare=2`.
    """
    match = WITH_PARAMETERS.fullmatch(text)
    if not match or os.path.exists(text):  # noqa: PTH110 (never raises)
        return text, {}
    if not os.path.exists(match[1]):  # noqa: PTH110
        match = WITH_NESTED_PARAMETERS.fullmatch(text) or match
    parameters = {}
    for entry in split_at_commas(match[2]):
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not equals:
            raise InputError(f"{text}: write each parameter as key=value, not {entry!r}")
        parameters[key.replace("-", "_")] = value_in(value)
    return match[1], parameters


def with_parameters(name: str, changes: Mapping[str, Any]) -> str:
    """Return a name with further parameters, in a form that `split_parameters` reads back."""
    target, parameters = split_parameters(name)
    listed = ",".join(
        f"{key}={_spelled(value)}" for key, value in {**parameters, **changes}.items()
    )
    return f"{target}:{listed}" if listed else target


def value_in(text: str) -> Any:
    """Return the TOML value that a text spells, or else the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def split_at_commas(text: str) -> list[str]:
    """Split a text at the commas that are outside brackets and quotation marks."""
    parts, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _spelled(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str) and re.fullmatch(r"[\w:=./-]+", value) and value_in(value) == value:
        return str(value)
    if isinstance(value, float):
        return repr(value)
    if not isinstance(value, str | int | list | tuple):
        raise InputError(f"a parameter needs a number, a text, or a list, not {value!r:.60}")
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)


def names_code(target: str) -> bool:
    """Return whether a name, without its parameters, has the form `module:name`."""
    return NAMES_CODE.search(target) is not None


def module_in(target: str) -> str:
    """Return the module of `module:name`, which may be written as the path of its file."""
    return _place_of(target).module if names_code(target) else ""


def use_copies_in(folder: Path) -> None:
    """Let a path stand for its file's copy in a folder, as on a machine that lacks the original."""
    _copies[:] = [folder]


def import_named(kind: str, target: str) -> Any:
    """Import `module:callable`, looking in the current folder first as `python -m` would.

    A file elsewhere is imported as a script would be, with its own folder first.
    """
    if not names_code(target):
        raise InputError(f"{kind} {target}: write it as module:name, or as file.py:name")
    place = _place_of(target)
    found: Any = _import(place, f"{kind} {target}")
    for part in target.rpartition(":")[2].split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise unknown(f"name in {place.module}:", part, public)
        found = getattr(found, part)
    return found


def _place_of(target: str) -> _Place:
    """Return where the module of `module:name` is, without importing anything."""
    written = target.rpartition(":")[0].replace("\\", "/")
    stem = os.path.expanduser(written.removesuffix(".py"))  # noqa: PTH111 (never raises)
    if "/" not in stem:
        return _Place(stem)
    file, parts = Path(f"{stem}.py"), Path(stem).parts
    copies = [folder for folder in _copies if str(folder) in sys.path]
    if parts and not PureWindowsPath(stem).anchor and "." not in "".join(parts):
        dotted = _Place(".".join(parts))
        is_copied = any(_is_file(folder / file) for folder in copies)
        if is_copied or len(parts) == 1 or not _is_taken(parts[0], file, copies):
            return dotted
    names = (*Path(os.path.abspath(file)).parts[1:-1], file.stem)  # noqa: PTH100 (keeps links)
    for folder in copies:
        for start in range(len(names)):
            copy = _in_its_package(folder.joinpath(*names[start:-1], file.name))
            if copy.folder == folder and _is_file(copy.file):
                return copy
    return _in_its_package(Path(os.path.abspath(file)))  # noqa: PTH100


def _is_taken(name: str, file: Path, copies: list[Path]) -> bool:
    """Return whether importing the name of a file's first folder, such as `code`, would miss it."""
    if not _is_file(file) and not any(_is_file(folder / file.name) for folder in copies):
        return False
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # It is imported already, and has no file.
        return True
    return bool(spec and spec.origin) and not _is_file(Path(name, "__init__.py"))


def _in_its_package(file: Path) -> _Place:
    """Return the place of a file, below the first folder above it that is no package."""
    names, folder = [file.stem], file.parent
    while folder.name.isidentifier() and _is_file(folder / "__init__.py"):
        names, folder = [folder.name, *names], folder.parent
    return _Place(".".join(names), folder)


def _import(place: _Place, what: str) -> ModuleType:
    """Import a module, and make sure that it is no other file of the same name."""
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    if place.folder:
        if not _is_file(place.file):
            raise InputError(f"{what}: there is no such Python file, or its name has a second dot")
        sys.path[:] = [str(place.folder), *(each for each in sys.path if each != str(place.folder))]
    try:
        module = importlib.import_module(place.module)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{what}: cannot import {place.module} ({cause})") from error
    found = Path(getattr(module, "__file__", None) or "a built-in module")
    is_foreign = any(found.is_relative_to(folder) for folder in _imported_by_path)
    if place.folder or (is_foreign and _is_file(place.file)):
        if not (_is_file(found) and found.samefile(place.file)):
            raise InputError(
                f"{what}: the name {place.module} is taken by {found}; rename the file"
            )
        if place.folder and place.folder not in _copies:
            _imported_by_path.add(str(place.folder))
    return module


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (never raises)
