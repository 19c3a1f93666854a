"""A compiler whose whole numbers raise `OverflowError` where they would differ from Python's.

numba's have 64 bits, and stay whole: to it, `1 << 70` is 64 and `2 ** -1` is 0.
"""

import operator
from typing import Any

from numba import types
from numba.core import compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

LARGEST = 2.0**62
"""Half of what fits, so that adding up a row of powers of two cannot overflow either."""


def _check_product(left: float, right: float) -> None:
    if abs(left * right) >= LARGEST:
        raise OverflowError("a product that needs over 62 bits")


def _check_power(base: float, exponent: float) -> None:
    if exponent < 0:
        raise OverflowError("a whole number to a negative power")
    if abs(base) ** exponent >= LARGEST:
        raise OverflowError("a power that needs over 62 bits")


def _check_left_shift(value: float, bits: float) -> None:
    if not 0 <= bits < 62 or abs(value) * (1 << int(bits)) >= LARGEST:
        raise OverflowError("a shift to the left that needs over 62 bits")


def _check_right_shift(value: float, bits: float) -> None:
    if not 0 <= bits < 64:
        raise OverflowError("a shift to the right by over 63 bits")


CHECKS = {
    operator.mul: _check_product,
    operator.pow: _check_power,
    operator.lshift: _check_left_shift,
    operator.rshift: _check_right_shift,
}


class _CheckingLower(lowering.Lower):  # type: ignore[misc]
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        operands = [(each.name, self.typeof(each.name)) for each in (expr.lhs, expr.rhs)]
        if op in CHECKS and all(isinstance(kind, types.Integer) for _, kind in operands):
            values = [
                self.context.cast(self.builder, self.loadvar(name), kind, types.float64)
                for name, kind in operands
            ]
            signature = types.none(types.float64, types.float64)
            self.context.compile_internal(self.builder, CHECKS[op], signature, values)
        return super().lower_binop(resty, expr, op)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckingLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "sdm_gym_checking_lowering"
    lowering_class = _CheckingLower


class ExactIntegers(compiler.CompilerBase):  # type: ignore[misc]
    """numba's usual pipeline, with a check before each product, power and shift of integers."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CheckingLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
