"""A numba type for one number in each lane, so that the kernels are vector code on every processor.

Left to itself, LLVM vectorises a loop over lanes only when it can rule out overlapping arrays.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from refugeapp.solvers.layout import WIDTH

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WHOLES = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
# Added to a divisor that may be zero.
TINY = 1e-300
_FLAGS = ("contract", "nsz")


class PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("Mask")


PACK, MASK = PackType(), MaskType()
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def as_packs(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """The values as packs: a plain number is repeated in every lane."""

    def widened(kind: Any, value: Any) -> Any:
        if kind in (PACK, MASK):
            return value
        scalar = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(ir.Constant(DOUBLES, None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))

    return [widened(*pair) for pair in zip(kinds, values, strict=True)]


def _define(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        allowed = all(each == operand or isinstance(each, types.Number) for each in (a, b))
        return result if allowed and operand in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *as_packs(context, builder, signature.args, values))

    type_callable(operation)(lambda context: typer)
    for kinds in ((type(operand),) * 2, (type(operand), types.Number), (types.Number, type(operand))):
        lower_builtin(operation, *kinds)(lower)


for _op, _name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _op), PACK, PACK, lambda ir_, a, b, op=_name: getattr(ir_, op)(a, b, flags=_FLAGS))
for _op, _name in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _op), PACK, MASK, lambda ir_, a, b, op=_name: ir_.fcmp_ordered(op, a, b))
_define(operator.and_, MASK, MASK, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, MASK, MASK, lambda builder, a, b: builder.or_(a, b))


def _function(result: Any, emit: Callable[..., Any]) -> Any:
    """A function of up to three packs, masks or numbers."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *as_packs(context, builder, signature.args, values))

        return result(*kinds), generate

    by_arity = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def llvm_call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(DOUBLES, [DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), values)


def _rough_log2(builder: Any, value: Any) -> Any:
    """Within 0.05: the bits of a positive number rise almost linearly with its logarithm."""
    top = builder.lshr(builder.bitcast(value, _WHOLES), ir.Constant(_WHOLES, [32] * WIDTH))
    whole = builder.sitofp(builder.trunc(top, ir.VectorType(ir.IntType(32), WIDTH)), DOUBLES)
    return builder.fsub(builder.fmul(whole, constant(2.0**-20)), constant(1022.957))


def constant(value: float) -> Any:
    return ir.Constant(DOUBLES, [float(value)] * WIDTH)


spread = _function(PACK, lambda builder, a: a)
magnitude = _function(PACK, lambda builder, a: llvm_call(builder, "fabs", a))
root = _function(PACK, lambda builder, a: llvm_call(builder, "sqrt", a))
multiply_add = _function(PACK, lambda builder, a, b, c: llvm_call(builder, "fmuladd", a, b, c))
rough_log2 = _function(PACK, _rough_log2)
# Both give their second argument if either is not a number.
larger = _function(PACK, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _function(PACK, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
where = _function(PACK, lambda builder, mask, a, b: builder.select(mask, a, b))
unless = _function(MASK, lambda builder, mask: builder.not_(mask))
lane_bits = _function(
    types.int64, lambda builder, mask: builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))
)
