"""The numba type of a `Struct`'s arrays, which take no negative indices.

numba otherwise checks the sign of every index that it has not itself counted up from zero, and
the kernel does little else than look up one array with what it found in another.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils
from numba.np import arrayobj

from sdm_gym.jit.struct_types import Embedded

CACHE_LINE = 64


class ForwardArray(types.Array):  # type: ignore[misc]
    """The numba type of an array that takes no negative index."""

    def __init__(self, dtype: Any, ndim: int, layout: str = "C") -> None:
        super().__init__(dtype, ndim, layout, name=f"forward({dtype}, {ndim}d, {layout})")

    def copy(
        self, dtype: Any = None, ndim: int | None = None, layout: str | None = None, **_: Any
    ) -> "ForwardArray":
        """Return the type of a view, such as one row."""
        ndim = self.ndim if ndim is None else ndim
        return ForwardArray(dtype or self.dtype, ndim, layout or self.layout)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    if isinstance(index, types.Integer):
        return types.Integer.from_bitwidth(index.bitwidth, signed=False)
    return index


def _index_unsigned(operation: Any, usual: Any, *operands: Any) -> None:
    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, *value = signature.args
        return usual(
            context, builder, signature.replace(args=(array, _unsigned(index), *value)), args
        )

    imputils.lower_builtin(operation, ForwardArray, *operands)(lowered)


def aligned(array: Any) -> Any:
    """Return a copy that starts on a cache line, so that no load of whole lanes touches two."""
    room = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % CACHE_LINE)
    copy[...] = array
    return copy


def _fetch(builder: Any, data: Any, offset: Any) -> None:
    word = cgutils.int32_t
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [offset])
    builder.call(fetch, [address, word(0), word(3), word(1)])


@extending.intrinsic  # type: ignore[untyped-decorator]
def prefetch(context: Any, array: Any) -> Any:
    """Ask for a contiguous array's memory all at once, instead of waiting for it line by line."""

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> None:
        view = context.make_array(array)(context, builder, args[0])
        size = builder.mul(view.nitems, view.itemsize)
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(CACHE_LINE)) as (at, _):
            _fetch(builder, view.data, at)

    return types.void(array), lowered


@extending.intrinsic  # type: ignore[untyped-decorator]
def prefetch_element(context: Any, array: Any, index: Any) -> Any:
    """Ask for the memory of one element of an array, of up to a cache line."""

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> None:
        view = context.make_array(array)(context, builder, args[0])
        start = builder.mul(args[1], view.itemsize)
        _fetch(builder, view.data, start)
        _fetch(builder, view.data, builder.add(start, builder.sub(view.itemsize, start.type(1))))

    return types.void(array, types.int64), lowered


@extending.intrinsic  # type: ignore[untyped-decorator]
def prefetch_fields(context: Any, struct: Any) -> Any:
    """Ask for the memory of a `Struct`'s own fields and parts, but not for that of its arrays."""
    last, kind = 0, struct
    while layout := getattr(kind, "layout", None):  # The last field may be a part.
        cell, kind = max(layout.values(), key=lambda field: field[0])
        last += cell
        if not isinstance(kind, Embedded):
            break

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for offset in range(0, 8 * last + CACHE_LINE, CACHE_LINE):
            _fetch(builder, args[0], cgutils.intp_t(offset))

    return types.void(struct), lowered


@extending.intrinsic  # type: ignore[untyped-decorator]
def copy_record(context: Any, target: Any, source: Any) -> Any:
    """Copy one record into another of its type. numba's own assignment may go byte by byte."""

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cgutils.raw_memmove(builder, args[0], args[1], cgutils.intp_t(target.size), 1)

    return (types.void(target, source), lowered) if target == source else None


def plain(array: Any) -> Any:
    """Return the same memory as an ordinary array, which users' code may index from the end."""
    return array


@extending.type_callable(plain)  # type: ignore[untyped-decorator]
def _type_of_plain(context: Any) -> Any:
    return lambda array: types.Array(array.dtype, array.ndim, array.layout)


extending.lower_builtin(plain, ForwardArray)(lambda context, builder, signature, args: args[0])
extending.register_model(ForwardArray)(extending.models.ArrayModel)
_index_unsigned(operator.getitem, arrayobj.getitem_arraynd_intp, types.Integer)
_index_unsigned(operator.getitem, arrayobj.getitem_array_tuple, types.BaseTuple)
_index_unsigned(operator.setitem, arrayobj.setitem_array, types.Any, types.Any)
