"""Reading and writing packs, and calling the compiled equations."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from refugeapp.solvers.kernels.packs import DOUBLES, PACK, as_packs
from refugeapp.solvers.layout import WIDTH


def pack_address(builder: Any, pointer: Any, field: Any) -> Any:
    offset = builder.mul(field, ir.IntType(64)(WIDTH))
    return builder.bitcast(builder.gep(pointer, [offset]), DOUBLES.as_pointer())


@intrinsic
def get(_: Any, pointer: Any, field: Any) -> Any:
    """The pack of a field, in the header or row that starts at `pointer`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(pack_address(builder, *values), align=8)

    return PACK(pointer, types.int64), generate


@intrinsic
def put(_: Any, pointer: Any, field: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [pack] = as_packs(context, builder, signature.args[2:], values[2:])
        builder.store(pack, pack_address(builder, *values[:2]), align=8)

    return types.void(pointer, types.int64, value), generate


@intrinsic
def moved(_: Any, pointer: Any, numbers: Any) -> Any:
    """A pointer further on. Moved by a lane's index, `pointer[field * WIDTH]` is that lane's number."""
    return pointer(pointer, types.int64), lambda context, builder, signature, values: builder.gep(values[0], values[1:])


@intrinsic
def call_routine(_: Any, address: Any, memory: Any, blocks: Any, size: Any, shift: Any, repeats: Any) -> Any:
    """Call a `compiler.Routine`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(types.int64, memory, *[types.int64] * 4), generate
