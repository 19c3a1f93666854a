"""The names of the module `sdm_gym.aliases`, which served moved names before this package did."""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from sdm_gym.compat.finder import serve_released_names
from sdm_gym.compat.released import released_names

PREFIX = "sdm_gym."

MOVED = {
    module.removeprefix(PREFIX): " ".join(sorted(homes))
    for module, names in released_names().items()
    if (homes := {home.module.removeprefix(PREFIX) for home in names.values() if home[0] != module})
}
"""For each released module, the other modules that have some of its names today."""


def moved_names(module: str) -> Callable[[str], Any]:
    """Return a function that looks up a name of a released module, wherever it is today."""
    stand_in = sys.modules.get(module) or ModuleType(module)
    if module in released_names() and module not in sys.modules:
        serve_released_names(stand_in)
    return lambda name: getattr(stand_in, name)
