"""Compiles a kernel to an object file that needs neither numba nor Python, for any processor of this family.

As a program, given a kernel, a processor and its features, it writes the sealed file to its output.
"""

import gc
import importlib
import sys
from typing import Any

from numba import types

from refugeapp.once import once
from refugeapp.solvers.kernel_store import ENTRY, VOLUMES, sealed
from refugeapp.solvers.kernels.jit import called, type_of
from refugeapp.solvers.layout import Plan
from refugeapp.solvers.machine import Processor, llvm, target_machine
from refugeapp.solvers.space.plan import SpacePlan

EFFORT = 3
C_LIBRARY = {"ceil", "exp", "floor", "log", "sqrt"}


@once
def _assembly(name: str) -> str:
    advance = importlib.import_module(f"refugeapp.solvers.kernels.{name}").advance
    outer = called(lambda plan: advance(plan[0]))
    outer.compile(signature := (types.CPointer(type_of(SpacePlan if name == VOLUMES else Plan)),))
    # numba's functions first take the places for their result and for an exception; a kernel has neither.
    entry = f"""
        define void @{ENTRY}(ptr %plan) nounwind {{
            %result = alloca ptr
            %exception = alloca ptr
            call i32 @"{outer.overloads[signature].fndesc.mangled_name}"(ptr %result, ptr %exception, ptr %plan)
            ret void
        }}"""
    return str(outer.inspect_llvm(signature)) + entry


def optimised(name: str, machine: Any) -> Any:
    module = llvm().parse_assembly(_assembly(name))
    for symbol in [*module.functions, *module.global_variables]:
        if symbol.name != ENTRY and not symbol.is_declaration:
            symbol.linkage = "internal"
    tuning = llvm().create_pipeline_tuning_options(EFFORT)
    # The packs are vectors already, and only loops over cells are long enough to gain.
    tuning.loop_vectorization, tuning.slp_vectorization = name == VOLUMES, False
    passes = llvm().create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    outside = {each.name for each in module.functions if each.is_declaration and not each.name.startswith("llvm.")}
    if outside - C_LIBRARY:
        raise RuntimeError(f"the kernel {name} would need numba at run time, for {sorted(outside - C_LIBRARY)}")
    return module


def compile_kernel(name: str, processor: Processor) -> bytes:
    machine = target_machine(processor, EFFORT)
    return bytes(machine.emit_object(optimised(name, machine)))


if __name__ == "__main__":
    gc.disable()
    sys.stdout.buffer.write(sealed(compile_kernel(sys.argv[1], Processor(*sys.argv[2:]))))
