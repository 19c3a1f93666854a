"""Sixteen float32 values that compiled code adds, subtracts and multiplies as one.

numba leaves short loops scalar. These are the processor's vectors, however wide it has them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 16
Lanes = Any
VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """numba's name for `Lanes`."""


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


extending.register_model(_LanesType)(_LanesModel)
_LANES = _LanesType("lanes")
_ROW = types.Array(types.float32, 1, "C")


def _instruction(signature: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    def lowered(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return emit(context, builder, *args)

    typers = {
        1: lambda context, a: (signature, lowered),
        2: lambda context, a, b: (signature, lowered),
        3: lambda context, a, b, c: (signature, lowered),
    }
    instruction: Callable[..., Any] = extending.intrinsic(typers[len(signature.args)])
    return instruction


def _address(context: Any, builder: Any, row: Any, start: Any) -> Any:
    data = context.make_array(_ROW)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [start]), VECTOR.as_pointer())


def _load(context: Any, builder: Any, row: Any, start: Any) -> Any:
    return builder.load(_address(context, builder, row, start), align=4)


def _store(context: Any, builder: Any, row: Any, start: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(context, builder, row, start), align=4)
    return context.get_dummy_value()


def _spread(context: Any, builder: Any, value: Any) -> Any:
    first = builder.insert_element(VECTOR(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))


def _total(context: Any, builder: Any, lanes: Any) -> Any:
    for distance in (8, 4, 2, 1):
        swapped = ir.VectorType(cgutils.int32_t, LANES)([i ^ distance for i in range(LANES)])
        lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, swapped))
    return builder.extract_element(lanes, cgutils.int32_t(0))


def _pairwise(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    return _instruction(_LANES(_LANES, _LANES), lambda _, builder, a, b: emit(builder, a, b))


def _define(operation: Any, name: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES if a == b == _LANES else None

    extending.type_callable(operation)(lambda context: typer)
    extending.lower_builtin(operation, _LanesType, _LanesType)(
        lambda context, builder, signature, args: getattr(builder, name)(*args)
    )


load = _instruction(_LANES(_ROW.copy(readonly=True), types.int64), _load)
"""load(row, start)"""
store = _instruction(types.void(_ROW, types.int64, _LANES), _store)
"""store(row, start, lanes)"""
spread = _instruction(_LANES(types.float32), _spread)
"""One value in every lane."""
total = _instruction(types.float32(_LANES), _total)
larger = _pairwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _pairwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
