"""The numbers that a user's heuristic keeps from request to request.

They are part of the run's state. So a reset clears them, and a fork or a copy has its own.
"""

import zlib
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.jit.attachments import attach, attachment
from sdm_gym.jit.struct import Array, Struct, array, int64
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario

MOST_NUMBERS = 10**7
MemorySource = int | Sequence[float] | Array | Callable[[Scenario], Any]
"""How many zeros a memory starts with, its first values, or a function that gives either."""


class Memory(Struct):
    """A heuristic's numbers."""

    values = array(np.float64)
    owner = int64()  # A checksum of the heuristic's name.
    remembered = int64()  # The latest request for which it has been told its choice.


memory_of = attachment(State, Memory)


def first_values(name: str, source: MemorySource, scenario: Scenario) -> Array:
    """Return a memory as it is when a run starts. Raises `InputError` if its source is wrong."""
    given: Any = source(scenario) if callable(source) else source
    try:
        is_length = isinstance(given, Integral) and 0 < int(given) <= MOST_NUMBERS
        values = np.zeros(given) if is_length else np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.zeros(0)
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"the memory of {name} needs a length from 1 to {MOST_NUMBERS:,}, or a flat list of "
            f"numbers, not {given!r:.60}"
        )
    return values


def give_memory(name: str, source: MemorySource, scenario: Scenario, state: State) -> None:
    """Give a run a heuristic's memory, unless it has it already."""
    owner = zlib.crc32(name.encode())
    if Memory not in state.attached:
        attach(
            state, Memory(values=first_values(name, source, scenario), owner=owner, remembered=-1)
        )
    elif memory_of(state).owner != owner:
        raise InputError(f"{name} needs a memory, and this run has that of another heuristic")
