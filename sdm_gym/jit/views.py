"""The kernel's data as Python code must see it to compute what compiled code does.

Compiled code reads a record's fields as attributes, and calculates in 64 bits. In numpy, a sum of
two 16-bit fields would stay 16 bits wide, and overflow.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdm_gym.jit.struct import Struct


def viewed(value: Any) -> Any:
    """Return a value as compiled code sees it: in 64 bits, with fields as attributes."""
    if isinstance(value, Struct | np.void):
        return FieldView(value)
    if isinstance(value, np.ndarray):
        return value.view(ArrayView)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer) and not isinstance(value, np.uint64):
        return np.int64(value)
    if isinstance(value, float | np.floating):
        return np.float64(value)
    return tuple(map(viewed, value)) if type(value) is tuple else value


def unviewed(value: Any) -> Any:
    """Return the data behind a view."""
    if isinstance(value, FieldView):
        return value._viewed
    if isinstance(value, ArrayView):
        return value.view(np.ndarray)
    return tuple(map(unviewed, value)) if type(value) is tuple else value


class FieldView:
    """A `Struct`, or one record of an array. Assignments reach the data itself."""

    _viewed: Any

    def __init__(self, value: Struct | np.void) -> None:
        vars(self)["_viewed"] = value

    def __getattr__(self, name: str) -> Any:
        if name == "_viewed":  # Not set yet in a copy.
            raise AttributeError(name)
        return self[name] if self._is_column(name) else viewed(getattr(self._viewed, name))

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_column(name):
            self[name] = value
        else:
            setattr(self._viewed, name, unviewed(value))

    def __getitem__(self, name: str) -> Any:
        return viewed(self._viewed[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self._viewed[name] = unviewed(value)

    def __dir__(self) -> list[str]:
        data = self._viewed
        return list(data._fields if isinstance(data, Struct) else data.dtype.names)

    def __repr__(self) -> str:
        if isinstance(self._viewed, Struct):
            return f"<{type(self._viewed).__name__} with {', '.join(dir(self))}>"
        return f"({', '.join(f'{name}={self[name]}' for name in self._viewed.dtype.names)})"

    def _is_column(self, name: str) -> bool:
        return isinstance(self._viewed, np.void) and name in (self._viewed.dtype.names or ())


class ArrayView(np.ndarray[Any, Any]):
    """An array whose elements are given as compiled code sees them."""

    def __getitem__(self, index: Any) -> Any:
        return viewed(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, unviewed(value))

    def __iter__(self) -> Iterator[Any]:
        return (self[position] for position in range(len(self)))

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return viewed(array if array.ndim else array[()])

    def __repr__(self) -> str:
        return repr(unviewed(self))

    def __str__(self) -> str:
        return str(unviewed(self))
