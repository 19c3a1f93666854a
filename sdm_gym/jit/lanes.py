"""Vectors that compiled code treats as one number: 16 float32, or 8 int64.

numba leaves short loops scalar. These are the processor's own vectors, however wide it has them.
Floats have + - * /; integers have + - & | ^ << and a >> that shifts zeros in.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES, WORD_LANES = 16, 8
Lanes = Any
Emit = Callable[..., Any]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, llvm: Any) -> None:
        self.element, self.llvm = element, llvm
        super().__init__(f"lanes({element})")


class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


extending.register_model(_Vector)(_VectorModel)
_FLOATS = _Vector(types.float32, ir.VectorType(ir.FloatType(), LANES))
_WORDS = _Vector(types.int64, ir.VectorType(ir.IntType(64), WORD_LANES))
_BY_ELEMENT = {types.float32: _FLOATS, types.int64: _WORDS}


def _instruction(signature_for: Callable[..., Any], emit: Emit) -> Callable[..., Any]:
    """Return an intrinsic. `signature_for` maps the first argument's type to its signature."""

    def typed(first: Any) -> Any:
        return signature_for(first), lambda context, builder, _, args: emit(builder, *args)

    typer = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a),
        3: lambda context, a, b, c: typed(a),
        4: lambda context, a, b, c, d: typed(a),
    }[emit.__code__.co_argcount - 1]
    instruction: Callable[..., Any] = extending.intrinsic(typer)
    return instruction


def _address(builder: Any, row: Any, start: Any) -> Any:
    data = builder.extract_value(row, 4)  # The fifth member of numba's array.
    vector = _WORDS if data.type.pointee == _WORDS.llvm.element else _FLOATS
    return builder.bitcast(builder.gep(data, [start]), vector.llvm.as_pointer())


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(cgutils.int32_t, len(order))(order))


def _spread(kind: _Vector) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        first = builder.insert_element(kind.llvm(None), value, cgutils.int32_t(0))
        return _shuffled(builder, first, [0] * kind.llvm.count)

    return _instruction(lambda _: kind(kind.element), emit)


def _across(combine: Emit) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        count = distance = lanes.type.count
        while distance := distance // 2:
            swapped = _shuffled(builder, lanes, [lane ^ distance for lane in range(count)])
            lanes = combine(builder, lanes, swapped)
        return builder.extract_element(lanes, cgutils.int32_t(0))

    return _instruction(lambda kind: kind.element(kind), emit)


def _where_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    compare = builder.icmp_signed if a.type == _WORDS.llvm else builder.fcmp_ordered
    return builder.select(compare("<", a, b), then, otherwise)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return _where_less(builder, a, b, a, b)


def _count_ones(llvm_name: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(lanes.type, [lanes.type, cgutils.bool_t])
        zeros = cgutils.get_or_insert_function(builder.module, kind, f"{llvm_name}.v8i64")
        return builder.call(zeros, [builder.not_(lanes), cgutils.false_bit])

    return _instruction(lambda kind: kind(kind), emit)


def _define(operation: Any, for_floats: str | None, for_words: str | None) -> None:
    names = {_FLOATS: for_floats, _WORDS: for_words}

    def typer(a: Any, b: Any) -> Any:
        return a if a == b and names.get(a) else None

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, str(names[signature.return_type]))(*args)

    extending.type_callable(operation)(lambda context: typer)
    extending.lower_builtin(operation, _Vector, _Vector)(lowered)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", None)
_define(operator.truediv, "fdiv", None)
_define(operator.and_, None, "and_")
_define(operator.or_, None, "or_")
_define(operator.xor, None, "xor")
_define(operator.lshift, None, "shl")
_define(operator.rshift, None, "lshr")

load = _instruction(
    lambda row: _BY_ELEMENT[row.dtype](row, types.int64),
    lambda builder, row, start: builder.load(_address(builder, row, start), align=4),
)
"""load(row, start), from a contiguous row."""
store = _instruction(
    lambda row: types.void(row, types.int64, _BY_ELEMENT[row.dtype]),
    lambda builder, row, start, lanes: (
        builder.store(lanes, _address(builder, row, start), align=4) and None
    ),
)
"""store(row, start, lanes)"""
spread, spread_word = _spread(_FLOATS), _spread(_WORDS)
"""One value in every lane."""
where_less = _instruction(lambda kind: kind(*[kind] * 4), _where_less)
"""where_less(a, b, then, otherwise), lane by lane."""
smaller = _instruction(lambda kind: kind(kind, kind), _smaller)
larger = _instruction(
    lambda kind: kind(kind, kind), lambda builder, a, b: _where_less(builder, b, a, a, b)
)
trailing_ones, leading_ones = _count_ones("llvm.cttz"), _count_ones("llvm.ctlz")
total, least = _across(lambda builder, a, b: builder.fadd(a, b)), _across(_smaller)
"""Of all lanes together."""
