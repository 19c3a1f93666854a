"""What evaluation and training hand to workers, on this machine or on a cluster."""

import pickle
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdm_gym.errors import InputError
from sdm_gym.files import WriteError


@dataclass(frozen=True)
class Work:
    """The function that workers apply to each task, and what they need for it."""

    perform: Callable[[Any], Any]
    """Turns a task into its result. It is sent to each worker once."""
    modules: Mapping[str, bytes] = field(default_factory=dict)
    """The user's source files that a worker on another machine needs, by relative path."""
    may_fork: bool = False
    """Whether a local worker may be a copy of this process: all that it runs is our own code."""


class WorkerDeath(NamedTuple):
    """The stand-in for the result of a task whose worker died. The other tasks go on."""

    cause: str


class FatalError(NamedTuple):
    """The stand-in for the result of a task that raised. It ends the whole work."""

    error: Exception


def attempt(perform: Callable[[Any], Any], pickled_task: bytes) -> Any:
    """Do a task on a worker, and return its result, or a `FatalError` that is sure to unpickle."""
    try:
        return perform(pickle.loads(pickled_task))
    except WriteError as error:
        return FatalError(error)
    except InputError as error:
        return FatalError(InputError(str(error)))
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        return FatalError(InputError(f"a worker failed with {cause}"))
