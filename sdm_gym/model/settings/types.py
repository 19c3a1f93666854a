"""The kinds of value that settings take."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

from sdm_gym.model.limits import MAX_CORES, MAX_GBPS, MAX_PATHS, MAX_SLOTS, MAX_UNITS

Number = TypeVar("Number", int, float)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("needs a number")
    return value


def listed(value: Any) -> Any:
    """Return a single name as a list of one, and anything else as it is."""
    return (value,) if isinstance(value, str) else value


def _both_ends(value: Any) -> Any:
    """Return a single number, even in text, as a range of one value; anything else as it is."""
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            raise ValueError("needs a number, or [low, high]") from None
    return (value, value) if isinstance(value, str | int | float | np.number) else value


def _ascending(ends: tuple[Number, Number]) -> tuple[Number, Number]:
    if ends[0] > ends[1]:
        raise ValueError("needs [low, high], the low one first")
    return ends


Whole = Annotated[int, BeforeValidator(_no_flag)]
Real = Annotated[float, BeforeValidator(_no_flag)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1, le=2**60)]
Seed = Annotated[Whole, Field(ge=0)]
Steepness = Annotated[Real, Field(ge=0, le=100)]
Units = Annotated[Whole, Field(ge=0, le=MAX_UNITS)]
Gbps = Annotated[Real, Field(gt=0, le=MAX_GBPS)]
Core = Annotated[Whole, Field(ge=1, le=MAX_CORES)]
Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]
Paths = Annotated[Whole, Field(ge=1, le=MAX_PATHS)]
GbpsRange = Annotated[tuple[Gbps, Gbps], BeforeValidator(_both_ends), AfterValidator(_ascending)]
UnitsRange = Annotated[tuple[Units, Units], BeforeValidator(_both_ends), AfterValidator(_ascending)]


def cause_of(problem: Mapping[str, Any]) -> str:
    """Return one of pydantic's problems in plain words, with the entry and key that it is about."""
    message: str = problem["msg"].removeprefix("Value error, ").replace("a valid tuple", "a list")
    message = message[0].lower() + message[1:]
    path = problem["loc"][1:]
    if len(path) < 2 or not isinstance(path[0], int):
        return message
    *steps, last = (f"entry {step + 1}" if isinstance(step, int) else step for step in path)
    value = "" if problem["type"] == "missing" else f" = {problem['input']!r:.60}"
    return f"{', '.join(steps)}, {last}{value}: {message}"


class Table(BaseModel):
    """A table of settings: immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class StoredOnlyIfSet:
    """Marks a setting, in `Annotated`, that stored files leave out while it has its default.

    So a new setting changes no file, and no fingerprint, of a scenario that does not use it.
    """
