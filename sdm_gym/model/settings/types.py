"""The kinds of value that settings take."""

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


def _both_ends(value: Any) -> Any:
    """Return a single number as a range of one value, and anything else as it is."""
    return (value, value) if isinstance(value, int | float) else value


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


class Table(BaseModel):
    """A table of settings: immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class StoredOnlyIfSet:
    """Marks a setting, in `Annotated`, that stored files leave out while it has its default.

    So a new setting changes no file, and no fingerprint, of a scenario that does not use it.
    """
