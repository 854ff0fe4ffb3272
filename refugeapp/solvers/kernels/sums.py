"""The methods' sums of slopes, unrolled."""

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from refugeapp.solvers import dop853, rodas
from refugeapp.solvers.kernels.memory import pack_address
from refugeapp.solvers.kernels.packs import PACK, constant, llvm_call
from refugeapp.solvers.layout import SLOPES, SOLVED


def _sums_of(table: Sequence[Mapping[int, float]], first_field: int) -> Any:
    @intrinsic
    def weighted(_: Any, row: Any, which: Any) -> Any:
        """Sum number `which`. Where that is known when compiling, only its own case remains."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            done, never = builder.append_basic_block(), builder.append_basic_block()
            cases = builder.switch(values[1], never)
            with builder.goto_block(never):
                builder.unreachable()
            with builder.goto_block(done):
                result = builder.phi(constant(0).type)
            for index, weights in enumerate(table):
                case = builder.append_basic_block()
                cases.add_case(ir.IntType(64)(index), case)
                builder.position_at_end(case)
                result.add_incoming(_sum(builder, values[0], first_field, weights), case)
                builder.branch(done)
            builder.position_at_end(done)
            return result

        return PACK(row, types.int64), generate

    return weighted


def _sum(builder: Any, row: Any, first_field: int, weights: Mapping[int, float]) -> Any:
    """Operation for operation as in `lane_code`, so that both round alike."""
    total = None
    for stage, weight in weights.items():
        slope = builder.load(pack_address(builder, row, ir.IntType(64)(first_field + stage)), align=8)
        total = (
            builder.fmul(slope, constant(weight))
            if total is None
            else llvm_call(builder, "fmuladd", slope, constant(weight), total)
        )
    return constant(0) if total is None else total


weighted_slopes = _sums_of(dop853.SUMS, SLOPES)
weighted_stages = _sums_of(rodas.SUMS, SOLVED)
