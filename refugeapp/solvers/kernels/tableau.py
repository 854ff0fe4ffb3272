"""The Dormand-Prince 8(5,3) method, from SciPy's tables, as unrolled sums of a row's slopes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy.integrate import DOP853

from refugeapp.solvers.kernels.packs import PACK, constant, pack_address
from refugeapp.solvers.layout import SLOPES

# Sums 1 to 11 make the stages, 12 the new state, 13 to 15 the extra stages of the dense output.
_WEIGHTS = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3, *DOP853.D, DOP853.B * (1 - DOP853.C)]
NODES = np.array([*DOP853.C, 1.0, *DOP853.C_EXTRA])
LAST_STAGE = 12
STAGES = 16
ERROR_5, ERROR_3, DENSE_SUMS = 16, 17, 18
AREA_SUM = 22  # the area between the solution and its starting value, over the step squared


@intrinsic
def weighted_slopes(_: Any, row: Any, which: Any) -> Any:
    """Sum number `which`. Where that is known when compiling, only its own case remains."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        done, never = builder.append_basic_block(), builder.append_basic_block()
        cases = builder.switch(values[1], never)
        with builder.goto_block(never):
            builder.unreachable()
        with builder.goto_block(done):
            result = builder.phi(constant(0).type)
        for index, weights in enumerate(_WEIGHTS[1:], 1):
            case = builder.append_basic_block()
            cases.add_case(ir.IntType(64)(index), case)
            builder.position_at_end(case)
            result.add_incoming(_sum(builder, values[0], weights), case)
            builder.branch(done)
        builder.position_at_end(done)
        return result

    return PACK(row, types.int64), generate


def _sum(builder: Any, row: Any, weights: np.ndarray) -> Any:
    total = None
    for stage in np.flatnonzero(weights):
        slope = builder.load(pack_address(builder, row, ir.IntType(64)(int(SLOPES + stage))), align=8)
        term = builder.fmul(slope, constant(weights[stage]), flags=("contract",))
        total = term if total is None else builder.fadd(total, term, flags=("contract",))
    return total
