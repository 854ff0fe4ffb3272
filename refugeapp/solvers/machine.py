"""Machine code: the processor that it is made for, making it with LLVM, and keeping it alive."""

import ctypes
import platform
from dataclasses import dataclass
from typing import Any

from refugeapp.about import shipped
from refugeapp.once import once

# The double-click app carries its kernels here, one set for each level of processor. Nothing else has this folder.
SHIPPED_KERNELS = shipped("resources") / "kernels"

_V3 = {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}
# LLVM's names, best first, with the features that each needs. numpy itself needs x86-64-v2.
_X86_LEVELS: dict[str, set[str]] = {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": set()}
LEVELS = _X86_LEVELS if platform.machine().lower() in ("x86_64", "amd64") else {"generic": set()}


@dataclass(frozen=True)
class Processor:
    name: str
    features: str = ""


@once
def llvm() -> Any:
    import llvmlite.binding  # 50 ms, which the window need not wait for

    llvmlite.binding.initialize_native_target()
    llvmlite.binding.initialize_native_asmprinter()
    return llvmlite.binding


@once
def this_processor() -> Processor:
    """Kernels and equations are made for the same one, so that they round alike."""
    try:
        features = llvm().get_host_cpu_features()
    except RuntimeError:
        features = llvm().FeatureMap()
    if SHIPPED_KERNELS.is_dir():
        return Processor(best_level({name for name, present in features.items() if present}))
    return Processor(llvm().get_host_cpu_name(), features.flatten())


def best_level(features: set[str]) -> str:
    return next(level for level, needed in LEVELS.items() if needed <= features)


def target_machine(processor: Processor, effort: int) -> Any:
    """A new one each time, since an engine takes possession of its own. `effort` runs from 0 to 3."""
    target = llvm().Target.from_triple(llvm().get_process_triple())
    return target.create_target_machine(processor.name, processor.features, opt=effort, jit=True)


class MachineCode:
    """A function in memory. It is freed with this object, so whoever uses `address` must hold the object."""

    def __init__(self, code: str | bytes, entry: str, signature: Any, effort: int = 0) -> None:
        """`code` is LLVM assembly, or an object file."""
        module = llvm().parse_assembly(code if isinstance(code, str) else "")
        self._engine = llvm().create_mcjit_compiler(module, target_machine(this_processor(), effort))
        if isinstance(code, bytes):
            self._engine.add_object_file(llvm().ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(entry)
        self._function = signature(self.address)

    def call(self, *arguments: int | ctypes.Array) -> None:
        self._function(*arguments)
