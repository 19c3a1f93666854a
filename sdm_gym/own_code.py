"""Finding a user's own function or class. Only a name that the user has typed may come here."""

import importlib
import os
import sys
from pathlib import Path
from typing import Any

from sdm_gym.errors import InputError, unknown


def module_in(target: str) -> str:
    """Return the module of `module:name`, which may be written as the path of its file."""
    return target.rpartition(":")[0].removesuffix(".py").replace(os.sep, ".")


def import_named(kind: str, target: str) -> Any:
    """Import `module:callable`, looking in the current folder first as `python -m` would."""
    module_name, attribute = module_in(target), target.rpartition(":")[2]
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found: Any = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{kind} {target}: cannot import {module_name} ({cause})") from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise unknown(f"name in {module_name}:", part, public)
        found = getattr(found, part)
    return found
